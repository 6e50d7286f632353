"""Any known file as a stream of records."""

import itertools
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ek80link.archive.inputs import Advance, describe, identify, open_input
from ek80link.errors import Ek80linkError
from ek80link.formats import sensors
from ek80link.formats.base import Format
from ek80link.records import Bottom, Configuration, Damage, Ping, Record, Sentence


class DamageWarning(UserWarning):
    """Part of a file could not be read. The stream holds a Damage record for each such stretch."""


def read(path: str | os.PathLike[str]) -> Iterator[Record]:
    """The records of a file in any known format, which is recognised by content.

    Each Sentence is followed by what it says, and a `.raw` gets the depths of the `.bot` beside it.
    Damage is skipped: it gives a Damage record each time, and one DamageWarning for the file.
    """
    file = Path(path)
    try:
        return _warning_of_damage(file, records_of(file, identify(file)))
    except Ek80linkError as error:
        raise type(error)(f"{file}: {error}") from None


def records_of(path: Path, format: Format, advance: Advance | None = None) -> Iterator[Record]:
    """The same, for a caller that reports damage itself."""
    with open_input(path, advance) as stream:
        records = format.read(stream)
        if format.name == "raw" and (bot := _bot_of(path)):
            records = _with_bottoms(records, _bottoms(bot, format))
        for record in records:
            yield record
            if type(record) is Sentence:
                yield from sensors.decode(record)


def _warning_of_damage(path: Path, records: Iterator[Record]) -> Iterator[Record]:
    for record in records:
        if type(record) is Damage:
            warnings.warn(f"{path}: skipped {describe(record)}", DamageWarning, stacklevel=2)
            yield record
            yield from records
        else:
            yield record


def _bot_of(path: Path) -> Path | None:
    for raw, bot in ((".raw", ".bot"), (".RAW", ".BOT"), (".RAW", ".bot"), (".raw.part", ".bot.part")):
        if path.name.endswith(raw) and (found := path.with_name(path.name.removesuffix(raw) + bot)).is_file():
            return found
    return None


def _bottoms(path: Path, format: Format) -> Iterator[Bottom | Damage]:
    with open_input(path) as stream:
        for record in format.read(stream):
            if isinstance(record, Bottom):
                yield record
            elif isinstance(record, Damage):
                yield replace(record, reason=f"in {path.name}, {record.reason}")


def _with_bottoms(records: Iterator[Record], bottoms: Iterator[Bottom | Damage]) -> Iterator[Record]:
    """Each time's depths come after its pings and before the next time's."""
    waiting = next(bottoms, None)
    ping_time, pinged = None, set[str]()
    for record in itertools.chain(records, [None]):
        is_ping = type(record) is Ping
        if record is None or (is_ping and record.time != ping_time) or type(record) is Configuration:
            matched = False
            while waiting is not None:
                if record is not None and (ping_time is None or waiting.time > ping_time):
                    break
                if record is not None and matched and waiting.time not in (0, ping_time):
                    break  # The clock stepped back: these belong to pings that are still to come.
                matched = matched or waiting.time == ping_time
                # A .bot has a column for every channel, even those that ping at other times.
                if type(waiting) is not Bottom or waiting.depth is not None or waiting.channel in pinged:
                    yield waiting
                waiting = next(bottoms, None)
            if record is None:
                return
            ping_time, pinged = record.time if is_ping else None, set()
        if type(record) is Ping:
            pinged.add(record.settings.channel.id)
        yield record
