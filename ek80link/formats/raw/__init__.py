"""Simrad's .raw files, with their .idx and .bot companions."""

from ek80link.formats.base import Format
from ek80link.formats.raw.layout import ping_span, scan, sniff
from ek80link.formats.raw.reader import read
from ek80link.formats.raw.recovery import finish
from ek80link.formats.raw.writer import RawWriter

FORMAT = Format(
    name="raw",
    sniff=sniff,
    scan=scan,
    read=read,
    writer=RawWriter,
    finish=finish,
    essential=frozenset({"RAW3"}),
    ping_span=ping_span,
)

__all__ = ["FORMAT"]
