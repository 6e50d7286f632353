"""Tells a real change of the water or the draft from the noise of the sensor that drives it.

Each change starts new files, so a draft that swings with the swell would start a set every few pings. A value
that keeps changing is therefore judged against the values that it has lately taken. A step beyond them counts
at once, and a lesser shift when it has moved their mean.

A value counts as noisy once it has changed three times in three minutes. The mean is that of two minutes, and
a noisy value that comes to rest is judged as it then stands.
"""

from collections import deque
from collections.abc import Mapping
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from ek80link.acquisition.settings import names
from ek80link.records.times import ticks

#: A value is noisy once it has changed this often within the window.
NOISY_CHANGES = 3
WINDOW = ticks(180)
MAX_VALUES = 512
#: A step goes beyond the recent values by the parameter's own tolerance, and this share of their spread.
SPREAD_SHARE = 0.25
#: A mean is taken over no less than this, so noise and drift cannot start files more often.
MEAN_AFTER = ticks(120)
#: A value has come to rest, as a keel does, when it stands for this long and for three of its longest pauses.
REST, REST_PAUSES = ticks(5), 3


class _Sample(NamedTuple):
    time: int
    value: float


class _Series:
    """One parameter's recent changes, and the value that the open files state."""

    def __init__(self, name: str, time: int, value: float) -> None:
        self._name = name
        self._samples = deque([_Sample(time, value)], maxlen=MAX_VALUES)
        self._filed = self._samples[0]
        #: Whether a change since the filing has called for new files.
        self._stepped = False
        self._noisy = False

    def take(self, time: int, value: float) -> None:
        samples = self._samples
        if value == samples[-1].value:
            if self._noisy and self._at_rest(time):
                self._noisy = False
            return
        # The oldest that stays is the value in force when the window began.
        while len(samples) > 1 and abs(time - samples[1].time) > WINDOW:
            samples.popleft()
        self._noisy = len(samples) > NOISY_CHANGES
        if self._noisy and self._is_step(value):
            # The noise goes on about the new level, and the step must not count as part of it.
            step = value - fmean(each.value for each in samples)
            self._samples = deque((_Sample(t, old + step) for t, old in samples), maxlen=MAX_VALUES)
            self._stepped = True
        self._samples.append(_Sample(time, value))

    @property
    def spread(self) -> float:
        if not self._noisy:
            return 0.0
        values = [each.value for each in self._samples]
        return max(values) - min(values)

    def moved(self, time: int) -> bool:
        if self._stepped:
            return True
        if self._noisy and not self._has_mean(time):
            return False
        return not names.alike(self._name, self._filed.value, self._level(time))

    def file(self, time: int) -> float:
        self._filed, self._stepped = _Sample(time, self._level(time)), False
        return self._filed.value

    def _has_mean(self, time: int) -> bool:
        return self._noisy and not self._stepped and abs(time - self._filed.time) >= MEAN_AFTER

    def _level(self, time: int) -> float:
        if self._has_mean(time) and (since := [v for t, v in self._samples if t >= self._filed.time]):
            return fmean(since)
        return self._samples[-1].value

    def _is_step(self, value: float) -> bool:
        values = [each.value for each in self._samples]
        low, high = min(values), max(values)
        margin = SPREAD_SHARE * (high - low)
        return not names.alike(self._name, value, min(max(value, low - margin), high + margin))

    def _at_rest(self, time: int) -> bool:
        still = abs(time - self._samples[-1].time)
        if still < REST:
            return False
        # The first pause may be the long calm before the changes began.
        pauses = [abs(after.time - before.time) for before, after in pairwise(self._samples)][1:]
        return still > min(REST_PAUSES * max(pauses), WINDOW)


class Drift:
    """Owns the recent values of each parameter that a sensor can drive. Times are those of the pings."""

    def __init__(self) -> None:
        self._series: dict[str, _Series] = {}

    def take(self, time: int, values: Mapping[str, float]) -> None:
        """The values of a ping."""
        if (known := self._series).keys() != values.keys():
            self._series = {name: known.get(name) or _Series(name, time, new) for name, new in values.items()}
        for name, value in values.items():
            self._series[name].take(time, value)

    def moved(self, time: int) -> bool:
        """Whether the open files no longer describe this ping."""
        return any(series.moved(time) for series in self._series.values())

    def file(self, time: int) -> dict[str, float]:
        """New files begin. Gives the values for them to state: of a noisy one the mean, not a crest."""
        return {name: series.file(time) for name, series in self._series.items()}

    def alike(self, name: str, one: object, other: object) -> bool:
        """As `names.alike`, but a difference within the parameter's recent noise is none."""
        series = self._series.get(name)
        return names.alike(name, one, other, series.spread if series else 0.0)
