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
    """A value that takes one field, or two. `read` gets them, the first not empty, or raises ValueError."""

    read: Callable[..., object]
    #: A unit or a hemisphere follows it.
    paired: bool = False
    #: No record is made of it, and it cannot spoil its sentence.
    incidental: bool = False


class Layout:
    """The fields of one kind of sentence, in order."""

    def __init__(self, meaning: Meaning | None = None, /, **fields: Field) -> None:
        self.meaning = meaning
        self._absent: Values = dict.fromkeys(fields)
        self._all: list[tuple[str, Callable[..., object], int, int]] = []
        first = 0
        for name, field in fields.items():
            last = first + field.paired
            self._all.append((name, field.read, first, last))
            first = last + 1
        self._needed = [step for step in self._all if not (meaning and fields[step[0]].incidental)]

    def read(self, parts: list[str], in_full: bool) -> Values:
        """Unless `in_full`, the values that the meaning has no use for stay None.

        A value whose unit or hemisphere is missing was perhaps cut short, so it counts as absent.
        """
        count = len(parts)
        values = self._absent.copy()
        for name, read, first, last in self._all if in_full else self._needed:
            if last >= count:
                break
            if text := parts[first]:
                values[name] = read(text) if first == last else read(text, parts[last])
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
    hours, minutes, seconds = found.groups()
    return float(hours) * 3600.0 + float(minutes) * 60.0 + float(seconds)


def measure(unit: str, read: Callable[[str], float] = number) -> Field:
    """A number, then the letter of its unit."""
    accepted = {unit.upper(), unit.lower(), ""}

    def checked(text: str, stated: str) -> float:
        if stated not in accepted:
            raise ValueError(stated)
        return read(text)

    return Field(checked, paired=True)


def lenient(field: Field) -> Field:
    """If this value is malformed, only it is lost."""

    def read(*texts: str) -> object:
        try:
            return field.read(*texts)
        except ValueError:
            return None

    return field._replace(read=read)


def incidental(field: Field) -> Field:
    """A value beside those that the sentence is sent for. It is read only to describe the sentence."""
    return lenient(field)._replace(incidental=True)


def _signed(read: Callable[[str], float], signs: Mapping[str, float]) -> Field:
    def signed(text: str, side: str) -> float | None:
        if side in signs:
            return read(text) * signs[side]
        if side:
            raise ValueError(side)
        return None

    return Field(signed, paired=True)


def _degrees_up_to(limit: float) -> Callable[[str], float]:
    def degrees(text: str) -> float:
        whole, minutes = divmod(float(text), 100.0)
        value = whole + minutes / 60.0
        if not (minutes <= 60.0 and 0.0 <= value <= limit):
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
LATITUDE = _signed(_degrees_up_to(90.0), {"N": 1.0, "S": -1.0})
LONGITUDE = _signed(_degrees_up_to(180.0), {"E": 1.0, "W": -1.0})
EASTERLY = _signed(number, {"E": 1.0, "W": -1.0})
