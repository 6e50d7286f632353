import contextlib

import pytest

from tests.extra_controls import ThreadedSounder
from tests.integration.harness import Service, Simulator


@pytest.fixture
def simulator():
    """Starts `ek80sim` processes, and ends them after the test."""
    started = []

    def start(*arguments):
        started.append(Simulator(*arguments))
        return started[-1]

    yield start
    for each in started:
        each.close()


@pytest.fixture
def threaded():
    """Starts simulators in this process, where a test has all their controls."""
    usual = {"interval": 0.1, "channels": 2, "depth": 40}
    with contextlib.ExitStack() as started:
        yield lambda **options: started.enter_context(ThreadedSounder(**usual | options))


@pytest.fixture
def service(tmp_path):
    """Makes services that are ready to start, and ends them after the test."""
    made = []

    def make(address, **tables):
        made.append(Service(tmp_path / f"service{len(made)}", address, **tables))
        return made[-1]

    yield make
    for each in made:
        each.kill()
