"""Puts `sounder.clock_correction_s` on the stamps as they come in, so that all else sees one clock."""

from dataclasses import dataclass, replace
from typing import TypeVar

from ek80link.records import Record
from ek80link.records.results import ParameterUpdate

_R = TypeVar("_R", bound=Record)


@dataclass(frozen=True, slots=True)
class ClockCorrection:
    ticks: int = 0

    def time(self, stamp: int) -> int:
        """A stamp of 0 is no time, and stays so."""
        return stamp + self.ticks if stamp > 0 else stamp

    def record(self, record: _R) -> _R:
        return replace(record, time=self.time(record.time)) if self.ticks else record

    def announcement(self, update: ParameterUpdate) -> ParameterUpdate:
        """PingTime's value is a stamp too."""
        return replace(update, value=self.time(update.value)) if isinstance(update.value, int) else update
