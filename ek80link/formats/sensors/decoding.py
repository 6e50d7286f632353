"""From a telegram to what it says."""

from collections.abc import Iterable, Iterator

from ek80link.formats.sensors import bare, binary, nmea, proprietary, syntax
from ek80link.formats.sensors.layout import Reading, Values
from ek80link.records import Note, Other, Record, Sentence

_BY_FORMATTER = nmea.LAYOUTS | proprietary.BY_FORMATTER


def _note(telegram: Sentence, values: Values) -> list[Record]:
    return [Note(telegram.time, values["text"])] if values["text"] else []


def _annotation(body: bytes) -> Reading:
    text = body.partition(b",")[2].strip()
    try:
        return Reading("ATS", {"text": text.decode()}, _note)
    except UnicodeDecodeError:
        return Reading("ATS", {"text": text.decode("cp1252", "replace")}, _note)


def _sentence(data: bytes) -> Reading | None:
    body, stated = syntax.split_checksum(data)
    if stated is not None and stated != syntax.checksum(body):
        raise ValueError(syntax.BAD_CHECKSUM)
    if syntax.is_annotation(data):
        return _annotation(body)
    kind, *parts = body.decode("latin-1").replace(" ", "").replace("\t", "").split(",")
    if not parts:
        return None
    if layout := proprietary.BY_ADDRESS.get(kind):
        # Ashtech's receivers send many other sentences as $PASHR,POS and the like.
        if parts[0][:1].isalpha():
            return None
    elif kind.startswith("P"):
        kind = f"{kind},{parts.pop(0)}"
        layout = proprietary.BY_SUBTYPE.get(kind)
    else:
        kind = kind[2:]
        layout = _BY_FORMATTER.get(kind)
    if layout is None:
        return None
    if data.startswith(b"@"):
        # The ITI's depth and position are the trawl's, not the ship's.
        return Reading(f"ITI {kind}", layout.read(parts))
    return Reading(kind, layout.read(parts), layout.meaning)


def read(telegram: Sentence) -> Reading | None:
    """None for a kind that is not known. Raises ValueError for a known one with unreadable fields."""
    if not telegram.valid:
        return None
    if telegram.binary:
        return binary.read(telegram.data)
    data = telegram.data.rstrip(b"\0\r\n")
    return _sentence(data) if data.startswith((b"$", b"!", b"@")) else bare.read(data)


def try_read(telegram: Sentence) -> Reading | None:
    try:
        return read(telegram)
    except ValueError:
        return None


def _as_other(telegram: Sentence, reading: Reading) -> Other:
    return Other(telegram.time, "nmea", reading.kind, reading.values)


def records_of(telegram: Sentence, reading: Reading) -> list[Record]:
    return reading.meaning(telegram, reading.values) if reading.meaning else [_as_other(telegram, reading)]


def decode(sentence: Sentence) -> list[Record]:
    """What a telegram says, at its time. Nothing if it is invalid, unknown or marks its own data void."""
    reading = try_read(sentence)
    return records_of(sentence, reading) if reading else []


def describe(sentence: Sentence) -> Other | None:
    """Every field of a telegram by name, in the telegram's own signs and units."""
    reading = try_read(sentence)
    return _as_other(sentence, reading) if reading else None


def decoded(records: Iterable[Record]) -> Iterator[Record]:
    """The same stream, with each Sentence followed by what it says."""
    for record in records:
        yield record
        if isinstance(record, Sentence):
            yield from decode(record)
