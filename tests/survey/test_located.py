from dataclasses import replace

import numpy as np
import pytest

from ek80link.records import Attitude, Bottom, Fix, Mounting, Note, Profile
from ek80link.survey.located import MAX_HELD, Locator
from tests import support
from tests.recording.support import at

BARE = support.settings()
SETTINGS = replace(BARE, channel=replace(BARE.channel, mounting=Mounting(offset=(0, 0, 5))))
ID, INSTALLED = SETTINGS.channel.id, support.configuration(SETTINGS)


def ping(second):
    return support.ping(at(second), SETTINGS, 4)


def fix(second):
    return Fix(at(second), "", 60 + second * 1e-5, 5.0)


def located(*records):
    locator = Locator()
    return [each for record in records for each in locator.take(record)] + locator.flush()


def test_a_ping_waits_for_the_next_fix_and_for_its_channel_to_ping_again():
    locator = Locator()
    assert not [each for record in (fix(0), ping(1), ping(2), fix(4)) for each in locator.take(record)]
    first, second = locator.take(ping(5))
    assert (first.position.latitude, second.position.latitude) == pytest.approx(
        (60.00001, 60.00002), abs=1e-9
    )
    assert locator.held == 1


@pytest.mark.parametrize(
    ("bottom", "face", "seabed"),
    [
        (Bottom(at(0), ID, 30.0), 4.5, 30),
        (Bottom(at(0), ID, 30.0, "surface"), 4.5, 25.5),
        (Bottom(at(0), ID, 30.0, "surface", transducer_depth=7.0), 7, 23),
        (Bottom(at(0), ID, 30.0, transducer_depth=7.0), 6.5, 30),
        (Bottom(at(0), ID, 30.0, "keel"), 4.5, None),
        (Bottom(at(0), ID, None), 4.5, None),
        (Bottom(at(0), "another", 30.0), 4.5, None),
        (Bottom(at(1), ID, 30.0), 4.5, None),
    ],
)
def test_the_seabed_becomes_a_range_whether_it_comes_before_or_after(bottom, face, seabed):
    for order in ([ping(0), bottom], [bottom, ping(0)]):
        (found,) = located(INSTALLED, Attitude(at(0), "", heave=0.5), *order)
        assert (found.transducer_depth, found.bottom_range) == (face, seabed)


def test_the_last_ping_before_a_pause_keeps_its_heave_and_still_gets_its_seabed():
    motion = (Attitude(at(each / 100), "", heave=0.5 if each < 100 else 0.0) for each in range(9000))
    first, _ = located(INSTALLED, ping(0), *motion, Bottom(at(0), ID, 30.0), ping(90))
    assert (first.transducer_depth, first.bottom_range) == (4.5, 30)


def test_the_last_ping_before_the_clock_steps_back_keeps_its_position():
    first, _ = located(fix(99), fix(100), ping(100), fix(0), ping(0))
    assert first.position.latitude == pytest.approx(60.001, abs=1e-9)


def test_each_quantity_of_a_ping_gets_its_seabed_and_angles():
    sv, ts, angles = (Profile(at(0), ID, each, np.zeros(4), 0, 1) for each in ("Sv", "TS", "angle"))
    found = located(ts, sv, angles, Bottom(at(0), ID, 30.0))
    assert [(each.echo, each.angles, each.bottom_range) for each in found] == [
        (ts, angles, 30),
        (sv, angles, 30),
    ]


def test_a_file_does_not_inherit_the_installation_or_the_doubts_of_the_last():
    locator, doubt = Locator(), f"Sv on {ID} is uncalibrated."
    for record in (INSTALLED, Note(at(0), doubt), Note(at(0), "a whale"), ping(0)):
        locator.take(record)
    locator.begin_file()
    locator.take(ping(1))
    assert [(each.transducer_depth, each.doubts) for each in locator.flush()] == [(5, (doubt,)), (None, ())]


def test_with_no_fixes_pings_leave_in_order_and_few_are_held():
    locator, pings = Locator(), [ping(each / 100) for each in range(300)]
    assert [each.echo for record in pings for each in locator.take(record)] == pings[:-MAX_HELD]
