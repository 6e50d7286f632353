"""The time stamps that loggers put beside a telegram.

These forms are understood:

- Year first: `2024-05-01 12:00:00.25`, `2024/05/01`, `20240501T120000`.
- Year last: `01.05.2024`, `5/1/2024 1:00:00 PM`, `1-May-2024`, `Wed May 1 12:00:00 2024`.
- Zone, without which a stamp is UTC: `Z`, `+02`, `+0200`, `UTC-3`, `CEST`.
- Day of the year: `2024:122:12:00:00`, `24+122:12:00:00`.
- Unix time, also after the checksum or in a tag block's `c:`: `1714564800.25`.
- Calliope's days, UHDAS's clock: `45413.50000 12:00:00`, `$PYRTM`.

A stamp without seconds, or with an unclear zone such as `BST`, gives only the date.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from ek80link.formats.sensors.clock import DAY, full_year
from ek80link.records.times import UNIX_EPOCH, from_datetime, ticks

#: The key of a stamp's one reading, where its date can be read in only one order.
PLAIN = ""
#: The key where it has no date. The reading is then the time since midnight.
TIME_OF_DAY = "time of day"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
#: By hours east of Greenwich.
_ZONES_AT = {
    -10: "HST",
    -9: "AKST",
    -8: "AKDT PST",
    -7: "MST PDT",
    -6: "MDT",
    -5: "EST",
    -4: "CLT EDT",
    -3.5: "NST",
    -3: "BRT CLST",
    -2.5: "NDT",
    0: "GMT UTC WET Z",
    1: "CET MEZ",
    2: "CEST EET MESZ SAST",
    3: "EEST MSK",
    5: "PKT",
    7: "WIB",
    8: "AWST HKT SGT WITA",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_ZONES = {name: hours for hours, names in _ZONES_AT.items() for name in names.split()}
#: Each names more than one zone, or may be an instrument's name. A place has two in the autumn.
_AMBIGUOUS_ZONES = (
    "ADT|AST|BST|CDT|CST|IST|ART|CAT|EAT|PET|WAT|WEST|"
    r"(?:Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+"
)
_SPREADSHEET_EPOCH = from_datetime(datetime(1899, 12, 30, tzinfo=UTC))

_GAP = r'(?:T|[-_:,;| \t"]{1,4})'
# Windows puts a no-break space before AM and PM. Text is matched as Latin-1, so that may be a few bytes.
# A spreadsheet may give AM, PM or the zone a column of its own.
_BLANK = r'(?:[ \t,;"]{1,3}|\xc2?\xa0|\xe2\x80\xaf)?'
# The minus may be a typesetter's.
_SIGN = r"(?:[-+]|\xe2\x88\x92|\xe2\x80\x93)"
# After a comma, digits may as well be the next column.
_FRACTION = r'(?:(?::?\.|:(?=\d{3}\b)|,(?=\d+[-+Z\]"; \t]))(?P<fraction>\d+))?'
_ZONE = (
    rf"(?:{_BLANK}[(\[]?(?P<zone>(?i:{'|'.join(_ZONES)})|{_AMBIGUOUS_ZONES})(?![A-Za-z_])[)\]]?)?"
    # In a column of its own, only a whole offset is told from a reading.
    rf"(?:(?: ?|{_BLANK}\(?(?={_SIGN}(?:0\d|1[0-4]):?(?:00|30|45)))"
    rf"(?P<sign>{_SIGN})(?P<zone_hours>\d\d?)(?::?(?P<zone_minutes>[0-5]\d))?(?![\d.]))?"
)
_HALF = rf"(?:{_BLANK}(?P<half>[AaPp])\.? ?[Mm](?![A-Ya-z])\.?)?"
_CLOCK = (
    r"(?P<hour>\d\d?)(?P<mark>[-:._])(?P<minute>\d\d)(?P=mark)(?P<second>\d\d)(?!\d)"
    rf"{_FRACTION}{_HALF}{_ZONE}"
)
_PACKED_CLOCK = rf"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)(?:\.?(?P<fraction>\d+))?{_ZONE}"
_MONTH = rf"(?P<name>(?i:{'|'.join(_MONTHS)}))[A-Za-z]*"
_PACKED_DATE = r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)"
_DATES = (
    r"(?P<year>\d{4})(?:[-/_]|\. ?)(?P<month>\d\d?)(?:[-/_]|\. ?)(?P<day>\d\d?)\.?",
    r"(?P<first>\d\d?)(?P<dot>[-/]|\. ?)(?P<middle>\d\d?)(?P=dot)(?P<last>\d{4}|\d\d)",
    # Lamont's logger, and the US Antarctic Program's with its short year.
    r"(?P<year>\d{4}|\d\d(?=\+))[-:+, ](?P<day_of_year>\d{3})",
    rf"(?P<day>\d\d?)[-/. ]{{0,2}}{_MONTH}[-/., ]{{0,2}}(?P<year>\d{{4}}|\d\d)",
    rf"{_MONTH}[-. ]{{1,3}}(?P<day>\d\d?)[-, ]{{1,2}}(?P<year>\d{{4}})",
    _PACKED_DATE,
)
_FORMS = [
    re.compile(rf"(?<![\d.]){form}")
    for form in (
        *(date + _GAP + _CLOCK for date in _DATES),
        # As C's ctime and terminal programs write it.
        rf"{_MONTH} +(?P<day>\d\d?) {_CLOCK} (?P<year>\d{{4}})",
        # Woods Hole's Calliope counts days as spreadsheets do.
        rf"(?P<days>[3-5]\d{{4}}\.\d+){_GAP}{_CLOCK}",
        *(rf"{_CLOCK}{_GAP}{date}(?![\d.])" for date in _DATES),
        rf"{_PACKED_DATE}{_GAP}?{_PACKED_CLOCK}",
        r"(?P<unix_s>[12]\d{9})(?:\.?(?P<fraction>(?<=\.)\d+|(?:\d{3}){1,3}))?(?![\d.])",
        # A spreadsheet drops the seconds when it saves a table.
        *(rf"{date}{_GAP}(?P<hour>\d\d?):(?P<minute>\d\d)(?![\d:]){_HALF}{_ZONE}" for date in _DATES),
        rf"(?<![:/-])(?=\d\d?:){_CLOCK}",
    )
]
#: What suggests a stamp, or the rest of one, in text that none of the forms has taken.
_RESEMBLES = re.compile(rb"\d[-:/.]\d|\d{4}")


class Stamp(NamedTuple):
    start: int
    end: int
    #: Each time that it can mean, the likeliest first, by the order of its date, such as "dmy".
    #: Empty if no such time exists, or its zone or its seconds are not known.
    readings: Mapping[str, int]
    #: It says how it stands to UTC. Others are taken as UTC.
    zoned: bool = False
    #: Whoever writes this form means the first of the readings.
    customary: bool = False
    #: Without readings: a time within hours of it, which is enough to date a sentence's time of day.
    rough: int = 0


def find(text: bytes) -> Stamp | None:
    """The first stamp. Its offsets are in bytes."""
    if not resembles_one(text):
        return None
    letters = text.decode("latin-1")
    found = next(filter(None, (form.search(letters) for form in _FORMS)), None)
    if found is None:
        return None
    parts = found.groupdict("")
    # Dotted dates put the day first everywhere. NOAA's Scientific Computer System puts the month first.
    is_scs = re.fullmatch(r"\d\d/\d\d/\d{4},\d\d:\d\d:\d\d\.\d+", found[0]) is not None
    customary = is_scs or ("." in parts.get("dot", "") and len(parts["last"]) == 4)
    if "hour" in parts and ("second" not in parts or _zone_offset(parts) is None):
        return Stamp(*found.span(), {}, rough=_rough(parts, customary=customary))
    return Stamp(*found.span(), _readings(parts), bool(parts.get("zone") or parts.get("sign")), customary)


def resembles_one(text: bytes) -> bool:
    return _RESEMBLES.search(text) is not None


def unix_time(seconds: str, fraction: str) -> int:
    return UNIX_EPOCH + ticks(int(seconds)) + _fraction(fraction)


def _fraction(digits: str) -> int:
    return int(digits[:7].ljust(7, "0"))


def _rough(parts: Mapping[str, str], *, customary: bool) -> int:
    """0 unless its date is beyond doubt."""
    zone = {"zone": "", "sign": ""} if _zone_offset(parts) is None else {}
    readings = _readings({"second": "0", "fraction": "", **parts, **zone})
    times = list(dict.fromkeys(readings.values()))
    return times[0] if times and TIME_OF_DAY not in readings and (customary or len(times) == 1) else 0


def _readings(parts: Mapping[str, str]) -> dict[str, int]:
    if "unix_s" in parts:
        return {PLAIN: unix_time(parts["unix_s"], parts["fraction"])}
    clock, east = _since_midnight(parts), _zone_offset(parts)
    if clock is None or east is None:
        return {}
    if "days" in parts:
        # The days hold the time too, coarsely, which shows that they are days.
        rough = _SPREADSHEET_EPOCH + ticks(float(parts["days"]) * 86_400)
        error = (clock - rough + DAY // 2) % DAY - DAY // 2
        return {PLAIN: rough + error - east} if abs(error) < ticks(90) else {}
    if "year" not in parts and "last" not in parts:
        return {TIME_OF_DAY: (clock - east) % DAY}
    readings = {}
    for order, date in _dates(parts).items():
        with suppress(ValueError, OverflowError):
            readings[order] = _midnight(date) + clock - east
    return readings


def _dates(parts: Mapping[str, str]) -> dict[str, Mapping[str, str]]:
    if "last" not in parts:
        return {PLAIN: parts}
    orders = ["mdy", "dmy"] if parts["dot"] == "/" else ["dmy", "mdy"]
    orders += ["ymd"] * (len(parts["last"]) == 2)
    numbers, names = (parts["first"], parts["middle"], parts["last"]), {"d": "day", "m": "month", "y": "year"}
    return {order: dict(zip(map(names.__getitem__, order), numbers, strict=True)) for order in orders}


def _midnight(date: Mapping[str, str]) -> int:
    """Raises ValueError for a date that does not exist."""
    year = int(date["year"]) if len(date["year"]) == 4 else full_year(int(date["year"]))
    if "day_of_year" not in date:
        month = _MONTHS.index(date["name"].lower()) + 1 if "name" in date else int(date["month"])
        return from_datetime(datetime(year, month, int(date["day"]), tzinfo=UTC))
    day = datetime(year, 1, 1, tzinfo=UTC) + timedelta(int(date["day_of_year"]) - 1)
    if day.year != year:
        raise ValueError(date["day_of_year"])
    return from_datetime(day)


def _since_midnight(parts: Mapping[str, str]) -> int | None:
    hour, minute, second = int(parts["hour"]), int(parts["minute"]), int(parts["second"])
    half = parts.get("half", "").lower()
    if hour > (12 if half else 23) or minute > 59 or second > 60:
        return None
    if half:
        hour = hour % 12 + 12 * (half == "p")
    return ticks(hour * 3600 + minute * 60 + second) + _fraction(parts["fraction"])


def _zone_offset(parts: Mapping[str, str]) -> int | None:
    if not parts["sign"]:
        hours = _ZONES.get(parts["zone"].upper() or "UTC")
        return None if hours is None else ticks(hours * 3600)
    minutes = int(parts["zone_hours"]) * 60 + int(parts["zone_minutes"] or 0)
    return ticks(minutes * 60) * (1 if parts["sign"] == "+" else -1) if minutes <= 14 * 60 else None
