"""The ICES HAC standard exchange format, version 1.60."""

from functools import partial

from ek80link.formats.base import Format
from ek80link.formats.common import ends
from ek80link.formats.hac import tables, tuples
from ek80link.formats.hac.reader import read
from ek80link.formats.hac.writer import HacWriter

_PINGS = frozenset(map(str, (*tables.PINGS, tables.TARGETS)))

FORMAT = Format(
    name="hac",
    sniff=tuples.sniff,
    scan=tuples.scan,
    read=read,
    writer=HacWriter,
    finish=tuples.finish,
    essential=_PINGS,
    ping_span=partial(ends.ping_span, tuples.scan, _PINGS),
)
