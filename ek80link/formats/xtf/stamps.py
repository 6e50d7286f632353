"""XTF's several ways to write a time."""

from datetime import datetime

from ek80link.formats.xtf.layouts import Fields
from ek80link.records.times import TICKS_PER_MS, TICKS_PER_SECOND, UNIX_EPOCH, from_datetime, to_datetime

_DAY_MS = 86_400_000
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
#: The years that an epoch can state. A calendar beside one is junk if it has another.
_EPOCH_YEARS = range(1970, 2107)
#: Ticks in one step of each field that divides the second.
_FRACTIONS = {"hundredths": 100_000, "milliseconds": 10_000, "ten_thousandths": 1000, "microseconds": 10}


def fields_of(time: int) -> Fields:
    """Every time field that any packet has. The time tag counts milliseconds since midnight."""
    moment, fraction = to_datetime(time), time % TICKS_PER_SECOND
    calendar, epoch = moment.timetuple(), (time - UNIX_EPOCH) // TICKS_PER_SECOND
    return {
        **dict(zip(_CALENDAR, calendar[:6], strict=True)),
        **{name: fraction // step for name, step in _FRACTIONS.items()},
        "day_of_year": calendar.tm_yday,
        "time_tag": time // TICKS_PER_MS % _DAY_MS,
        "epoch": epoch if 0 < epoch < 1 << 32 else 0,
        "epoch_microseconds": moment.microsecond,
    }


def time_of(fields: Fields) -> int:
    """The ticks that a packet's fields give, or 0."""
    if _has_epoch(fields):
        # Writers that give the epoch do not all give its microseconds.
        fraction = fields.get("epoch_microseconds", 0) * 10 or _fraction(fields)
        return int(UNIX_EPOCH + fields["epoch"] * TICKS_PER_SECOND + fraction % TICKS_PER_SECOND)
    if (time := _calendar_time(fields)) is None:
        return 0
    time += _fraction(fields)
    if "hundredths" in fields:
        # Where the tag counts from midnight, it has the milliseconds that the hundredths lack.
        finer = fields["time_tag"] - time // TICKS_PER_MS % _DAY_MS
        time += finer * TICKS_PER_MS if abs(finer) < 10 else 0
    return max(int(time), 0)


def _has_epoch(fields: Fields) -> bool:
    """Older writers left anything in the bytes that later became the epoch and its microseconds."""
    if not fields.get("epoch") or fields.get("epoch_microseconds", 0) >= 1_000_000:
        return False
    calendar = _calendar_time(fields)
    if calendar is None:
        return not any(fields.get(name) for name in _CALENDAR)
    return bool(abs(UNIX_EPOCH + fields["epoch"] * TICKS_PER_SECOND - calendar) < _DAY_MS * TICKS_PER_MS)


def _calendar_time(fields: Fields) -> int | None:
    """To the second. None where the fields are empty, or are junk in what was once reserved space."""
    try:
        year, month, day, hour, minute, second = (fields[name] for name in _CALENDAR)
        if year < 100:
            year += 1900 if year >= 70 else 2000
        time = from_datetime(datetime(year, month, day, hour, minute)) + second * TICKS_PER_SECOND
    except (KeyError, ValueError):
        return None
    return None if fields.get("epoch") and year not in _EPOCH_YEARS else int(time)


def _fraction(fields: Fields) -> int:
    return int(sum(fields.get(name, 0) * step for name, step in _FRACTIONS.items()))
