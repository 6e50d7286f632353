"""Messages in awkward orders, on virtual time."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ek80link.acquisition.config import SounderConfig
from ek80link.acquisition.pings.assembler import HOLD_S, Assembler
from ek80link.acquisition.pings.missing import MissingPings
from ek80link.acquisition.pings.navigation import SounderNavigation
from ek80link.acquisition.settings import names
from ek80link.acquisition.settings.learned import Learned
from ek80link.acquisition.settings.pairing import Pairing
from ek80link.acquisition.settings.reference import Reference
from ek80link.records import DB_PER_COUNT, Bottom, Configuration, Fix, Gap, Note, Ping
from ek80link.records.times import ticks
from tests.support import T0

A, B = "WBT 700038-15 ES38-7", "WBT Tube 700120-15 ES120-7C"
T1, T2 = T0 + ticks(0.2), T0 + ticks(0.4)
SETTINGS = {
    "Frequency": 38000.0,
    "PulseLength": 0.001024,
    "SampleInterval": 0.0001,
    "TransmitPower": 1000.0,
    "SoundVelocity": 1500.0,
    "AbsorptionCoefficient": 0.00996,
    "Gain": 26.0,
    "SaCorrection": -0.2,
    "EquivalentBeamAngle": -20.7,
}
WATER = {"temperature": 10.0, "salinity": 35.0, "acidity": 8.0, "depth": 100.0}
COUNT = 800


def power_of(time, channel):
    return np.random.default_rng([time, len(channel)]).integers(-12000, -6000, COUNT, dtype=np.int16)


def angles_of(time, channel):
    return power_of(time + 1, channel).view(np.int8).reshape(-1, 2)


def sv_of(power, effective):
    """The sonar equation written out, with a range correction and absorption that are not ours."""
    r = np.maximum(np.arange(len(power)) * 0.075 - 0.15, 0.01)
    constant = (
        10 * np.log10(1000 * (1500 / 38000) ** 2 * 1500 * effective / (32 * np.pi**2)) + 52 - 20.7 - 0.4
    )
    return np.round(power + (20 * np.log10(r) + 2 * 0.012 * r - constant) / DB_PER_COUNT).astype(np.int16)


class Bench:
    def __init__(self, *, measuring=False, values=(), reference=None, **options):
        self.out, self.events, self.drops = [], [], Counter()
        options = SounderConfig(
            host="unused", port=1, **{"range_m": 100, "bottom_datum": "transducer"} | options
        )
        learned = Learned(options, reference or Reference(), self.journal)
        self.pairing = Pairing([A, B], options, learned, self.out.append, self.journal)
        self.history, self.navigation = self.pairing.history, SounderNavigation()
        self.assembler = Assembler(
            self.pairing, MissingPings([A, B]), self.navigation, self.out.append, self.drops
        )
        for part in ("power", "angle", "bottom", *["sv"] * measuring):
            for channel in (A, B):
                self.assembler.expect(part, channel)
        for field, value in WATER.items():
            self.history.change(names.WATER[field], value, 0)
        for channel in (A, B):
            for leaf, value in (SETTINGS | dict(values)).items():
                self.history.change(names.of_channel(channel, leaf), value, 0)

    def journal(self, event):
        self.events.append(event.event)

    def send(self, time, channel, part, now=0.0, effective=0.0007):
        if part == "announce":
            self.history.ping(time)
            self.navigation.ping(time)
            self.assembler.advance(now)
        elif part == "power":
            self.assembler.power(channel, time, power_of(time, channel), now)
        elif part == "angle":
            self.assembler.angle(channel, time, angles_of(time, channel), now)
        elif part == "sv":
            self.assembler.sv(channel, time, sv_of(power_of(time, channel), effective), now)
        else:
            self.assembler.bottom(Bottom(time, channel, 50.0), now)

    def ping(self, time, now=0.0, leave_out=(), **more):
        for channel, part in [(None, "announce"), *((c, p) for c in (A, B) for p in PARTS)]:
            if (channel, part) not in leave_out and part not in leave_out:
                self.send(time, channel, part, now, **more)

    def of(self, kind):
        return [record for record in self.out if isinstance(record, kind)]


PARTS = ("sv", "bottom", "angle", "power")
MESSAGES = [(time, channel, part) for time in (T0, T1) for channel in (A, B) for part in PARTS]


@given(st.permutations(MESSAGES), st.sets(st.sampled_from(MESSAGES)))
@pytest.mark.slow
def test_any_order_and_any_repeats_give_each_ping_once_and_whole(order, repeated):
    bench = Bench(measuring=True)
    bench.send(T0, None, "announce")
    bench.send(T1, None, "announce")
    for message in order:
        for _ in range(1 + (message in repeated)):
            bench.send(*message)
    pings = bench.of(Ping)
    assert sorted((p.time, p.channel) for p in pings) == sorted((t, c) for t in (T0, T1) for c in (A, B))
    for each in pings:
        assert (each.power_counts == power_of(each.time, each.channel)).all()
        assert (each.angle_counts == angles_of(each.time, each.channel)).all()
        assert each.settings.effective_pulse_duration == pytest.approx(0.0007, rel=0.002)
    assert [type(record) for record in bench.out] == [Configuration, *[Ping, Ping, Bottom, Bottom] * 2]


def test_a_ping_whose_angles_were_lost_keeps_its_power():
    bench = Bench()
    bench.ping(T0, leave_out=[(A, "angle")])
    assert not bench.out
    bench.assembler.advance(HOLD_S)
    first, second = bench.of(Ping)
    assert (first.angles_lost, first.angle_counts, second.angles_lost) == (True, None, False)
    assert (first.power_counts == power_of(T0, A)).all()
    assert bench.drops == {"angles lost": 1}


def test_short_angles_are_filled_and_noted():
    bench = Bench()
    bench.assembler.angle(A, T0, angles_of(T0, A)[:500], 0)
    bench.ping(T0, leave_out=[(A, "angle")])
    assert bench.of(Ping)[0].angle_counts.shape == (COUNT, 2)
    assert "end at sample 500" in bench.of(Note)[0].text


def test_a_late_channel_is_recorded_after_the_others():
    bench = Bench()
    bench.ping(T0, leave_out=[(B, "power")])
    bench.assembler.advance(HOLD_S)
    bench.send(T0, B, "power", now=1.0)
    assert [(each.channel, each.angles_lost) for each in bench.of(Ping)] == [(A, False), (B, False)]


def test_a_ping_waits_for_settings_that_are_known_to_be_late():
    bench = Bench()
    bench.ping(T0)
    bench.ping(T1, leave_out=["announce"])
    assert bench.assembler.settings_deadline < 0.2
    bench.assembler.await_settings(5.0)
    bench.assembler.advance(3.0)
    bench.history.change(names.of_channel(A, "PulseLength"), 0.000256, T1)
    bench.send(T1, None, "announce", now=3.0)
    assert [each.settings.pulse_duration for each in bench.of(Ping) if each.channel == A] == [
        0.001024,
        0.000256,
    ]
    assert [type(record) for record in bench.out] == [Configuration, Ping, Ping, Bottom, Bottom] * 2


def test_settings_that_come_after_their_ping_was_recorded_are_owned_up_to():
    bench = Bench()
    bench.ping(T0)
    bench.ping(T1, leave_out=["announce"])
    bench.assembler.advance(HOLD_S)
    bench.history.change(names.of_channel(A, "TransmitPower"), 250.0, T1)
    bench.send(T1, None, "announce")
    bench.pairing.audit()
    (note,) = bench.of(Note)
    assert note.time == T1
    assert f"{A}/TransmitPower = 250.0" in note.text
    assert bench.events.count("settings_late") == 1


@pytest.mark.parametrize("recorded_first", [False, True])
@pytest.mark.parametrize(("stamp", "notes"), [(0, 1), (T2, 0)])
def test_a_ping_whose_announcement_was_lost_with_an_unstamped_change_is_noted(stamp, notes, recorded_first):
    bench = Bench()
    bench.ping(T0)
    bench.ping(T1, leave_out=["announce"])
    bench.assembler.advance(HOLD_S * recorded_first)
    power = names.of_channel(A, "TransmitPower")
    bench.history.doubt(power)
    bench.history.ping(T2)
    bench.history.change(power, 250.0, stamp)
    bench.ping(T2, now=1.0)
    bench.pairing.audit()
    assert [each.settings.transmit_power for each in bench.of(Ping)[::2]] == [1000, 1000, 250]
    assert [(note.time, f"{power} = 250.0" in note.text) for note in bench.of(Note)] == [(T1, True)] * notes


def test_transmit_power_and_a_drifting_draft_do_not_start_new_files_but_the_water_does():
    bench = Bench()
    bench.history.change(names.WATER["water_level_draft"], 5.0, 0)
    bench.ping(T0)
    bench.history.change(names.of_channel(A, "TransmitPower"), 250.0, T1)
    bench.history.change(names.WATER["water_level_draft"], 5.1, T1)
    bench.ping(T1)
    bench.history.change(names.WATER["temperature"], -1.5, T2)
    bench.ping(T2)
    assert [(each.time, each.environment.temperature) for each in bench.of(Configuration)] == [
        (T0, 10),
        (T2, -1.5),
    ]
    assert [each.settings.transmit_power for each in bench.of(Ping)[::2]] == [1000, 250, 250]


def test_no_ping_is_lost_or_uncalibrated_when_the_measurement_comes_with_the_second():
    bench = Bench(measuring=True)
    bench.ping(T0, leave_out=["sv"])
    bench.ping(T1, now=0.2)
    assert [each.settings.channel.calibration for each in bench.of(Ping)] == ["measured"] * 4


def test_without_a_trustworthy_measurement_recording_goes_on_and_later_rotates():
    bench = Bench(measuring=True)
    bench.ping(T0, effective=0.002)
    bench.assembler.advance(HOLD_S)
    bench.ping(T1, now=1.0, effective=0.002)
    assert len(bench.of(Ping)) == 4
    bench.ping(T2, now=2.0)
    marks = [(each.time, each.channels[0].calibration) for each in bench.of(Configuration)]
    assert marks == [(T0, "uncalibrated"), (T2, "measured")]


def test_every_channel_is_listed_in_its_place_whichever_pings_first():
    bench = Bench(measuring=True)
    bench.ping(T0, leave_out=[(A, part) for part in PARTS])
    bench.assembler.advance(HOLD_S)
    bench.ping(T1, now=1.0)
    listed = [[(c.number, c.id, c.calibration) for c in each.channels] for each in bench.of(Configuration)]
    assert listed == [[(1, A, first), (2, B, "measured")] for first in ("uncalibrated", "measured")]


def test_a_channel_lost_from_the_first_ping_is_measured_on_the_second_with_no_short_file():
    bench = Bench(measuring=True)
    bench.ping(T0, leave_out=[(B, "power")])
    bench.ping(T1, now=0.2)
    bench.assembler.advance(HOLD_S)
    (configuration,) = bench.of(Configuration)
    assert [channel.calibration for channel in configuration.channels] == ["measured"] * 2
    assert len(bench.of(Ping)) == 3


def test_a_wrong_measurement_gives_way_to_two_that_agree_but_a_right_one_not_to_one():
    bench = Bench(measuring=True)
    for step, effective in enumerate((0.0006, 0.0007, 0.0007, 0.0006, 0.0007)):
        bench.ping(T0 + ticks(step), now=20.0 * step, effective=effective)
    used = [each.settings.effective_pulse_duration for each in bench.of(Ping)[::2]]
    assert used == pytest.approx([0.0006, 0.0006, 0.0007, 0.0007, 0.0007], rel=0.002)


def test_angles_wait_for_power_that_follows_seconds_later():
    bench = Bench()
    bench.ping(T0, leave_out=["power"])
    bench.assembler.advance(10.0)
    bench.assembler.tidy(10.0)
    for channel in (A, B):
        bench.send(T0, channel, "power", now=10.0)
    assert [each.angles_lost for each in bench.of(Ping)] == [False, False]


def test_pings_within_one_millisecond_on_channels_of_one_frequency_stay_apart():
    bench = Bench()
    for time in (T0, T0 + 1):
        bench.ping(time)
    assert len({each.settings.frequency for each in bench.of(Ping)}) == 1
    assert [(each.time - T0, each.channel) for each in bench.of(Ping)] == [(0, A), (0, B), (1, A), (1, B)]


def test_a_fault_of_our_own_does_not_lose_a_ping_in_silence(monkeypatch):
    bench = Bench()
    monkeypatch.setattr(bench.pairing, "commit", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        bench.ping(T0)
    assert [gap.time for gap in bench.of(Gap)] == [T0]


def reference(**changes):
    bench = Bench(measuring=True)
    bench.ping(T0)
    pings = [each.settings for each in bench.of(Ping)]
    pings = [
        replace(s, channel=replace(s.channel, calibration="file", beam_type=17), **changes) for s in pings
    ]
    return Reference("own.raw", {s.channel.id: s.channel for s in pings}, tuple(pings))


@pytest.mark.parametrize(
    ("changes", "used"),
    [
        ({}, "reference"),
        ({"pulse_duration": 0.000512}, "measured"),
        ({"effective_pulse_duration": 0.0004}, "measured"),
    ],
)
def test_a_reference_is_used_only_if_it_matches_the_pulse_and_the_sounders_own_sv(changes, used):
    bench = Bench(measuring=True, reference=reference(**changes))
    bench.ping(T0)
    (configuration,) = bench.of(Configuration)
    assert {(channel.calibration, channel.beam_type) for channel in configuration.channels} == {(used, 17)}
    assert any("does not match" in remark for remark in configuration.remarks) == (used == "measured")


def remarks(**options):
    bench = Bench(**options)
    bench.ping(T0)
    return "\n".join(bench.of(Configuration)[0].remarks)


def test_files_say_what_is_unknown_or_doubtful():
    assert f"{A}: the beam type is unknown" in remarks()
    told = remarks(
        channels=[{"id": "38 kHz", "beam_type": 1, "offset_m": (1, 2, 3), "rotation_deg": (0, 0, 0)}]
    )
    assert told == ""
    assert "pings end at 2250 m" in remarks(range_m=3000)
    # These waters absorb 0.00994 dB/m at 38 kHz.
    assert "changes Sv by 0.17 dB at 500 m" in remarks(range_m=500, values={"AbsorptionCoefficient": 0.01011})
    assert "changes Sv by" not in remarks(range_m=100, values={"AbsorptionCoefficient": 0.01011})
    assert "gave no Gain" in remarks(values={"Gain": None})


def test_a_depth_from_the_surface_becomes_one_from_the_face():
    bench = Bench(bottom_datum="surface", channels=[{"id": A, "offset_m": (0, 0, 7)}])
    bench.assembler.bottom(Bottom(T0, A, 57.0, "surface"), 0)
    bench.ping(T0, leave_out=[(A, "bottom")])
    assert bench.of(Bottom)[0] == Bottom(T0, A, 50.0, "transducer")


@pytest.mark.parametrize(
    ("latitude", "longitude", "fixes"), [(60.5, 5.25, 1), (0.0, 0.0, 0), (-90.0, 0.0, 0)]
)
def test_no_fix_is_no_position(latitude, longitude, fixes):
    bench = Bench()
    bench.navigation.change(names.SHIP["latitude"], latitude, T0)
    bench.navigation.change(names.SHIP["longitude"], longitude, T0)
    bench.ping(T0)
    assert bench.of(Fix) == [Fix(T0, "sounder", latitude, longitude)] * fixes
