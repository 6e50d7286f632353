"""From a telegram to what it says."""

from collections.abc import Iterable, Iterator

from ek80link.formats.common import fields
from ek80link.formats.sensors import bare, binary, nmea, proprietary, syntax
from ek80link.formats.sensors.layout import Reading, Values
from ek80link.records import Note, Other, Record, Sentence

_BY_FORMATTER = nmea.LAYOUTS | proprietary.BY_FORMATTER
_ITI_START = ord("@")


def _note(telegram: Sentence, values: Values) -> list[Record]:
    return [Note(telegram.time, values["text"])] if values["text"] else []


def _annotation(body: bytes) -> Reading:
    return Reading("ATS", {"text": fields.decoded(body.partition(b",")[2].strip())}, _note)


def _sentence(data: bytes, in_full: bool) -> Reading | None:
    body, stated = syntax.split_checksum(data)
    if stated is not None and stated != syntax.checksum(body):
        raise ValueError(syntax.BAD_CHECKSUM)
    parts = body.decode("latin-1").replace(" ", "").replace("\t", "").split(",")
    kind = parts.pop(0)
    if not parts:
        return None
    if layout := proprietary.BY_ADDRESS.get(kind):
        # Ashtech's receivers send many other sentences as $PASHR,POS and the like.
        if parts[0][:1].isalpha():
            return None
    elif kind[:1] == "P":
        kind = f"{kind},{parts.pop(0)}"
        layout = proprietary.BY_SUBTYPE.get(kind)
    else:
        kind = kind[2:]
        layout = _BY_FORMATTER.get(kind)
    if layout is None:
        return _annotation(body) if syntax.is_annotation(data) else None
    if data[0] == _ITI_START:
        # The ITI's depth and position are the trawl's, not the ship's.
        return Reading(f"ITI {kind}", layout.read(parts, in_full=True))
    return Reading(kind, layout.read(parts, in_full), layout.meaning)


def read(telegram: Sentence, in_full: bool = False) -> Reading | None:
    """None for a kind that is not known. Raises ValueError for a known one with unreadable fields.

    Only `in_full` reads the fields that no record is made of, such as the number of satellites.
    """
    if not telegram.valid:
        return None
    if telegram.binary:
        return binary.read(telegram.data)
    data = telegram.data.rstrip(b"\0\r\n")
    return _sentence(data, in_full) if data and data[0] in b"$!@" else bare.read(data)


def try_read(telegram: Sentence, in_full: bool = False) -> Reading | None:
    try:
        return read(telegram, in_full)
    except ValueError:
        return None


def _as_other(telegram: Sentence, reading: Reading) -> Other:
    return Other(telegram.time, "nmea", reading.kind, reading.values)


def records_of(telegram: Sentence, reading: Reading) -> list[Record]:
    return reading.meaning(telegram, reading.values) if reading.meaning else [_as_other(telegram, reading)]


def decode(sentence: Sentence) -> list[Record]:
    """What a telegram says, at its time. Nothing if it is invalid, unknown or marks its own data void."""
    try:
        reading = read(sentence)
    except ValueError:
        return []
    return [] if reading is None else records_of(sentence, reading)


def describe(sentence: Sentence) -> Other | None:
    """Every field of a telegram by name, in the telegram's own signs and units."""
    reading = try_read(sentence, in_full=True)
    return _as_other(sentence, reading) if reading else None


def decoded(records: Iterable[Record]) -> Iterator[Record]:
    """The same stream, with each Sentence followed by what it says."""
    for record in records:
        yield record
        if isinstance(record, Sentence):
            yield from decode(record)
