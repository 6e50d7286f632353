import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    """The folder of public sample recordings."""
    folder = os.environ.get("EK80LINK_SAMPLES")
    if not folder:
        pytest.skip("EK80LINK_SAMPLES does not name the folder of public sample files")
    return Path(folder).resolve()
