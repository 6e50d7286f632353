import sys

from tests.integration.conftest import service, simulator, threaded  # noqa: F401

collect_ignore_glob = [] if sys.platform == "win32" else ["test_*.py"]
