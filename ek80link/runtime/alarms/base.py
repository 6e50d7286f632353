"""What every alarm shares."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar, dataclass_transform


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class Alarm:
    """A subclass is a frozen dataclass. Users' scripts and alert rules know it by its name."""

    #: Its name, in which `{feed}` stands for that of a feed.
    kind: ClassVar[str]

    def __init_subclass__(cls, *, name: str = "") -> None:
        dataclass(frozen=True)(cls)
        if name:
            cls.kind = name
            ALARMS[name] = cls

    @property
    def name(self) -> str:
        return self.kind


#: Every kind of alarm, by name.
ALARMS: dict[str, type[Alarm]] = {}


def by_name(alarms: Iterable[Alarm]) -> dict[str, Alarm]:
    return {alarm.name: alarm for alarm in alarms}
