"""Time as the sounder counts it: an integer of 100 ns ticks since 1601-01-01, UTC."""

from datetime import UTC, datetime, timedelta

from ek80link.system import clocks

TICKS_PER_SECOND = 10_000_000
TICKS_PER_MS = TICKS_PER_SECOND // 1000
UNIX_EPOCH = clocks.UNIX_EPOCH
#: The last tick of the year 9999. A later stamp has no calendar date.
LATEST = 2_650_467_743_999_999_999

_EPOCH = datetime(1601, 1, 1, tzinfo=UTC)


def now() -> int:
    """The host's clock."""
    return clocks.utc()


def ticks(seconds: float) -> int:
    """A duration in ticks."""
    return round(seconds * TICKS_PER_SECOND)


def seconds(duration: int) -> float:
    """A duration in seconds."""
    return duration / TICKS_PER_SECOND


def to_datetime(time: int) -> datetime:
    """A record's time in UTC, cut to microseconds and held within the calendar's years."""
    return _EPOCH + timedelta(microseconds=min(max(time, 0), LATEST) // 10)


def from_datetime(moment: datetime) -> int:
    """The ticks of a moment. One without a zone is taken as UTC."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return (moment - _EPOCH) // timedelta(microseconds=1) * 10


def to_iso(time: int) -> str:
    """As 2019-08-22T16:12:21.398872Z."""
    return to_datetime(time).replace(tzinfo=None).isoformat(timespec="microseconds") + "Z"


def from_iso(text: str) -> int:
    """The ticks of an ISO 8601 time. Raises ValueError for anything else."""
    return from_datetime(datetime.fromisoformat(text))
