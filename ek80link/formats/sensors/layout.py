"""How the comma-separated fields of a sentence are described and read."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from ek80link.records import Record, Sentence

KNOT = 1852 / 3600

#: A telegram's fields by name. An empty or absent one is None.
Values = dict[str, Any]
#: The records that a telegram's fields amount to.
Meaning = Callable[[Sentence, Values], list[Record]]

# No sensor means more, and no change of unit makes it overflow.
_LEAST, _LARGEST = -1e15, 1e15
_TIME_OF_DAY = re.compile(r"([01]\d|2[0-3]):?([0-5]\d):?((?:[0-5]\d|60)(?:\.\d*)?)")


@dataclass(slots=True)
class Reading:
    """A telegram that was understood. One with no meaning has no record type of its own."""

    kind: str
    values: Values
    meaning: Meaning | None = None


class Field(NamedTuple):
    """A value that takes `width` fields. `read` gets them, the first not empty, or raises ValueError."""

    read: Callable[..., object]
    width: int = 1


class Layout:
    """The fields of one kind of sentence, in order."""

    def __init__(self, meaning: Meaning | None = None, /, **fields: Field) -> None:
        self.meaning = meaning
        self._absent: Values = dict.fromkeys(fields)
        self._steps = []
        at = 0
        for name, field in fields.items():
            self._steps.append((name, field.read, at, at + field.width, field.width == 1))
            at += field.width

    def read(self, parts: list[str]) -> Values:
        """A value whose unit or hemisphere is missing was perhaps cut short, so it counts as absent."""
        count = len(parts)
        values = self._absent.copy()
        for name, read, start, end, single in self._steps:
            if end > count:
                break
            if text := parts[start]:
                # Most values take one field, and a plain call costs half as much as one that unpacks.
                values[name] = read(text) if single else read(*parts[start:end])
        return values


def number(text: str) -> float:
    value = float(text)
    if not _LEAST < value < _LARGEST or "_" in text:
        raise ValueError(text)
    return value


def time_of_day(text: str) -> float:
    """Seconds since midnight."""
    found = _TIME_OF_DAY.fullmatch(text)
    if not found:
        raise ValueError(text)
    return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3])


def measure(unit: str, read: Callable[[str], float] = number) -> Field:
    """A number, then the letter of its unit."""
    accepted = {unit.upper(), unit.lower(), ""}

    def checked(text: str, stated: str) -> float:
        if stated not in accepted:
            raise ValueError(stated)
        return read(text)

    return Field(checked, 2)


def incidental(field: Field) -> Field:
    """A value beside the one that the sentence is sent for. If it is malformed, only it is lost."""

    def read(*texts: str) -> object:
        try:
            return field.read(*texts)
        except ValueError:
            return None

    return Field(read, field.width)


def _signed(read: Callable[[str], float], signs: Mapping[str, int]) -> Field:
    def signed(text: str, side: str) -> float | None:
        if side and side not in signs:
            raise ValueError(side)
        return read(text) * signs[side] if side else None

    return Field(signed, 2)


def _degrees_up_to(limit: int) -> Callable[[str], float]:
    def degrees(text: str) -> float:
        whole, minutes = divmod(float(text), 100)
        value = whole + minutes / 60
        if not (minutes <= 60 and 0 <= value <= limit):
            raise ValueError(text)
        return value

    return degrees


# The sentences of one fix all state the same time.
@lru_cache(maxsize=16)
def _lenient_time(text: str) -> float | None:
    """A sensor's wrong clock does not spoil what it measured."""
    try:
        return time_of_day(text)
    except ValueError:
        return None


NUMBER = Field(number)
INTEGER = Field(int)
TEXT = Field(str)
TIME = Field(_lenient_time)
METRES = measure("M")
LATITUDE = _signed(_degrees_up_to(90), {"N": 1, "S": -1})
LONGITUDE = _signed(_degrees_up_to(180), {"E": 1, "W": -1})
EASTERLY = _signed(number, {"E": 1, "W": -1})
