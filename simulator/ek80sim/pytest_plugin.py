"""The ek80_simulator fixture."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

import ek80sim

if TYPE_CHECKING:
    from ek80sim import Simulator


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "ek80sim(**options): options for the ek80_simulator fixture")


@pytest.fixture
def ek80_simulator(request: pytest.FixtureRequest) -> Iterator["Simulator"]:
    """A simulated EK80 on free loopback ports, pinging ten times a second.

    It takes options from `@pytest.mark.ek80sim(...)`, or as a dictionary by indirect parametrisation.
    """
    options = {"interval": 0.1}
    for marker in reversed(list(request.node.iter_markers("ek80sim"))):
        options |= marker.kwargs
    with ek80sim.Simulator(**options | getattr(request, "param", {})) as simulator:
        yield simulator
