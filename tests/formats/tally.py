"""A made-up format: a line for each ping, and a companion file. Importing it registers it."""

from ek80link.formats import registry
from ek80link.formats.base import Format, Frame, Writer
from ek80link.records import Damage, Other, Ping

registry.ENTRIES["tally"] = registry.Entry(
    module=__name__,
    records_pings=True,
    needs="pings to count",
    options=(registry.Option("mark", "--tally-mark", "I", ("I", "X")),),
)
SIGNATURE = b"TALLY "


class TallyWriter(Writer):
    suffixes = (".tally", ".sum")

    def __init__(self, mark="I"):
        super().__init__()
        self._mark, self._sinks = mark.encode(), None

    def opens(self, record):
        return isinstance(record, Ping)

    def begin(self, sinks, first):
        self._sinks = sinks

    def write(self, record):
        if self.opens(record):
            self._sinks[".tally"].write(b"%s%s %d\n" % (SIGNATURE, self._mark, record.time))

    def end(self):
        self._sinks[".sum"].write(b"%ssum 0\n" % SIGNATURE)


def scan(stream):
    offset = 0
    for line in stream:
        if line.startswith(SIGNATURE) and line.endswith(b"\n"):
            _, mark, time = line.split()
            yield Frame(mark.decode(), offset, len(line), int(time))
        else:
            yield Damage(0, offset, len(line), "no tally")
        offset += len(line)


def read(stream):
    for each in scan(stream):
        yield each if isinstance(each, Damage) else Other(each.time, "tally", each.kind)


FORMAT = Format(
    name="tally", sniff=lambda head: head.startswith(SIGNATURE), scan=scan, read=read, writer=TallyWriter
)
