"""The check of the bottom's datum goes on for the whole run."""

from ek80link.acoustics.datum import Edge
from ek80link.acquisition.settings.bottom_datum import DatumCheck
from ek80link.records import Bottom, Delivery
from tests.support import T0


def follow(excess_at, seconds):
    """One ping a second of a seabed 40 m from a transducer 5 m down. Also counts the checks."""
    check, ranges, count = DatumCheck("auto", lambda event: None), [], 0
    for second in range(seconds):
        if check.due("a", second):
            check.take("a", Edge(excess_at(second), 0.5, 5.0), second)
            count += 1
        ranges.append(check.from_face(Bottom(T0, "a", 40 + excess_at(second)), 5.0).depth)
    return check, ranges, count


def test_a_sounder_that_changes_its_datum_is_followed_within_seconds():
    check, ranges, count = follow(lambda second: 5.0 * (second >= 100), 200)
    assert set(ranges[:100] + ranges[115:]) == {40} and count < 60
    assert check.marked(Delivery(T0, "bottom", "", Bottom(T0, "a", 45.0))).result.datum == "surface"


def test_a_few_echoes_that_mislead_change_nothing():
    check, ranges, _ = follow(lambda second: 5.0 * (100 <= second < 106), 200)
    assert set(ranges[106:]) == {40} and check.in_use == "transducer"
