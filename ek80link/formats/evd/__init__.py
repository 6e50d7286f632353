"""The Echoview Data File Format."""

import io
from collections.abc import Mapping
from functools import partial
from typing import BinaryIO

from ek80link.formats.base import Format
from ek80link.formats.common import ends
from ek80link.formats.evd import multibeam, packets
from ek80link.formats.evd.reader import read
from ek80link.formats.evd.writer import EvdWriter

_PINGS = frozenset({"SinglebeamPing", "SinglebeamAnglePing", *multibeam.KINDS})


def _finish(files: Mapping[str, BinaryIO]) -> list[str]:
    """The format has no trailer, but a crash can come between a packet and its line end."""
    stream = files[".evd"]
    stream.seek(max(stream.seek(0, io.SEEK_END) - 1, 0))
    missing = {b">": b"\r\n", b"\r": b"\n"}.get(stream.read(1))
    if not missing:
        return []
    stream.write(missing)
    return ["ended the last line"]


FORMAT = Format(
    name="evd",
    sniff=lambda head: packets.SIGNATURE.match(head) is not None,
    scan=packets.scan,
    read=read,
    writer=EvdWriter,
    finish=_finish,
    essential=_PINGS,
    ping_span=partial(ends.ping_span, packets.scan, _PINGS),
)
