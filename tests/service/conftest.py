import pytest

from tests.virtual.sounder import VirtualSounder


@pytest.fixture
async def sounder(clock, request):
    """It pings ten times a second, unless `@pytest.mark.ek80sim(...)` says otherwise."""
    marker = request.node.get_closest_marker("ek80sim")
    with VirtualSounder(**{"interval": 0.1} | (marker.kwargs if marker else {})) as made:
        yield made
