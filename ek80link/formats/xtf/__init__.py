"""Triton's eXtended Triton Format."""

from ek80link.formats.base import Format
from ek80link.formats.xtf import header, reader
from ek80link.formats.xtf.writer import XtfWriter

FORMAT = Format(
    name="xtf",
    sniff=header.sniff,
    scan=reader.scan,
    read=reader.read,
    writer=XtfWriter,
    ping_span=reader.ping_span,
)

__all__ = ["FORMAT"]
