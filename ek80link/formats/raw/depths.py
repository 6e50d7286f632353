"""The seabed in a .bot or an ES60's .out.

The specification counts a depth from the transducer. Real files and their readers count it from the still
surface: it is the range, plus the transducer's depth, plus the heave downwards at that ping.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from ek80link.errors import FormatError
from ek80link.formats.raw.layout import BODY, END, LITTLE, Layouts, datagram
from ek80link.records import Bottom, Configuration, Datum
from ek80link.records.channel_names import is_adcp

_UNPLACED = re.compile(r"The transducer of (.+) is at an unknown depth: the \.bot takes its offset as 0")


def face_depth(configuration: Configuration, channel: str, heave: float | None) -> float:
    """Metres from the still surface down to a transducer, as other readers reckon it. Heave is up."""
    still = configuration.transducer_depth(channel)
    if still is None:
        at_origin = tuple(
            replace(each, mounting=replace(each.mounting, offset=(0.0, 0.0, 0.0)))
            for each in configuration.channels
        )
        still = replace(configuration, channels=at_origin).transducer_depth(channel)
    return (still or 0.0) - (heave or 0.0)


def unplaced_note(channel: str) -> str:
    return f"The transducer of {channel} is at an unknown depth: the .bot takes its offset as 0"


def unplaced_channel(note: str) -> str | None:
    """The channel that such a note names. Its depths are really ranges from the transducer."""
    found = _UNPLACED.fullmatch(note)
    return found[1] if found else None


def encode(time: int, depths: Sequence[float]) -> bytes:
    """A BOT0. 0 is no detection."""
    return datagram(b"BOT0", time, LITTLE.bottom(len(depths)).pack(len(depths), *depths))


def decode(data: bytes, layouts: Layouts, time: int, names: Sequence[str], datum: Datum) -> list[Bottom]:
    """A BOT0 or a DEP0. With no names, the channels go by their places."""
    (count,) = layouts.length.unpack_from(data, BODY)
    body, is_bot = data[BODY + layouts.length.size : END], data[4:8] == b"BOT0"
    size = 8 if is_bot else layouts.depth.size
    if not 0 <= size * count <= len(body):
        raise FormatError(f"it is too short for its {count} depths")
    if not names:
        names = [f"channel {place}" for place in range(1, count + 1)]
    elif count != len(names):
        names = [name for name in names if not is_adcp(name)]
    if count != len(names):
        raise FormatError(f"it has {count} depths for {len(names)} channels")
    if is_bot:
        rows = [(depth, None) for depth in layouts.bottom(count).unpack_from(data, BODY)[1:]]
    else:
        rows = list(layouts.depth.iter_unpack(body[: size * count]))
    return [
        Bottom(time, name, depth, datum, strength)
        if 0 < depth < math.inf
        else Bottom(time, name, None, datum)
        for name, (depth, strength) in zip(names, rows, strict=True)
    ]
