"""Any known file as a stream of records."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ek80link.archive import bottoms
from ek80link.archive.inputs import Advance, describe, identify, open_input
from ek80link.errors import Ek80linkError
from ek80link.formats import sensors
from ek80link.formats.base import Doubt, Format
from ek80link.records import Damage, Record, Sentence


class DamageWarning(UserWarning):
    """Part of a file could not be read. The stream holds a Damage record for each such stretch."""


def read(path: str | os.PathLike[str]) -> Iterator[Record]:
    """The records of a file in any known format, which is recognised by content.

    Each Sentence is followed by what it says, and a `.raw` gets the depths of the `.bot` or `.out` beside it.
    Damage is skipped: it gives a Damage record each time, and one DamageWarning for the file.
    A log's times that are in doubt give a UserWarning.
    """
    file = Path(path)
    with _naming(file):
        return _with_warnings(file, records_of(file, identify(file)))


def records_of(path: Path, format: Format, advance: Advance | None = None) -> Iterator[Record]:
    """The same, for a caller that reports each Damage and Doubt itself."""
    with open_input(path, advance) as stream:
        records = format.read(stream)
        if format.name == "raw" and (bot := bottoms.file_beside(path)):
            records = bottoms.with_bottoms(records, bot)
        for record in records:
            yield record
            if type(record) is Sentence:
                yield from sensors.decode(record)


def _with_warnings(path: Path, records: Iterator[Record]) -> Iterator[Record]:
    damaged = False
    with _naming(path):
        for record in records:
            if type(record) is Doubt:
                warnings.warn(f"{path}: {record.text}", stacklevel=2)
                continue
            if type(record) is Damage and not damaged:
                warnings.warn(f"{path}: skipped {describe(record)}", DamageWarning, stacklevel=2)
                damaged = True
            yield record


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except Ek80linkError as error:
        raise type(error)(f"{path}: {error}") from None
