import io
from dataclasses import replace

import pytest

from ek80link.formats.text.xyz import FORMAT, STAND_IN_AFTER
from ek80link.records import Bottom, Damage, Fix, Mounting
from ek80link.records.times import ticks
from tests.support import T0, configuration, settings, write_files

LOW, MAIN = settings(18), settings(38)
MOUNTED = settings(channel=replace(MAIN.channel, mounting=Mounting(offset=(0, 0, 6.5))))
LINE = "-38.5000000 142.2500000 36.50 01052024 120000.25 6.500\r\n"
TIME = T0 + ticks(0.25)
FIXES = Fix(T0, "gps", -38.49996, 142.2499), Fix(T0 + ticks(1), "gps", -38.50012, 142.2503)


def read(data):
    return list(FORMAT.read(io.BytesIO(data)))


def written(*depths, writer=None):
    records = [configuration(LOW, MOUNTED), FIXES[0], *depths, FIXES[1]]
    return [file[".xyz"].decode() for file in write_files(writer or FORMAT.writer(), records)]


def test_a_line_is_the_main_channels_depth_below_the_surface_at_an_interpolated_position():
    writer = FORMAT.writer()
    depths = (
        Bottom(TIME, LOW.channel.id, 29),
        Bottom(TIME, MAIN.channel.id, 30),
        Bottom(T0, MAIN.channel.id, None),
    )
    assert written(*depths, writer=writer) == [LINE]
    assert writer.skipped.total() == 2
    assert written(Bottom(TIME, MAIN.channel.id, 36.5, "surface")) == [LINE]


@pytest.mark.parametrize("channel", ["18kHz", "18 KHZ", LOW.channel.id])
def test_another_channel(channel):
    depths = Bottom(TIME, LOW.channel.id, 29), Bottom(TIME, MAIN.channel.id, 30)
    (text,) = written(*depths, writer=FORMAT.writer(channel=channel))
    assert text.split()[2::3] == ["29.00", "0.000"]


def test_a_feed_stands_in_until_the_sounder_gives_a_depth():
    feed = Bottom(T0, "bridge", 20, "surface")
    earlier = replace(feed, time=T0 - STAND_IN_AFTER)
    first, second = written(earlier, feed, Bottom(TIME, MAIN.channel.id, 30), feed)
    assert (first.split()[2], second) == ("20.00", LINE)


@pytest.mark.parametrize("before", [[], [configuration(LOW, MOUNTED)]])
def test_a_feed_that_is_heard_first_at_start_up_gets_no_file(before):
    records = [*before, FIXES[0], Bottom(T0, "bridge", 20, "surface"), configuration(LOW, MOUNTED)]
    files = write_files(FORMAT.writer(), [*records, Bottom(TIME, MAIN.channel.id, 30), FIXES[1]])
    assert files == [{".xyz": LINE.encode()}]


def test_a_sync_writes_a_line_at_its_reckoned_position_and_holds_one_with_none():
    writer, sink = FORMAT.writer(), io.BytesIO()
    writer.begin({".xyz": sink}, FIXES[0])
    depths = [Bottom(T0 + ticks(second), MAIN.channel.id, 30) for second in (1.5, 20)]
    for record in (configuration(MOUNTED), *FIXES, *depths):
        writer.write(record)
    writer.flush()
    assert sink.getvalue() == b"-38.5002000 142.2505000 36.50 01052024 120001.50 6.500\r\n"
    writer.write(Fix(T0 + ticks(39), "gps", -38.50112, 142.2523))
    assert sink.getvalue().endswith(b"-38.5006200 142.2513000 36.50 01052024 120020.00 6.500\r\n")


def test_a_depth_with_no_position_is_counted():
    writer = FORMAT.writer()
    assert written(Bottom(T0 + ticks(600), MAIN.channel.id, 30), writer=writer) == [""]
    assert writer.skipped == {"depths with no position": 1}


@pytest.mark.parametrize(
    "data",
    [
        LINE.encode(),
        LINE.encode("utf-16"),
        ("\n" + LINE.strip()).encode("utf-8-sig"),
        b"38.5000000 S 142.2500000 E 36.50 01052024 120000.25 6.500\n",
        b"3830.000s,14215.000e,36.50,01052024,120000.25,6.500,\r",
    ],
)
def test_reading(data):
    assert FORMAT.sniff(data)
    assert read(data) == [
        Fix(TIME, "", -38.5, 142.25),
        Bottom(TIME, "", 36.5, "surface", transducer_depth=6.5),
    ]


def test_a_file_cut_at_any_byte_gives_no_wrong_value():
    data = LINE.encode() * 2
    for cut in range(len(LINE), len(data)):
        found = read(data[:cut])
        assert found[:2] == read(LINE.encode())
        assert found[2:] in ([], found[:2]) or isinstance(found[2], Damage)


def test_bad_lines_are_damage():
    bad = LINE.replace("01052024", "41052024")
    assert [type(each) for each in read((bad + "1 2 3\n" + LINE).encode())] == [Damage, Damage, Fix, Bottom]
    assert not FORMAT.sniff(b"1.0 2.0 3.0\n" * 9)
