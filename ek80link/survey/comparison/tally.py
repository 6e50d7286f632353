"""The running sums of one channel's differences."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from ek80link.survey.comparison.result import Difference


class Rule(NamedTuple):
    """A quantity and how far it may differ."""

    quantity: str
    unit: str
    limit: float
    #: The tolerance in words, where the limit alone does not say it.
    words: str = ""
    #: The shares of pings that may be beyond the limit, and in which ours may lack the quantity.
    may_stray: float = 0.0
    may_lack: float = 0.0

    @property
    def tolerance(self) -> str:
        words = self.words or (f"{self.limit:g} {self.unit}".strip() if self.limit else "exact")
        return words + f" in {1 - self.may_stray:.0%} of pings" * bool(self.may_stray)


class Worst(NamedTuple):
    """One ping's largest difference."""

    value: float
    beyond: bool
    samples_beyond: int = 0
    sample: int | None = None
    range_m: float | None = None


@dataclass(slots=True)
class _Sums:
    pings: int = 0
    beyond: int = 0
    lacking: int = 0
    samples_beyond: int = 0
    worst: Worst | None = None
    time: int | None = None


@dataclass(slots=True)
class Tally:
    _sums: dict[Rule, _Sums] = field(default_factory=dict)
    _notes: dict[str, None] = field(default_factory=dict)
    #: For each question about a cause, how many pings gave each answer. "" is that nothing is amiss.
    _votes: dict[str, Counter[str]] = field(default_factory=dict)

    def value(self, rule: Rule, time: int, difference: float) -> None:
        self.add(rule, time, Worst(difference, not abs(difference) <= rule.limit))

    def add(self, rule: Rule, time: int, worst: Worst) -> None:
        sums = self._of(rule)
        sums.pings += 1
        sums.beyond += worst.beyond
        sums.samples_beyond += worst.samples_beyond
        if sums.worst is None or (worst.beyond, abs(worst.value)) > (
            sums.worst.beyond,
            abs(sums.worst.value),
        ):
            sums.worst, sums.time = worst, time

    def lacks(self, rule: Rule) -> None:
        """Theirs has this quantity at a ping, and ours does not."""
        self._of(rule).lacking += 1

    def note(self, sentence: str) -> None:
        self._notes[sentence] = None

    def vote(self, question: str, answer: str = "") -> None:
        self._votes.setdefault(question, Counter())[answer] += 1

    def verdict(self, question: str) -> str:
        """The answer of more than half of the pings that could tell, if there is one."""
        votes = self._votes.get(question, Counter())
        return next((answer for answer, count in votes.items() if 2 * count > votes.total()), "")

    def largest(self, rule: Rule) -> float:
        sums = self._sums.get(rule)
        return sums.worst.value if sums and sums.worst else 0.0

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._notes)

    def differences(self) -> tuple[Difference, ...]:
        return tuple(_difference(rule, sums) for rule, sums in self._sums.items())

    def _of(self, rule: Rule) -> _Sums:
        return self._sums.get(rule) or self._sums.setdefault(rule, _Sums())


def _difference(rule: Rule, sums: _Sums) -> Difference:
    worst = sums.worst
    # The first ping of a recording may come before its first fix.
    may_lack = max(rule.may_lack * (sums.pings + sums.lacking), rule.may_lack > 0)
    return Difference(
        quantity=rule.quantity,
        unit=rule.unit,
        tolerance=rule.tolerance,
        within=sums.beyond <= rule.may_stray * sums.pings and sums.lacking <= may_lack,
        pings=sums.pings,
        pings_beyond=sums.beyond,
        pings_lacking=sums.lacking,
        samples_beyond=sums.samples_beyond,
        largest=worst.value if worst and math.isfinite(worst.value) else None,
        time=sums.time,
        sample=worst.sample if worst else None,
        range_m=worst.range_m if worst else None,
    )
