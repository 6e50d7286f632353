"""What every event of the journal shares."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar, Final, Literal, dataclass_transform


class Absent(Enum):
    """The default of a field that is left out of the line unless it is given. None is written as null."""

    ABSENT = 0


ABSENT: Final = Absent.ABSENT

#: Why a stretch has no pings.
Cause = Literal["lost", "link down", "service down", "disk", "stopped", "unknown"]


@dataclass_transform(frozen_default=True)
class Event:
    """A subclass is a frozen dataclass. Times in its fields are ISO 8601 text in UTC."""

    #: The line's `event`.
    event: ClassVar[str]
    #: Whether the log shows it as a warning.
    warns: ClassVar[bool]

    def __init_subclass__(cls, *, name: str, warns: bool = False) -> None:
        dataclass(frozen=True)(cls)
        cls.event, cls.warns = name, warns
        EVENTS[name] = cls

    def values(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if value is not ABSENT}


#: Every kind of event, by name.
EVENTS: dict[str, type[Event]] = {}

#: Where events go. It never blocks and never raises, and any thread may call it.
Journal = Callable[[Event], None]
