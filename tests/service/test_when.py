"""The time of a mark, as people type it."""

import pytest

from ek80link.errors import UsageError
from ek80link.records import times
from ek80link.service.transects import when

NOW = times.from_iso("2024-05-01T02:00")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("2024-04-30t23:15z", "2024-04-30T23:15"),
        (" 2024-05-01 03:30+02:00 ", "2024-05-01T01:30"),
        ("1:05", "2024-05-01T01:05"),
        ("23:50:30Z", "2024-04-30T23:50:30"),
        ("21:00-04:00", "2024-05-01T01:00"),
        ("15m ago", "2024-05-01T01:45"),
        ("1.5 H AGO", "2024-05-01T00:30"),
        ("02:00:03", "2024-05-01T02:00"),
    ],
)
def test_each_form(typed, meant):
    assert when.parse(typed, NOW) == times.from_iso(meant)


@pytest.mark.parametrize(
    ("typed", "why"),
    [
        ("02:01", "not in the last 12 hours: the service's time is 2024-05-01T02:00:00Z"),
        ("2024-05-01T02:01", "still to come"),
        ("2023-05-01T01:00", "over 300 days ago"),
        ("999999999999d ago", "over 300 days ago"),
        ("5 minutes ago", "'5 minutes' is not a length of time"),
        ("15 ago", "needs a unit"),
        *((typed, "is not a time") for typed in ("noon", "25:00", "15m", "1400", "1:")),
    ],
)
def test_a_slip_is_refused(typed, why):
    with pytest.raises(UsageError, match=why):
        when.parse(typed, NOW)
