import io
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ek80link import acoustics
from ek80link.formats.xtf import FORMAT
from ek80link.records import (
    Attitude,
    Bottom,
    Damage,
    Fix,
    Gap,
    Mounting,
    Note,
    Ping,
    Profile,
    Sentence,
    Swath,
)
from ek80link.records.times import ticks
from tests.formats.xtf.streams import CHANNELS, SENTENCE, read, survey, swath, written
from tests.support import T0, configuration, ping, settings, write_files


def profile(second, channel, quantity="Sv"):
    return Profile(T0 + ticks(second), channel, quantity, np.linspace(-90, -30, 5), 0.096, 0.192, 38000.0)


@pytest.mark.parametrize("count", [1, 6, 7, 15])
def test_echograms_come_back(count):
    records = survey([settings(18 + each) for each in range(count)])
    (data,) = written(records)
    assert read(data, Damage) == []
    for back, sent in zip(read(data, Profile), (r for r in records if isinstance(r, Ping)), strict=True):
        assert (back.time, back.channel, back.quantity) == (sent.time, sent.channel, "Sv")
        assert (back.frequency, back.first_range) == (sent.settings.frequency, 0)
        assert back.sample_thickness == pytest.approx(1490 * 0.000256 / 2)
        assert_array_equal(back.values, acoustics.sv(sent))
    assert len(read(data, Swath)) == 3


@pytest.mark.parametrize("raw_serial", [False, True])
def test_sensors_and_depths_come_back(raw_serial):
    (data,), time = written(survey(seconds=1), raw_serial=raw_serial), T0 + ticks(0.123)
    assert read(data, Sentence) == [Sentence(time, "", SENTENCE)]
    assert ("6" in {frame.kind for frame in FORMAT.scan(io.BytesIO(data))}) == raw_serial
    assert read(data, Fix) == [Fix(time, "", 60, -5.5)]
    assert read(data, Attitude) == [
        Attitude(time, "", heading=218.5),
        Attitude(time, "", 2.5, -1.25, 0.5, 218.5),
    ]
    assert read(data, Bottom) == [
        Bottom(time, each.channel.id, pytest.approx(30), reflectivity=-12.5) for each in CHANNELS
    ]


def test_due_north_is_told_from_no_heading():
    motion = [Attitude(T0, "", roll=1), Attitude(T0 + 1, "", roll=1, heading=0.0)]
    (data,) = written([swath(T0), *motion])
    assert [each.heading for each in read(data, Attitude)] == [None, 0]


@pytest.mark.parametrize("changes", [{}, {"beam_angle": None}, {"travel_time": None, "heading": 75.0}])
def test_swaths_come_back(changes):
    sent = swath(T0, **changes)
    (back,) = read(written([sent])[0], Swath)
    assert (back.source, back.counter, back.heading, back.transducer_depth) == ("m3", 7, sent.heading, 1.5)
    for name in ("depth", "across", "along", "reflectivity"):
        assert_allclose(getattr(back, name), getattr(sent, name), atol=1e-5)


def test_long_notes_and_gaps_are_kept_whole():
    text, gap = "å" * 250, Gap(T0, "lost", "38")
    notes = [note.text for note in read(written([Note(T0, text), gap, swath(T0)])[0], Note)]
    assert ("".join(notes[:-1]), notes[-1]) == (text, gap.text)


def test_a_sounder_that_turns_up_starts_a_file_and_a_multibeam_does_not():
    before, after = written([swath(T0), *survey()])
    assert [len(read(before, Swath)), len(read(after, Swath)), len(read(after, Profile))] == [1, 3, 6]


def test_a_multibeam_off_the_reference_point_gets_a_header_that_says_so():
    placed = swath(T0 + ticks(9), mounting=Mounting(offset=(12.0, -1.0, 7.0)))
    _, second = written([*survey(), placed, placed])
    bathymetry = read(second)[0].fields["channels"][-1]
    assert (bathymetry["forward_m"], bathymetry["starboard_m"], len(read(second, Swath))) == (12, -1, 2)


