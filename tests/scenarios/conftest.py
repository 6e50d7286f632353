from tests.integration.conftest import quirky, service, simulator  # noqa: F401
