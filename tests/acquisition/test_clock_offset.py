import random

import pytest

from ek80link.acquisition.clock_offset import ClockOffset
from ek80link.acquisition.merge import Merger
from ek80link.recording.backlog import Backlog
from ek80link.records import Attitude, ClockShift, Fix, Note, Ping
from ek80link.records.times import seconds, ticks
from tests.support import T0, ping, settings
from tests.virtual.time import VirtualClock


class Voyage:
    """A ping a second that arrives 0.7 s of listening and up to 3 s of delay later."""

    def __init__(self, behind, **options):
        self.events = []
        self.clock = ClockOffset(self.events.append, **options)
        self.now, self.host_step, self.behind = 1000.0, 0.0, behind
        self.random = random.Random(1)

    def sail(self, pings, pace=1.0):
        for _ in range(pings):
            self.now += 1
            self.behind -= pace - 1
            delay = self.random.choice([0.002, 0.01, 0.05, 3.0])
            self.clock.host(T0 + ticks(self.now + self.host_step), self.now)
            self.clock.ping(T0 + ticks(self.now - self.behind), 0.7, self.now + 0.7 + delay)

    def said(self, event):
        return [each.values() for each in self.events if each.event == event]


@pytest.mark.parametrize(("behind", "shift"), [(0, 0), (1.5, 0), (30, -30), (-30, 30), (2e8, -2e8)])
def test_the_offset_is_found_through_delays_and_applied_above_two_seconds(behind, shift):
    voyage = Voyage(behind)
    voyage.sail(60)
    assert voyage.clock.offset_s == pytest.approx(behind, abs=0.1)
    assert seconds(voyage.clock.shift) == pytest.approx(shift, abs=0.3)
    assert len(voyage.said("clock_shift")) == bool(shift)


def test_a_setting_turns_the_shift_off():
    voyage = Voyage(30, align=False)
    voyage.sail(20)
    assert (round(voyage.clock.offset_s), voyage.clock.shift) == (30, 0)


@pytest.mark.parametrize("step", [-3600, -30, 30, 3600])
@pytest.mark.parametrize("whose", ["host", "sounder"])
def test_a_step_of_either_clock_is_followed_and_journalled(whose, step):
    voyage = Voyage(0)
    voyage.sail(20)
    if whose == "host":
        voyage.host_step = step
    else:
        voyage.behind = -step
    voyage.sail(3)
    assert voyage.clock.offset_s == pytest.approx(step if whose == "host" else -step, abs=0.1)
    first = voyage.said("clock_step")[0]
    assert (first["clock"], first["seconds"]) == (whose, pytest.approx(step, abs=3.1))


def test_a_fast_replay_does_not_flood_the_journal():
    voyage = Voyage(2e8)
    voyage.sail(600, pace=20)
    assert len(voyage.events) < 35


def test_sensor_records_go_out_at_once_and_wait_only_for_the_files_which_get_them_on_the_pings_clock():
    clock, offset, stream, filed, backlog = VirtualClock(), ClockOffset(print), [], [], Backlog()

    def outlet(record):
        stream.append(record)
        filed.extend([record] if backlog.ended else backlog.add(record, clock.monotonic()))

    merger = Merger(offset, clock, outlet, print)
    offset.host(clock.utc(), clock.monotonic())
    merger.from_host(Note(T0, "old but wanted"))
    merger.from_host(Fix(T0, "gps", 1, 1))
    clock.skip(100)
    merger.from_host(Fix(T0 + ticks(100), "gps", 2, 2))
    assert (filed, len(stream), merger.track.latest_fix().position) == ([], 3, (2, 2))
    offset.ping(T0 + ticks(70), 0.7, 100.7)
    merger.from_sounder(ping(T0 + ticks(70), settings()))
    assert [type(record) for record in stream] == [Note, Fix, Fix, ClockShift, Ping]
    assert [type(record) for record in filed] == [Note, Fix, Ping]
    assert (filed[1].latitude, round(seconds(filed[1].time - T0))) == (2, 70)
    assert merger.track.position(filed[1].time) == (2, 2)


def test_the_sounder_fills_in_only_what_no_feed_gives():
    out, clock = [], VirtualClock()
    merger = Merger(ClockOffset(print), clock, out.append, print)
    merger.from_host(Fix(T0, "gps", 1, 1))
    merger.from_host(Attitude(T0, "gyro", heading=90))
    out.clear()
    for later in (1, 9):
        clock.skip(later)
        own = [Fix(clock.utc(), "sounder", 2, 2), Attitude(clock.utc(), "sounder", 1, 2, 3, 91)]
        for record in own:
            merger.from_sounder(record)
    assert out == [
        Attitude(T0 + ticks(1), "sounder", 1, 2, 3, None),
        Note(clock.utc(), "The position now comes from sounder: gps fell silent."),
        own[0],
        Note(clock.utc(), "The heading now comes from sounder: gyro fell silent."),
        own[1],
    ]


def test_a_range_that_outlasts_the_interval_does_not_bias_the_offset_past_the_first_ping():
    voyage = Voyage(0)
    voyage.clock.host(T0, 0)
    for second in range(3):
        voyage.clock.ping(T0 + ticks(second), 6.0, second + 0.95)
    assert voyage.clock.offset_s == pytest.approx(0, abs=0.1)
    assert not voyage.said("clock_step")
