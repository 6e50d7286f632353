"""Sums and counts, which add up across files and periods."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

#: Of the stored form, and of the methods: tallies of two versions do not add up.
VERSION = 1


class Measure(StrEnum):
    """Each has one value for a ping. That of a share is 0 or 1."""

    NOISE_DB = auto()
    NOISE_SV_DB = auto()
    NOISE_IS_BOUND = auto()
    USABLE_RANGE_M = auto()
    BUBBLE_SHARE = auto()
    INTERFERENCE_SHARE = auto()
    SEABED_SHARE = auto()
    SEABED_MISSED_SHARE = auto()
    NASC = auto()


class Reason(StrEnum):
    """Why a measure has no basis."""

    FEW_PINGS = auto()
    PASSIVE = auto()
    NO_SETTINGS = auto()
    THRESHOLDED = auto()
    FM_POWER = auto()
    SHORT = auto()
    NO_SAMPLES = auto()
    NO_STEADY_ECHO = auto()
    NO_QUIET_WATER = auto()
    SEABED_MISSED = auto()
    NO_WATER = auto()


@dataclass(slots=True)
class Tally:
    """Of one channel."""

    #: Those that were looked at, and those that were not, for want of time.
    pings: int = 0
    skipped: int = 0
    #: The sum of each measure's values, and the number of pings that had one.
    sums: dict[Measure, tuple[float, int]] = field(default_factory=dict)
    #: The number of pings that had none.
    reasons: dict[tuple[Measure, Reason], int] = field(default_factory=dict)

    def add(self, measure: Measure, values: ArrayLike) -> None:
        """One value for each ping."""
        self._add(measure, float(np.sum(values)), np.size(values))

    def cannot_tell(self, reason: Reason, pings: int, *measures: Measure) -> None:
        for measure in measures if pings else ():
            self.reasons[measure, reason] = self.reasons.get((measure, reason), 0) + pings

    def mean(self, measure: Measure) -> float | None:
        total, pings = self.sums.get(measure, (0.0, 0))
        return total / pings if pings else None

    def judged(self, measure: Measure) -> int:
        return self.sums.get(measure, (0.0, 0))[1]

    def reason(self, measure: Measure) -> Reason:
        """The commonest."""
        counts = [(pings, reason) for (each, reason), pings in self.reasons.items() if each == measure]
        return max(counts, default=(0, Reason.FEW_PINGS))[1]

    def __add__(self, other: "Tally") -> "Tally":
        pings, skipped = self.pings + other.pings, self.skipped + other.skipped
        both = Tally(pings, skipped, dict(self.sums), dict(self.reasons))
        for measure, (total, pings) in other.sums.items():
            both._add(measure, total, pings)
        for (measure, reason), pings in other.reasons.items():
            both.cannot_tell(reason, pings, measure)
        return both

    def plain(self) -> dict[str, Any]:
        """For `json.dumps`."""
        return {
            "version": VERSION,
            "pings": self.pings,
            "skipped": self.skipped,
            "sums": {str(measure): list(each) for measure, each in self.sums.items()},
            "reasons": [[str(measure), str(why), pings] for (measure, why), pings in self.reasons.items()],
        }

    @classmethod
    def from_plain(cls, stored: Mapping[str, Any]) -> "Tally":
        """Raises ValueError for anything but what `plain` gave in this version."""
        try:
            if stored["version"] != VERSION:
                raise ValueError(f"its version is {stored['version']!r}")
            tally = cls(int(stored["pings"]), int(stored["skipped"]))
            for measure, (total, pings) in stored["sums"].items():
                if not math.isfinite(total):
                    raise ValueError(f"its {measure} is {total}")
                tally._add(Measure(measure), float(total), int(pings))
            for measure, reason, pings in stored["reasons"]:
                tally.cannot_tell(Reason(reason), int(pings), Measure(measure))
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise ValueError(f"not a quality tally of version {VERSION}: {error}") from None
        return tally

    def _add(self, measure: Measure, total: float, pings: int) -> None:
        if pings:
            earlier_total, earlier_pings = self.sums.get(measure, (0.0, 0))
            self.sums[measure] = earlier_total + total, earlier_pings + pings


def merged(parts: Iterable[Mapping[str, Tally]]) -> dict[str, Tally]:
    """The tallies of several files or periods, added up by channel."""
    whole: dict[str, Tally] = {}
    for part in parts:
        for channel, tally in part.items():
            whole[channel] = whole.get(channel, Tally()) + tally
    return whole
