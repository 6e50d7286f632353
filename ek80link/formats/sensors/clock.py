"""The time that a telegram itself states, as against the time that it arrived."""

from datetime import UTC, datetime

from ek80link.formats.sensors.layout import Values
from ek80link.records.times import UNIX_EPOCH, from_datetime, ticks

DAY = ticks(86_400)
# GPS began in 1980.
_FIRST_YEAR = 1980


def full_year(year: int) -> int:
    """Of one that may be written with two digits."""
    return year if year >= 100 else _FIRST_YEAR + (year - _FIRST_YEAR) % 100


def nearest(time_of_day: int, reference: int) -> int:
    """That time of day, on the date that puts it nearest to `reference`."""
    return reference + (time_of_day - reference + DAY // 2) % DAY - DAY // 2


def _date(values: Values) -> datetime:
    if text := values.get("ddmmyy"):
        day, month, year = int(text[:2]), int(text[2:4]), int(text[4:])
    else:
        day, month, year = (values.get(name) or 0 for name in ("day", "month", "year"))
    return datetime(full_year(year), month, day, tzinfo=UTC)


def dated_time(values: Values) -> int | None:
    """The time of a telegram that holds a date too: ZDA, RMC, KM Binary and UHDAS's PYRTM."""
    if (days := values.get("decimal_day")) is not None:
        # A cruise that runs into a new year goes on counting.
        if not (_FIRST_YEAR <= (values["year"] or 0) < 3000 and 0 <= days < 1000):
            return None
        return from_datetime(datetime(values["year"], 1, 1, tzinfo=UTC)) + ticks(days * 86_400)
    if values.get("unix_s"):
        return UNIX_EPOCH + ticks(values["unix_s"]) + int(values["unix_ns"]) // 100
    if values.get("utc_s") is None or values.get("status") == "V":
        return None
    if "ddmmyy" not in values and "year" not in values:
        return None
    try:
        return from_datetime(_date(values)) + ticks(values["utc_s"])
    except (ValueError, OverflowError):
        return None


def time_near(values: Values, reference: int) -> int | None:
    """The time of day of a position, on the date that puts it nearest to `reference`."""
    if values.get("utc_s") is None or values.get("latitude") is None:
        return None
    return nearest(ticks(values["utc_s"]), reference)
