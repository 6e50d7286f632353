"""JSON lines: the results of configured subscriptions, one object a line. It reads the journal too."""

import codecs
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO

from ek80link.errors import FormatError
from ek80link.formats.base import Format, Frame, Sink, Writer
from ek80link.records import Damage, Delivery, Other, Record, times
from ek80link.records.plain import plain

VERSION = 1
MAX_LINE_BYTES = 16 << 20

_START = re.compile(rb'(?:\xef\xbb\xbf)?\s*\{\s*"[^\n]*"time"\s*:|(?:\xef\xbb\xbf)?\s*\{\s*"time"\s*:')


class JsonLinesWriter(Writer):
    suffixes = (".jsonl",)

    def __init__(self) -> None:
        super().__init__()
        self._sink: Sink | None = None

    def opens(self, record: Record) -> bool:
        return isinstance(record, Delivery)

    def begin(self, sinks: Mapping[str, Sink], first: Record) -> None:
        self._sink = sinks[".jsonl"]

    def write(self, record: Record) -> None:
        if self._sink is None or not isinstance(record, Delivery):
            self.skipped["records other than subscription results"] += 1
            return
        entry = {
            "v": VERSION,
            "time": times.to_iso(record.time),
            "ticks": record.time,
            "name": record.name,
            "request": record.request,
            "result": plain(record.result),
        }
        line = json.dumps(entry, separators=(",", ":"), default=str).encode() + b"\n"
        if len(line) > MAX_LINE_BYTES:
            raise FormatError(
                f"a result of {len(line)} bytes is over the limit of {MAX_LINE_BYTES} for a line"
            )
        self._sink.write(line)

    def end(self) -> None:
        self._sink = None


def _objects(stream: BinaryIO) -> Iterator[tuple[Frame, dict[str, Any]] | Damage]:
    offset = damaged = 0
    while line := stream.readline(MAX_LINE_BYTES):
        # A power cut can leave zeros in front of a good line.
        zeros = len(line) - len(line.lstrip(b"\0"))
        offset, damaged, line = offset + zeros, damaged + zeros, line[zeros:]
        entry = _parse(line)
        if entry is not None:
            if damaged:
                yield Damage(0, offset - damaged, damaged, "not a whole JSON object")
            damaged = 0
            yield Frame(_kind(entry), offset, len(line), _time(entry)), entry
        elif damaged or line.strip():
            damaged += len(line)
        offset += len(line)
    if damaged:
        yield Damage(0, offset - damaged, damaged, "not a whole JSON object")


def _parse(line: bytes) -> dict[str, Any] | None:
    try:
        entry = json.loads(line.removeprefix(codecs.BOM_UTF8).decode())
    except (ValueError, RecursionError):
        return None
    return entry if isinstance(entry, dict) else None


def _kind(entry: dict[str, Any]) -> str:
    inner = entry["result"] if isinstance(entry.get("result"), dict) else entry
    return str(entry.get("event") or inner.get("type") or "object")


def _time(entry: dict[str, Any]) -> int | None:
    if type(ticks := entry.get("ticks")) is int:
        return ticks
    try:
        return times.from_iso(entry["time"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def scan(stream: BinaryIO) -> Iterator[Frame | Damage]:
    for item in _objects(stream):
        yield item if isinstance(item, Damage) else item[0]


def read(stream: BinaryIO) -> Iterator[Record]:
    for item in _objects(stream):
        yield item if isinstance(item, Damage) else Other(item[0].time or 0, "jsonl", item[0].kind, item[1])


FORMAT = Format(
    name="jsonl", sniff=lambda head: bool(_START.match(head)), scan=scan, read=read, writer=JsonLinesWriter
)
