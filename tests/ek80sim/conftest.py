import pytest

from tests.ek80sim.byhand import Bench


@pytest.fixture
def bench():
    """One ping a second over a flat seabed at 100 m, which invites no false bottom."""
    return Bench(depth=100)


@pytest.fixture
def client(bench):
    return bench.client()
