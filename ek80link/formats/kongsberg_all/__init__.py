"""Kongsberg `.all`: the datagrams of the M3 and the EM series."""

from ek80link.formats.base import Format
from ek80link.formats.kongsberg_all import reader
from ek80link.formats.kongsberg_all.codec import decode, encode
from ek80link.formats.kongsberg_all.datagrams import (
    DEPTH_BEAM,
    MOTION_ENTRY,
    RANGE_BEAM,
    SECTOR,
    SOUND_SPEED_ENTRY,
    Clock,
    Datagram,
    Depths,
    Installation,
    Motion,
    Position,
    RangeAngle,
    Runtime,
    SoundSpeed,
    Stamp,
)
from ek80link.formats.kongsberg_all.decoder import Decoder
from ek80link.formats.kongsberg_all.writer import AllWriter

FORMAT = Format(name="all", sniff=reader.sniff, scan=reader.scan, read=reader.read, writer=AllWriter)

__all__ = [
    "DEPTH_BEAM",
    "FORMAT",
    "MOTION_ENTRY",
    "RANGE_BEAM",
    "SECTOR",
    "SOUND_SPEED_ENTRY",
    "Clock",
    "Datagram",
    "Decoder",
    "Depths",
    "Installation",
    "Motion",
    "Position",
    "RangeAngle",
    "Runtime",
    "SoundSpeed",
    "Stamp",
    "decode",
    "encode",
]
