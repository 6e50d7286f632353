"""The rules that EVD and HAC files share."""

import io
import struct
from dataclasses import replace

import numpy as np
import pytest

from ek80link.formats import registry
from ek80link.formats.common.profile_writer import MAX_WAITING_NAVIGATION
from ek80link.records import Bottom, Fix, Gap, Mounting, Note, Profile, Sentence, Swath, Targets
from ek80link.records.times import ticks
from tests.support import T0, calibrated, configuration, ping, settings, write_files

LOW, HIGH = calibrated(38), calibrated(120)
SECOND = ticks(1)


@pytest.fixture(params=["evd", "hac"])
def format(request):
    return registry.by_name(request.param)


def through(format, records, kind, writer=None):
    """The records of one kind in each file."""
    files = [file["." + format.name] for file in write_files(writer or format.writer(), records)]
    assert all(registry.by_content(data[:4096]) is format for data in files)
    return [[each for each in format.read(io.BytesIO(data)) if isinstance(each, kind)] for data in files]


def test_each_file_repeats_the_remarks_and_only_a_change_starts_one(format):
    first = replace(configuration(LOW), remarks=("Mounting unknown",))
    second = replace(first, remarks=("Mounting unknown", "Größe & <mehr>"))
    gap = Gap(T0 + SECOND, "lost", LOW.channel.id)
    records = [first, ping(T0, LOW), replace(first, time=T0 + 1), gap, second, Note(T0, "between")]
    files = through(format, [*records, ping(T0 + 2 * SECOND, LOW)], Note)
    assert [[note.text for note in notes] for notes in files] == [
        ["Mounting unknown", gap.text],
        ["Mounting unknown", "Größe & <mehr>", "between"],
    ]


def test_a_step_back_starts_a_file_and_a_late_channel_does_not(format):
    records = [ping(T0 + SECOND, LOW), ping(T0, HIGH), ping(T0 + 2 * SECOND, LOW), ping(T0, LOW)]
    assert [len(profiles) for profiles in through(format, records, Profile)] == [6, 2]


def test_a_step_back_inside_a_ping_waits_for_the_next(format):
    records = [ping(T0 + 9 * SECOND, HIGH), ping(T0, LOW), ping(T0, HIGH), ping(T0 + SECOND, LOW)]
    assert [len(profiles) for profiles in through(format, records, Profile)] == [6, 2]


def test_a_file_may_end_between_pings_or_in_a_long_silence(format):
    writer = format.writer()
    writer.begin({"." + format.name: io.BytesIO()}, ping(T0, LOW))
    writer.write(ping(T0, LOW))
    writer.write(Fix(T0 + SECOND, "gps", 1, 2))
    inside = [ping(T0, HIGH), Bottom(T0, LOW.channel.id, 5.0), Fix(T0 + 2 * SECOND, "gps", 1, 2)]
    assert not any(map(writer.can_split, inside))
    assert all(map(writer.can_split, [ping(T0 + SECOND, LOW), Fix(T0 + 60 * SECOND, "gps", 1, 2)]))


def test_the_backlog_is_bounded_and_leaves_out_another_clock(format):
    writer, years = format.writer(), ticks(1e8)
    fixes = [Fix(T0 - SECOND, "gps", 1, 2)] * (MAX_WAITING_NAVIGATION + 5)
    records = [Note(T0 + years, "kept"), *fixes, Fix(T0 + years, "gps", 3, 4), ping(T0, LOW)]
    [(note, *kept)] = through(format, records, (Note, Fix), writer)
    assert note == Note(T0, "kept")
    assert len(kept) == MAX_WAITING_NAVIGATION - 1
    assert writer.skipped == {"navigation and depths from long before a ping": 7}


def test_what_has_no_sv_opens_no_file_and_is_counted(format):
    writer, beams = format.writer(), np.zeros(3, np.float32)
    records = [
        ping(T0, settings(pulse_form="FM")),
        Swath(T0, "m3", 1, beams, beams, beams),
        Sentence(T0, "gps", b"$"),
    ]
    assert through(format, records, Profile, writer) == []
    assert writer.skipped == {
        "FM pings, because they have no complex samples, and the calibration of their power is not known": 1,
        "multibeam soundings": 1,
        "the text of sensor sentences": 1,
    }


def test_a_ping_that_states_no_power_has_no_sv_and_is_counted(format):
    writer = format.writer()
    [[sv, _]] = through(format, [ping(T0, settings(transmit_power=0.0))], Profile, writer)
    assert np.isnan(sv.values).all()
    assert writer.skipped == {"Sv and TS of pings that state no transmit power": 1}


def test_profiles_need_no_configuration_and_keep_a_long_name(format):
    sent = Profile(
        T0, "Ekkolodd på senkekjøl | " * 3, "TS", np.array([-40.0, np.nan, -50.5]), 10.25, 0.5, 70e3
    )
    [[back]] = through(format, [sent], Profile)
    assert (back.channel, back.quantity, back.frequency) == (sent.channel, "TS", 70e3)
    assert (back.first_range, back.sample_thickness) == (10.25, 0.5)
    np.testing.assert_equal(back.values, sent.values)


def test_targets_below_the_surface_need_the_transducers_depth(format):
    targets = Targets(T0, LOW.channel.id, *np.full((5, 1), 20.0), datum="surface")
    mounted = replace(LOW, channel=replace(LOW.channel, mounting=Mounting(offset=(0.0, 0.0, 6.0))))
    [[back]] = through(format, [configuration(mounted), targets], Targets)
    assert back.depth.tolist() == [14.0]
    writer = format.writer()
    assert through(format, [configuration(LOW), ping(T0, LOW), targets], Targets, writer) == [[]]
    assert writer.skipped == {"single targets whose transducer depth is unknown": 1}


def test_a_channel_has_the_sounders_number_in_every_file(format):
    low, high = (replace(each, channel=replace(each.channel, number=n)) for each, n in ((LOW, 2), (HIGH, 4)))
    mark = {"evd": b'Transducer="4"', "hac": struct.pack("<IH", 120_000, 4)}[format.name]
    for present in ([low, high], [high], [high, low]):
        [file] = write_files(format.writer(), [configuration(*present), ping(T0, high)])
        assert mark in file[f".{format.name}"]


def test_a_channel_with_no_number_keeps_the_one_that_it_was_given(format):
    later = [configuration(HIGH, time=T0 + SECOND), ping(T0 + SECOND, HIGH)]
    _, file = write_files(format.writer(), [configuration(LOW, HIGH), ping(T0, HIGH), *later])
    assert {"evd": b'Transducer="2"', "hac": struct.pack("<IH", 120_000, 2)}[format.name] in file[
        f".{format.name}"
    ]


@pytest.mark.parametrize("name", ["evd", "hac", "xtf"])
@pytest.mark.parametrize("unknown", ["sound_speed", "sample_interval", "absorption", "pulse_duration"])
def test_a_setting_that_is_not_a_number_costs_no_other_ping(name, unknown):
    format, odd = registry.by_name(name), settings(120, **{unknown: float("nan")})
    writer = format.writer()
    records = [ping(T0 + n * SECOND, each) for n in range(3) for each in (LOW, odd)]
    [found] = through(format, records, Profile, writer)
    assert sum((each.channel, each.quantity) == (LOW.channel.id, "Sv") for each in found) == 3
    rangeless = sum(count for reason, count in writer.skipped.items() if "no range" in reason)
    assert rangeless == (3 if unknown in ("sound_speed", "sample_interval") else 0)
