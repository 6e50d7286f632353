import asyncio
import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ek80link.system import event_loop
from tests.virtual.time import VirtualLoop

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


# Starting numpy's threads is a part of every real process's start, and no test has work for them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """Spares each later collection of garbage a walk through all that the tests have imported."""
    gc.freeze()


def pytest_asyncio_loop_factories(config, item):
    if item.get_closest_marker("virtual") or "clock" in item.fixturenames:
        return {"virtual": VirtualLoop}
    return {"real": event_loop.new_event_loop}


@pytest.fixture
async def clock():
    """The virtual clock. A test that needs it runs on virtual time, as one marked `virtual` does."""
    return asyncio.get_running_loop().clock


@pytest.fixture(scope="session")
def samples():
    """The folder of public sample recordings."""
    folder = os.environ.get("EK80LINK_SAMPLES")
    if not folder:
        pytest.skip("EK80LINK_SAMPLES does not name the folder of public sample files")
    return Path(folder).resolve()
