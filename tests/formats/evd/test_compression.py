import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ek80link.errors import FormatError
from ek80link.formats.evd.compression import compress, compress_booleans, decompress, decompress_booleans


def by_the_rules(values):
    """Algorithm 1 one value at a time, as Echoview 9 was seen to apply it."""
    width = values.itemsize
    bits = 8 * width
    words = [((w << 1) | (w >> bits - 1)) % 2**bits for w in values.view(f"u{width}").tolist()]

    def shared(one, other):
        return width - ((one ^ other).bit_length() + 7) // 8

    out, at = bytearray(), 0
    while at < len(words):
        first, rest = words[at], words[at + 1 : at + 16]
        out += first.to_bytes(width, "little")
        if not rest:
            return bytes(out + b"\xf0")
        common, followers = shared(first, rest[0]), []
        for word in rest if common else ():
            if shared(first, word) < common:
                break
            followers.append(word.to_bytes(width, "little")[: width - common])
        out += bytes([common << 4 | len(followers)]) + b"".join(followers)
        at += 1 + len(followers)
    return bytes(out)


LITERALS = [
    ("f4", [], ""),
    ("f4", [1.0], "0000007f f0"),
    ("f4", [1.0, -1.0], "0000007f 31 01"),
    ("f4", [1.0, 2.0], "0000007f 00 00000080 f0"),
    ("f4", [1.0, 1.5, 1.0, 2.0, 2.0], "0000007f 12 000080 000000 00000080 41"),
    ("f4", [1.0, 1.0, 1.5], "0000007f 41 0000807f f0"),
    ("f8", [-2.0] * 17, "0100000000000080 8f 0100000000000080 f0"),
    ("f8", [1.0, 1.5], "000000000000e07f 11 000000000000f0"),
]


@pytest.mark.parametrize(("dtype", "values", "packed"), LITERALS)
def test_blocks_laid_out_by_hand(dtype, values, packed):
    values, packed = np.array(values, dtype), bytes.fromhex(packed)
    assert compress(values) == by_the_rules(values) == packed
    assert decompress(packed, values.itemsize, len(values)).tolist() == values.tolist()


def check(values):
    packed = compress(values)
    assert packed == by_the_rules(values)
    assert decompress(packed, values.itemsize, len(values)).tobytes() == values.tobytes()


@given(
    st.sampled_from([4, 8]), st.lists(st.tuples(st.integers(0, 64), st.integers(0, 2**64 - 1)), max_size=80)
)
def test_any_bits_follow_the_rules_and_come_back(width, changes):
    word, words = 0, []
    for kept, noise in changes:
        word ^= noise >> kept >> (64 - 8 * width)
        words.append(word)
    check(np.array(words, f"u{width}").view(f"f{width}"))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_long_pings_follow_the_rules(dtype):
    random = np.random.default_rng(5)
    levels = random.normal(-70, 12, 30_000)
    levels[2000:2500], levels[9000:9100] = -np.inf, -999
    check(np.concatenate([levels, random.integers(-128, 128, 30_000) * 0.06]).astype(dtype))


def test_a_last_block_with_a_plain_control_byte_is_read_too():
    assert decompress(struct.pack("<IB", 0x7F000000, 0), 4, 1).tolist() == [1.0]


@pytest.mark.parametrize(
    ("packed", "count"), [("0000007f 31", 2), ("0000007f 31 01", 3), ("0000007f 51", 2), ("0000", 1), ("", 1)]
)
def test_broken_blocks_are_refused(packed, count):
    with pytest.raises(FormatError):
        decompress(bytes.fromhex(packed), 4, count)


@given(st.binary(max_size=60), st.sampled_from([4, 8]), st.integers(0, 30))
def test_noise_is_refused_or_has_the_right_length(data, width, count):
    try:
        values = decompress(data, width, count)
    except FormatError:
        return
    assert len(values) == count


def test_boolean_runs():
    flags = np.array([False] * 3 + [True] * 254 + [False] * 128 + [True])
    assert compress_booleans(flags) == bytes.fromhex("03 ff ff 7f 01 81")
    assert decompress_booleans(bytes.fromhex("03 ff ff 7f 01 81"), len(flags)).tolist() == flags.tolist()
    with pytest.raises(FormatError):
        decompress_booleans(b"\x03", 4)


def test_empty_bitmaps_take_the_sizes_in_the_specification():
    assert len(compress_booleans(np.zeros((246, 128), bool))) == 248
    assert len(compress_booleans(np.zeros(2499, bool))) == 20
