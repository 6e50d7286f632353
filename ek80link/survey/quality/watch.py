"""Tells a lasting change in one channel's quality from a passing one, and names its likely cause.

The pings are judged in spans of about a minute. A trouble begins after three bad spans in a row. It ends
after five in a row that are clearly better, so that a figure which hovers at its limit warns once.

A span is good if its figure is under half of the limit, or cannot be told.
"""

import statistics
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ek80link.runtime import warnings
from ek80link.runtime.warnings import HealthWarning
from ek80link.survey.quality.figures import noise_is_bound
from ek80link.survey.quality.tally import Measure, Tally

Trouble = Literal["noise", "bubbles", "interference", "seabed"]

SPAN_S, SPAN_PINGS = 55.0, 20
BAD_SPANS, GOOD_SPANS = 3, 5
#: A measure must have judged this many of a span's pings.
LEAST_JUDGED = 10
#: For each trouble: the figure at which a span is bad, and that below which it is clearly better.
LIMITS: dict[Trouble, tuple[float, float]] = {
    "noise": (6.0, 3.0),
    "bubbles": (0.15, 0.075),
    "interference": (0.08, 0.04),
    "seabed": (0.25, 0.125),
}
#: The usual noise is the median of this many spans, about six hours. A rise that lasts as long becomes usual.
USUAL_SPANS = 360
#: A ship that has gained this much speed is the likely cause of a rise.
FASTER_KNOTS = 2.0

_SHARES: dict[Trouble, Measure] = {
    "bubbles": Measure.BUBBLE_SHARE,
    "interference": Measure.INTERFERENCE_SHARE,
    "seabed": Measure.SEABED_MISSED_SHARE,
}


class Change(NamedTuple):
    trouble: Trouble
    #: None when it has ended.
    warning: HealthWarning | None


class _Level(NamedTuple):
    noise_db: float
    knots: float | None


@dataclass(slots=True)
class _State:
    warning: HealthWarning | None = None
    #: Spans in a row that speak for a change.
    run: int = 0
    #: The figures of the latest bad spans.
    bad: deque[float] = field(default_factory=lambda: deque(maxlen=BAD_SPANS))


class Watch:
    """Owns one channel's usual noise, and the troubles that stand."""

    def __init__(self, channel: str, now: float) -> None:
        self._channel = channel
        self._span, self._span_began = Tally(), now
        self._states = {trouble: _State() for trouble in LIMITS}
        self._usual: deque[_Level] = deque(maxlen=USUAL_SPANS)
        self._risen_spans = 0

    def warnings(self) -> Iterator[HealthWarning]:
        return (state.warning for state in self._states.values() if state.warning)

    def take(self, tally: Tally, knots: float | None, now: float) -> list[Change]:
        self._span += tally
        if now - self._span_began < SPAN_S or self._span.pings < SPAN_PINGS:
            return []
        span, self._span, self._span_began = self._span, Tally(), now
        found = {trouble: _figure(span, measure) for trouble, measure in _SHARES.items()}
        found["noise"] = self._rise(span, knots)
        changed = [trouble for trouble, figure in found.items() if self._changes(trouble, figure)]
        for trouble in changed:
            state = self._states[trouble]
            state.warning = None if state.warning else self._warning(trouble, knots)
        return [Change(trouble, self._states[trouble].warning) for trouble in changed]

    def forget_noise(self) -> None:
        """Another pulse has another bandwidth, and so another noise."""
        self._span = Tally()
        self._usual.clear()

    def end(self) -> list[Change]:
        """The channel has stopped, so nothing can be said of it. Its usual noise is kept."""
        ended = [Change(trouble, None) for trouble, state in self._states.items() if state.warning]
        self._span, self._states = Tally(), {trouble: _State() for trouble in LIMITS}
        return ended

    def _rise(self, span: Tally, knots: float | None) -> float | None:
        if (noise_db := _figure(span, Measure.NOISE_DB)) is None:
            return None
        rise = noise_db - statistics.median(each.noise_db for each in self._usual) if self._usual else 0.0
        bad, better = LIMITS["noise"]
        risen = rise >= (better if self._states["noise"].warning else bad)
        # A bound that rises may be a new echo. One that does not rise shows that the noise has not either.
        if risen and noise_is_bound(span):
            return None
        self._risen_spans = self._risen_spans + 1 if risen else 0
        if self._risen_spans >= USUAL_SPANS:
            self._usual.clear()
        if not risen or not self._usual:
            self._usual.append(_Level(noise_db, knots))
        return rise

    def _changes(self, trouble: Trouble, figure: float | None) -> bool:
        """A span that cannot be judged raises nothing, and helps to end what can no longer be shown."""
        state, (bad, better) = self._states[trouble], LIMITS[trouble]
        if figure is not None and figure >= bad:
            state.bad.append(figure)
        speaks = (figure or 0.0) < better if state.warning else (figure or 0.0) >= bad
        state.run = state.run + 1 if speaks else 0
        if state.run < (GOOD_SPANS if state.warning else BAD_SPANS):
            return False
        state.run = 0
        return True

    def _warning(self, trouble: Trouble, knots: float | None) -> HealthWarning:
        figure = statistics.mean(self._states[trouble].bad)
        if trouble == "bubbles":
            return warnings.quality.Bubbles(self._channel, figure)
        if trouble == "interference":
            return warnings.quality.Interference(self._channel, figure)
        weather = self._states["bubbles"].warning is not None or self._states["bubbles"].run > 0
        if trouble == "seabed":
            return warnings.quality.SeabedMissed(self._channel, figure, weather)
        speeds = [each.knots for each in self._usual if each.knots is not None]
        faster = knots is not None and bool(speeds) and knots - statistics.median(speeds) >= FASTER_KNOTS
        return warnings.quality.NoiseRisen(self._channel, figure, knots if faster else None, weather)


def _figure(span: Tally, measure: Measure) -> float | None:
    return span.mean(measure) if span.judged(measure) >= LEAST_JUDGED else None
