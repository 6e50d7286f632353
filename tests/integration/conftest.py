import contextlib

import pytest

from tests.integration.harness import Service, Simulator
from tests.integration.quirks import Quirky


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
def quirky():
    """Starts simulators in this process, where a test can bend them."""
    with contextlib.ExitStack() as started:
        yield lambda **options: started.enter_context(Quirky(**options))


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
