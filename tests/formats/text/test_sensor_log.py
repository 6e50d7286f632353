import io
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ek80link.formats.base import Doubt
from ek80link.formats.sensors.splitter import Splitter
from ek80link.formats.text.lines import MAX_LINE_BYTES
from ek80link.formats.text.sensor_log import FORMAT, MAX_UNDATED_LINES
from ek80link.records import Damage, Note, Sentence
from ek80link.records.times import from_iso, ticks
from tests.sensor_support import EM, GGA, GLL, HDT, TSS1, km_binary, logged_sentences
from tests.support import T0, write_files

STAMP = b"2024-05-01T12:00:00.000000Z "
TAG = b"\\s:GP0001*5F\\"
LINES = {
    HDT: Sentence(T0, "", HDT),
    GLL: Sentence(T0, "", GLL),
    TAG + HDT: Sentence(T0, "", HDT, TAG),
    TSS1: Sentence(T0, "", TSS1),
    b" 1489.7": Sentence(T0, "", b" 1489.7"),
    "$KMATS,Blåhval".encode(): Sentence(T0, "", "$KMATS,Blåhval".encode()),
    b"text:$KMATS,Bl%E5hval%20100%25": Sentence(T0, "", b"$KMATS,Bl\xe5hval 100%"),
    b"binary:9090640038ff3200b888": Sentence(T0, "", EM, binary=True),
    b"$HEHDT,218.53,T*13": Sentence(T0, "", b"$HEHDT,218.53,T*13", valid=False),
    b"rejected:$SDDPT,12": Sentence(T0, "", b"$SDDPT,12", valid=False),
    b"rejected:%FE%00%0Abinary:00": Sentence(T0, "", b"\xfe\0\nbinary:00", valid=False),
}
LOG = b"".join(STAMP + line + b"\n" for line in LINES)


def read(data):
    return [each for each in FORMAT.read(io.BytesIO(data)) if not isinstance(each, Doubt)]


def written(records):
    (file,) = write_files(FORMAT.writer(), records)
    return file[".nmea"]


def test_each_form_of_line():
    assert written([Note(T0, "not for this file"), *LINES.values()]) == LOG
    assert read(LOG) == list(LINES.values())


def test_frames_tile_the_file_and_noise_is_no_damage():
    frames = list(FORMAT.scan(io.BytesIO(LOG)))
    assert [LOG[each.offset : each.offset + each.length] for each in frames] == LOG.splitlines(keepends=True)
    assert Counter(each.kind for each in frames) == Counter(
        HEHDT=2, GPGLL=1, TSS1=1, AML=1, KMATS=2, EM3000=1, rejected=3
    )


@settings(max_examples=300)
@given(
    st.lists(
        st.binary(max_size=12) | st.sampled_from([*LINES, EM, km_binary(), STAMP, b"\r\n", b" ", b'"', b"*"])
    )
)
@pytest.mark.slow
def test_whatever_a_feed_hears_is_recovered(parts):
    splitter = Splitter("", Counter())
    heard = splitter.stream(HDT + b"\r\n" + b"".join(parts), T0) + splitter.flush()
    log = written(heard)
    assert read(log) == heard
    assert len(log.decode().splitlines()) == len(heard)
    assert FORMAT.sniff(log[:4096])


def test_a_file_cut_at_any_byte_gives_whole_telegrams_only():
    for size in range(len(LOG)):
        found = read(LOG[:size])
        sentences = [each for each in found if isinstance(each, Sentence)]
        assert sentences == list(LINES.values())[: len(sentences)]
        assert len(sentences) >= LOG[:size].count(b"\n")
        assert len(found) == len(LOG[:size].splitlines())


@pytest.mark.parametrize(
    "junk", [bytes(5000), b"\x01\x02\n\x03\n", b"x" * 3 * MAX_LINE_BYTES + b"\n"], ids=len
)
def test_damage_is_reported_with_its_offset_and_skipped(junk):
    line = STAMP + HDT + b"\n"
    first, damage, last = read(line + junk + line)
    assert first == last == Sentence(T0, "", HDT)
    assert (damage.offset, damage.length) == (len(line), len(junk))


def test_zeros_left_by_a_power_cut_are_damage():
    damage = read(LOG + bytes(100))[-1]
    assert (type(damage), damage.offset, damage.length) == (Damage, len(LOG), 100)


