"""Echoview's two lossless compressions: blocks that share leading bytes, and runs of booleans."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ek80link.errors import FormatError

_MAX_FOLLOWERS = 15
_MAX_RUN = 127
#: What Echoview writes after a ping's last value when that opens a block.
_LAST_CONTROL = 0xF0
#: Positions searched for blocks at a time, so that the tables stay in the processor's cache.
_WINDOW = 1 << 14
_DOUBLINGS = 3


def compress(values: NDArray[np.floating]) -> bytes:
    """Algorithm 1, for float32 or float64."""
    width = values.itemsize
    bits = np.ascontiguousarray(values, f"<f{width}").reshape(-1).view(f"<u{width}")
    if not len(bits):
        return b""
    words = (bits << 1) | (bits >> (8 * width - 1))
    shared, followers = _possible_blocks(words)
    heads = np.concatenate(list(_chain(followers + 1)))
    controls: NDArray[Any] = (shared[heads] << 4) | followers[heads]
    if heads[-1] == len(words) - 1:
        controls[-1] = _LAST_CONTROL
    offsets = _offsets(controls, heads, width)
    packed = np.empty(offsets[-1] + width, np.uint8)
    # Whole words go down in order, each over the shared bytes of the one before.
    _word_at_each_byte(packed, width)[offsets[:-1]] = words
    packed[offsets[heads] + width] = controls
    return packed[: offsets[-1]].tobytes()


def decompress(data: bytes, width: int, count: int) -> NDArray[np.floating]:
    """The `count` values of `width` bytes that algorithm 1 packed."""
    packed = np.frombuffer(data + bytes(width), np.uint8)
    block_bytes = _control_tables(width)[0]
    steps = np.frombuffer(packed[width:].tobytes().translate(block_bytes), np.uint8)
    bits, done = np.empty(count, f"u{width}"), 0
    for starts in _chain(steps):
        if (end := starts[-1] + steps[starts[-1]]) > len(data):
            raise FormatError("the compressed samples end inside a block")
        words = _unpack(packed[starts[0] : end + width], starts - starts[0], width)
        if done + len(words) <= count:
            bits[done : done + len(words)] = (words >> 1) | (words << (8 * width - 1))
        done += len(words)
        if done > count:
            break
    if done != count:
        raise FormatError("the compressed samples do not match their count")
    return bits.view(f"f{width}")


def _unpack(packed: NDArray[np.uint8], starts: NDArray[np.intp], width: int) -> NDArray[Any]:
    """The words of the blocks at `starts`, which follow each other from 0."""
    controls = packed[width:].take(starts)
    sizes = (controls & _MAX_FOLLOWERS).astype(np.intp) + 1
    if ((controls >> 4 > width) & (sizes > 1)).any():
        raise FormatError("a compressed block shares more bytes than a sample has")
    offsets = _offsets(controls, sizes.cumsum() - sizes, width)
    # Gathering from an aligned copy is several times quicker.
    at_byte = _word_at_each_byte(packed, width).copy()
    masks = _control_tables(width)[1].take(controls)
    words: NDArray[Any] = at_byte.take(offsets[:-1]) & masks.repeat(sizes)
    words |= (at_byte.take(starts) & ~masks).repeat(sizes)
    return words


def _possible_blocks(words: NDArray[Any]) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """The shared bytes and the followers of the block that each value would open."""
    count = len(words)
    differing = words[:-1] ^ words[1:]
    padded = np.zeros(count + _MAX_FOLLOWERS, np.uint8)
    for own_bytes in range(words.itemsize):
        padded[: count - 1] += (differing < 1 << 8 * own_bytes).view(np.uint8)
    shared = padded[:count]
    # A value shares bytes with the block's first exactly when every neighbour up to it does.
    going = shared > 0
    followers = going.astype(np.uint8)
    for ahead in range(1, _MAX_FOLLOWERS):
        going &= padded[ahead : ahead + count] >= shared
        followers += going.view(np.uint8)
    return shared, followers


def _chain(steps: NDArray[np.uint8]) -> Iterator[NDArray[np.intp]]:
    """Every position visited by starting at 0 and moving on by the step found there, a window at a time."""
    start = 0
    while start < len(steps):
        # A short last window would cost as much in calls as a whole one.
        stop = start + _WINDOW if len(steps) - start > 1.5 * _WINDOW else None
        visited = _chain_in_window(steps[start:stop]) + start
        yield visited
        start = int(visited[-1]) + int(steps[visited[-1]])


def _chain_in_window(steps: NDArray[np.uint8]) -> NDArray[np.intp]:
    """Pointer doubling: stride along by many steps at once, then fill in the positions between."""
    end = len(steps)
    jump = np.arange(end + 1)
    jump[:end] += steps
    jumps = []
    for _ in range(_DOUBLINGS):
        jumps.append(jump)
        jump = jump.take(jump, mode="clip")
    strides, at, far = [], 0, jump.data
    while at < end:
        strides.append(at)
        at = far[at]
    visited = np.fromiter(strides, np.intp, len(strides))
    for jump in reversed(jumps):
        both = np.empty(2 * len(visited), np.intp)
        both[::2], both[1::2] = visited, jump.take(visited, mode="clip")
        visited = both
    return visited[: visited.searchsorted(end)]


def _offsets(controls: NDArray[np.uint8], heads: NDArray[np.intp], width: int) -> NDArray[np.intp]:
    """Where each value's bytes start, and last where they all end."""
    lengths = np.repeat(width - (controls >> 4), (controls & _MAX_FOLLOWERS) + 1)
    lengths[heads] = width + 1
    offsets = np.zeros(len(lengths) + 1, np.intp)
    offsets[1:] = lengths
    return np.cumsum(offsets, out=offsets)


def _word_at_each_byte(packed: NDArray[np.uint8], width: int) -> NDArray[Any]:
    return np.ndarray(len(packed) - width + 1, f"<u{width}", packed, strides=(1,))


@cache
def _control_tables(width: int) -> tuple[bytes, NDArray[Any]]:
    """For each control byte: the length of its block, and the bits that a follower stores."""
    own = [max(width - (control >> 4), 0) for control in range(256)]
    lengths = bytes(width + 1 + size * (control & _MAX_FOLLOWERS) for control, size in enumerate(own))
    return lengths, np.array([(1 << 8 * size) - 1 for size in own], f"u{width}")


def compress_booleans(values: NDArray[np.bool_]) -> bytes:
    """Algorithm 2: a byte for each run, with the value in its top bit."""
    flat = values.reshape(-1)
    if not len(flat):
        return b""
    starts = np.concatenate([[0], np.flatnonzero(flat[1:] != flat[:-1]) + 1])
    whole, rest = np.divmod(np.diff(starts, append=len(flat)) - 1, _MAX_RUN)
    runs = np.full(len(starts) + whole.sum(), _MAX_RUN, np.uint8)
    runs[np.cumsum(whole + 1) - 1] = rest + 1
    runs |= np.repeat(flat[starts].astype(np.uint8) << 7, whole + 1)
    return bytes(runs)


def decompress_booleans(data: bytes, count: int) -> NDArray[np.bool_]:
    runs = np.frombuffer(data, np.uint8)
    lengths = runs & _MAX_RUN
    if lengths.sum(dtype=np.int64) != count:
        raise FormatError("the compressed booleans do not match their count")
    return np.repeat(runs > _MAX_RUN, lengths)
