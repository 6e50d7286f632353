import random
import struct
from collections import Counter

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ek80link.formats import sensors
from ek80link.formats.sensors.splitter import MAX_TELEGRAM_BYTES, Splitter
from tests.sensor_support import EM, GGA, GLL, HDT, TSS1, current_profile, km_binary

TAG = b"\\s:GP0001*5F\\"


def split(*pieces, how="datagram", flush=True):
    drops = Counter()
    splitter = Splitter("gps", drops)
    found = [each for time, piece in enumerate(pieces) for each in getattr(splitter, how)(piece, time)]
    return found + (splitter.flush() if flush else []), drops


def good(sentences):
    return [each.data for each in sentences if each.valid]


def pieces_of(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


@pytest.mark.parametrize(
    "datagrams",
    [
        [GGA + b"\r\n" + GLL + b"\r\n" + HDT + b"\r\n"],
        [GGA[:20], GGA[20:] + b"\r", b"\n" + GLL[:5], GLL[5:] + b"\r\n" + HDT[:-1], HDT[-1:]],
        [GGA, GLL, HDT],
        [GGA + b"\r\n\r\n", GLL + b"\r\r\n\n", b"", HDT + b"\n\r"],
        [GGA + b"\0", GLL + b"\0", HDT + b"\0"],
        [GGA + GLL + b"\r" + HDT],
        [b"UdPbC\0" + TAG + GGA + b"\r\n", TAG, GLL + b"\r\n", HDT],
    ],
    ids=["several", "halves", "no line end", "doubled ends", "NUL", "run together", "IEC 61162-450"],
)
def test_however_they_are_packed(datagrams):
    found, drops = split(*datagrams)
    assert ([each.data for each in found], drops) == ([GGA, GLL, HDT], {})


def test_a_checksum_ends_the_wait_and_a_sentence_takes_the_time_of_its_first_byte():
    found, _ = split(GGA[:9], GGA[9:30], GGA[30:] + b"\r\n" + HDT, GLL, flush=False)
    assert [(each.time, each.data) for each in found] == [(0, GGA), (2, HDT)]


def test_bare_telegrams_with_no_line_ends():
    assert good(split(TSS1, TSS1, b"DA00123.45m", b"1500.25", b"1500.50")[0]) == [
        *(TSS1, TSS1, b"DA00123.45m", b"1500.25", b"1500.50")
    ]


def test_half_a_sentence_is_not_taken_for_a_whole_one():
    whole = sensors.sentence("SDDPT,123.4,0.0")
    found, drops = split(whole, whole[:9], HDT + b"\r\n" + whole[:8] + GGA)
    assert good(found) == [whole, HDT, GGA]
    assert drops == {"cut short": 2}


def test_each_checksum_is_checked_by_itself():
    wrong_tag, wrong = TAG.replace(b"5F", b"00"), HDT.replace(b"*12", b"*13")
    found, drops = split(b"\r\n".join([TAG + HDT, wrong_tag + HDT, TAG + wrong, HDT[:-1], b""]))
    assert [(each.tag_block, each.data, each.valid) for each in found] == [
        *((TAG, HDT, True), (wrong_tag, HDT, True), (TAG, wrong, False), (b"", HDT[:-1], False))
    ]
    assert drops == {"bad tag block checksum": 1, "bad checksum": 2}


def test_start_up_noise_costs_no_sentence():
    found, drops = split(
        b"\xfe\x80\x1b$\xff" + GGA + b"\r\nBooting v1.2\r\n" + HDT + b"\xff\xfe", how="stream"
    )
    assert [each.data for each in found] == [b"\xfe\x80\x1b$\xff", GGA, b"Booting v1.2", HDT, b"\xff\xfe"]
    assert (good(found), drops) == ([GGA, HDT], {"noise": 3})


def test_a_wrong_baud_rate_gives_no_record():
    # A slow line read too fast gives runs of equal bits, among them the EM Attitude sync bytes.
    noise = bytes(
        random.Random(1).choices(
            b"\x00\x06\x18\x1e\x60\x66\x78\x7e\x80\x86\x90\x98\x9e\xe0\xf8\xfe", k=50_000
        )
    )
    found, drops = split(*pieces_of(noise, 32), how="stream")
    assert good(found) == []
    assert drops["noise"] == len(found) > 0


@pytest.mark.parametrize("unit", [b"\x90", b"a\n", b"#KMB"])
def test_a_datagram_of_noise_does_not_become_a_flood_of_records(unit):
    found, _ = split(unit * (60_000 // len(unit)) + HDT)
    assert len(found) < 1000
    assert good(found) == [HDT]


def test_an_annotation_keeps_its_text():
    text = "$KMATS,Blåhval, not $GPGGA,1".encode()
    assert good(split(*pieces_of(text + b"\r\n", 3), how="stream")[0]) == [text]


def test_an_endless_line_is_bounded_and_the_next_is_read():
    splitter = Splitter("gps", drops := Counter())
    found = [each for _ in range(100) for each in splitter.stream(b"$GPTXT," if _ == 0 else b"7" * 1000, 0)]
    assert sum(len(each.data) for each in found) >= 99_000 - MAX_TELEGRAM_BYTES
    assert good(found + splitter.stream(b"\r\n" + HDT + b"\r\n", 0)) == [HDT]
    assert set(drops) == {"line too long"}


@pytest.mark.parametrize("data", [EM, km_binary(), current_profile(), b"D1,10024331," + bytes(16)])
def test_a_binary_datagram_comes_out_at_once(data):
    (found,), _ = split(data, flush=False)
    assert (found.data, found.binary, found.valid) == (data, True, True)


@pytest.mark.parametrize("how", ["stream", "datagram"])
@pytest.mark.parametrize("size", [1, 3, 7, 10, 64, 4096])
def test_binary_and_text_on_one_line(size, how):
    # Their values hold line ends, NUL, "$" and the sync bytes.
    frames = [
        struct.pack("<BBhhhH", status, 0x90, roll, 0x0A0D, 0x24, 0x90)
        for status in (0x90, 0)
        for roll in (0x0D0A, 0x90, 0)
    ]
    telegrams = [*frames, HDT, km_binary(), km_binary(), GLL, *frames, HDT, TSS1]
    data = b"".join(each + b"\r\n" * (each[0] in b"$:") for each in telegrams)
    found, drops = split(*pieces_of(data, size), how=how)
    assert ([each.data for each in found], drops) == (telegrams, {})


@pytest.mark.parametrize("size", [1, 10, 4096])
@pytest.mark.parametrize("late", range(1, 10))
def test_joining_an_em_attitude_stream_late(late, size):
    # Heading north: the last byte of each telegram is 0, which is also a first sync byte.
    frame = struct.pack("<BBhhhH", 0x90, 0x90, 100, 5, 1, 100)
    assert good(split(*pieces_of((frame * 6)[late:], size), how="stream")[0]) == [frame] * 5


def test_a_lost_byte_costs_one_em_attitude_telegram():
    assert good(split(EM * 3 + EM[:4] + EM[5:] + EM * 3, how="stream")[0]) == [EM] * 6


PARTS = st.one_of(
    st.binary(max_size=20),
    st.sampled_from(
        [GGA, GLL, HDT, TSS1, EM, TAG, km_binary(), b"\r\n", b"\0", b"#KMB", b"$KMATS,", b"x" * 2000]
    ),
)


@settings(max_examples=400)
@given(st.lists(PARTS, max_size=12), st.integers(1, 200), st.sampled_from(["stream", "datagram"]))
@pytest.mark.slow
def test_no_byte_but_a_line_end_is_ever_lost(parts, size, how):
    data = b"".join(parts)
    assume(b"UdPbC" not in data)
    found, drops = split(*pieces_of(data, size), how=how)
    kept = b"".join(each.tag_block + each.data for each in found)
    assert kept.translate(None, b"\r\n\0") == data.translate(None, b"\r\n\0")
    drops.pop("bad tag block checksum", None)
    assert drops.total() == sum(not each.valid for each in found)
