"""The ICES HAC standard exchange format, version 1.60."""

from ek80link.formats.base import Format
from ek80link.formats.hac import tables, tuples
from ek80link.formats.hac.reader import read
from ek80link.formats.hac.writer import HacWriter

FORMAT = Format(
    name="hac",
    sniff=tuples.sniff,
    scan=tuples.scan,
    read=read,
    writer=HacWriter,
    finish=tuples.finish,
    essential=frozenset(map(str, (*tables.PINGS, tables.TARGETS))),
)