def test_profiles_with_no_configuration_share_one_file():
    records = [Fix(T0, "", 60, 5)]
    for second in range(3):
        for channel in ("a channel with a long name", "a channel with a long name too"):
            records += [profile(second, channel), Bottom(T0 + ticks(second), channel, 9.0)]
            records.append(replace(profile(second, channel, "angle"), values=np.zeros((5, 2))))
    writer = FORMAT.writer()
    (file,) = write_files(writer, records)
    back = read(file[".xtf"], Profile)
    assert [(each.time, each.channel) for each in back] == [
        (each.time, each.channel) for each in records[1::3]
    ]
    assert (back[0].first_range, back[0].sample_thickness) == pytest.approx((0.096, 0.192))
    assert [frame.kind for frame in FORMAT.scan(io.BytesIO(file[".xtf"]))].count("0") == 3
    assert writer.skipped.total() == 6


def test_one_ping_and_a_late_channel_are_not_lost():
    assert len(read(written([profile(0, "a")])[0], Profile)) == 1
    files = written(
        [profile(0, "a"), profile(1, "a"), profile(2, "b"), profile(3, "a", "TS"), profile(4, "a")]
    )
    found = [(each.channel, each.quantity) for file in files for each in read(file, Profile)]
    assert found == [("a", "Sv"), ("a", "Sv"), ("b", "Sv"), ("a", "TS"), ("a", "Sv")]


def test_live_records_reach_the_sink_as_soon_as_their_ping_is_whole():
    writer, sink, first = FORMAT.writer(), io.BytesIO(), ping(T0, CHANNELS[0])
    writer.write(configuration(*CHANNELS))
    writer.begin({".xtf": sink}, first)
    writer.write(first)
    assert not writer.can_split(ping(T0, CHANNELS[1]))
    writer.write(ping(T0, CHANNELS[1]))
    assert len(read(sink.getvalue(), Profile)) == 2
    assert not writer.can_split(Bottom(T0, first.channel, 9.0))
    later = ping(T0 + ticks(1), CHANNELS[1])
    assert writer.can_split(later)
    writer.write(later)
    writer.write(Gap(later.time, "lost", first.channel))
    assert read(sink.getvalue(), Profile)[-1].channel == later.channel


def test_sensors_between_the_channels_do_not_part_a_ping_unless_they_go_on():
    def pings_with_fixes_over(seconds):
        first, second = (ping(T0, each) for each in CHANNELS)
        fixes = Fix(T0, "", 60, 5), Fix(T0 + ticks(seconds), "", 60, 5)
        (data,) = written([configuration(*CHANNELS), first, *fixes, second])
        return [frame.kind for frame in FORMAT.scan(io.BytesIO(data))].count("0")

    assert (pings_with_fixes_over(0.2), pings_with_fixes_over(0.6)) == (1, 2)


def test_depths_keep_their_datum():
    mounted = settings(channel=replace(CHANNELS[0].channel, mounting=Mounting(offset=(0, 0, 6))))
    depths = [Bottom(T0, mounted.channel.id, 36, "surface"), Bottom(T0, "knudsen", 36, "surface")]
    writer = FORMAT.writer()
    stream = [configuration(mounted), ping(T0, mounted), *depths, Bottom(T0, "bridge", 28, "keel")]
    (file,) = write_files(writer, stream)
    back = [(round(each.depth, 3), each.datum) for each in read(file[".xtf"], Bottom)]
    assert back == [(30, "transducer"), (36, "surface")]
    assert writer.skipped["depths below the keel"] == 1


def test_fm_pings_are_counted_and_not_written():
    writer, swept = FORMAT.writer(), settings(pulse_form="FM")
    assert write_files(writer, [configuration(swept), ping(T0, swept)]) == []
    assert writer.skipped.total() == 1


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("count", [2, 6])
def test_another_instruments_depths_use_only_a_channel_that_the_header_declares(count, declared):
    own = [settings(18 + each) for each in range(count)]
    depths = [Bottom(T0 + ticks(n), name, 30.0) for n, name in enumerate(("bridge", "m3", "bridge"))]
    records = [each for depth in depths for each in (*(ping(depth.time, one) for one in own), depth)]
    writer = FORMAT.writer()
    [file] = write_files(writer, [configuration(*own)] * declared + records)
    data = file[".xtf"]
    numbers = [data[frame.offset + 3] for frame in FORMAT.scan(io.BytesIO(data)) if frame.kind == "26"]
    header = next(FORMAT.read(io.BytesIO(data))).fields
    if count == 6:
        assert (
            numbers,
            writer.skipped["other instruments' depths, for which the header has no channel"],
        ) == ([], 3)
    else:
        assert [header["channels"][number]["name"] for number in numbers] == ["BATHY"] * 3
        assert [each.channel for each in read(data, Bottom)] == ["bridge", "m3", "bridge"]