@pytest.mark.parametrize(
    "line",
    [
        b"2024-05-01T12:00:00.25Z %s",
        b"2024-05-01 14:00:00.250+02:00\t%s",
        b"2024-05-01T12:00:00.25,%s",
        b"2024-05-01T12:00:00.25%s",
        b'"2024-05-01 12:00:00.25","%s"',
        b"[2024-05-01 12:00:00.25] %s",
        b"gyr1 2024-05-01T12:00:00.25Z %s",
        b"NAV 2024/05/01 12:00:00.250 GYRO %s",
        b"05/01/2024,12:00:00.250,%s",
        b"gyr1\t2024:122:12:00:00.2500\t%s",
        b"1714564800.25 %s",
        b"1714564800250;N;%s",
        b"%s,1714564800.25",
        b"\\c:1714564800250*6A\\%s",
    ],
)
def test_other_loggers_stamps(line):
    (found,) = read(line % HDT + b"\r\n")
    assert replace(found, tag_block=b"") == Sentence(T0 + ticks(0.25), "", HDT)
    assert FORMAT.sniff(line % HDT + b"\r\n")


def test_a_quoted_last_sentence_needs_no_line_end():
    assert read(b'2024-05-01 12:00:00,"%s"' % HDT) == [Sentence(T0, "", HDT)]


def test_a_bare_telegram_behind_a_loggers_names():
    assert read(b"MRU 2024/05/01 12:00:00.000 POSMV " + TSS1 + b"\n") == [Sentence(T0, "", TSS1)]


def test_a_number_in_noise_or_in_a_sentence_is_no_stamp():
    assert [each.time for each in read(b"$PXYZ,1714564800\nserial 1714564800\n")] == [0, 0]


def test_without_stamps_the_sentences_give_the_time_across_midnight():
    lines = [b"$GPGGA,235958,2230.0,S,01715.0,E,1", b"$GPZDA,235959,31,12,2024,,", HDT, GGA, HDT]
    expected = ["2024-12-31T23:59:58", *["2024-12-31T23:59:59"] * 2, *["2025-01-01T00:00:00.69"] * 2]
    assert [each.time for each in read(b"\n".join(lines))] == [from_iso(text) for text in expected]


def test_with_no_date_at_all_it_streams_with_no_time():
    stream = io.BytesIO((GGA + b"\n") * MAX_UNDATED_LINES * 5)
    assert next(FORMAT.read(stream)) == Sentence(0, "", GGA)
    assert stream.tell() < len(stream.getvalue()) / 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\n \r\n"])
def test_as_editors_save_it(encoding, ending):
    lines = LOG.decode().splitlines() * 150 + [(STAMP + GLL).decode()]
    data = ending.join(lines).encode(encoding)
    assert FORMAT.sniff(data[:4096])
    assert read(data) == [*LINES.values()] * 150 + [LINES[GLL]]
    *_, last = FORMAT.scan(io.BytesIO(data))
    assert last.offset + last.length == len(data)


@pytest.mark.parametrize(
    "head",
    [
        b"",
        bytes(100),
        b"Dear diary\n",
        b"4.25 60.50 1500.25\n" * 9,
        b"time,x\n2024-05-01T12:00:00Z,1500.5\n",
        b"$ ls\n",
    ],
)
def test_other_files_are_not_taken_for_logs(head):
    assert not FORMAT.sniff(head)


@given(
    st.lists(
        st.binary(max_size=30) | st.sampled_from([STAMP, HDT, TAG, b"\n", b"\xff\xfe", b"9999:999:00:00:00"])
    )
)
def test_any_bytes_can_be_read(parts):
    data = b"".join(parts)
    FORMAT.sniff(data)
    end = 0
    for item in FORMAT.scan(io.BytesIO(data)):
        assert end <= item.offset < item.offset + item.length <= len(data)
        end = item.offset + item.length


@pytest.mark.slow
def test_real_logs_are_read_and_written_unchanged(samples):
    paths = sorted((samples / "nmea").iterdir())
    assert len(paths) >= 5
    for path in paths:
        data = path.read_bytes()
        found = read(data)
        assert FORMAT.sniff(data[:4096])
        assert [each.data for each in found if each.valid] == logged_sentences(path)
        assert [each.time for each in found] == [
            from_iso(line.split()[0]) for line in data.decode().splitlines()
        ]
        assert read(written(found)) == found


def test_without_stamps_the_time_runs_on_while_the_receiver_has_no_fix():
    """Otherwise every depth of the outage would have the time, and so the position, of the last fix."""
    lines = [b"$GPRMC,120000,A,6000.0,N,00500.0,E,5,90,010524,,"]
    for stated in (b"120001", b"120031", b"000003", b"120032"):  # A receiver that restarts counts from 0.
        lines += [b"$GPGGA,%b,,,,,0,00,,,M,,M,," % stated, b"$SDDPT,100,0"]
    depths = [each for each in read(b"\n".join([*lines, b""])) if b"DPT" in each.data]
    assert [each.time - T0 for each in depths] == [ticks(second) for second in (1, 31, 31, 32)]
