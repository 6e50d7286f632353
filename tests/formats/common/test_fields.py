import math

import pytest

from ek80link.formats.common.fields import fix
from ek80link.records import Fix


@pytest.mark.parametrize(
    ("stored", "east"), [(5.25, 5.25), (354.75, -5.25), (180.0, 180.0), (-180.0, -180.0)]
)
def test_longitudes_run_from_west_to_east(stored, east):
    assert fix(1, "", 60.0, stored) == Fix(1, "", 60.0, east)


@pytest.mark.parametrize("place", [(0.0, 0.0), (None, 5.0), (91.0, 5.0), (60.0, 361.0), (math.nan, 5.0)])
def test_what_is_no_position(place):
    assert fix(1, "", *place) is None
