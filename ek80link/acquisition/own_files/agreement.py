"""Pairs our pings with those of the EK80's file as both come, and says whether they agree."""

import threading
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ek80link.acquisition.settings.names import DEPTH_DRIFT_M
from ek80link.survey.comparison import SAME_TIME, Comparison, InForce, Observed, Result

#: Our pings wait for the file's, which may be minutes late, up to these limits. The oldest then give way.
MAX_OURS_BYTES, MAX_OURS = 16 << 20, 2048
#: The file's pings wait this long for ours, and up to this size.
PATIENCE_S, MAX_THEIRS_BYTES = 10.0, 32 << 20
#: A verdict is on the pings of this span and the one before, so that a difference that has been mended ends.
SPAN_S = 60.0
#: So many of the file's pings in a row with none of ours mean that the two are not of one sounder.
STRANGE_PINGS = 20
#: Pings whose stamps differ are the same if this many of their first samples are.
TELLING_SAMPLES = 256


@dataclass(frozen=True, slots=True)
class Verdict:
    #: Channel pings that were compared since the start, and in the last two spans.
    compared: int = 0
    recently_compared: int = 0
    #: The latest result that differs, while that is recent.
    differing: Result | None = None
    #: The file has pings, and none of them is among ours.
    strange: bool = False


class _Waiting:
    """Pings of one side, each with the moment at which it came."""

    def __init__(self) -> None:
        self.pings: deque[tuple[Observed, float]] = deque()
        self.bytes = 0

    def add(self, observed: Observed, now: float) -> None:
        self.pings.append((observed, now))
        self.bytes += _size(observed)

    def take(self, place: int = 0) -> tuple[Observed, float]:
        taken = self.pings[place]
        del self.pings[place]
        self.bytes -= _size(taken[0])
        return taken


class Agreement:
    """`ours` is for the event loop, and is quick. The rest is for the follower's thread."""

    def __init__(self, in_force: InForce, now: float) -> None:
        self.verdict = Verdict()
        self._in_force = in_force
        self._ours, self._theirs, self._lock = _Waiting(), _Waiting(), threading.Lock()
        self._comparison, self._span_began = Comparison(in_force), now
        self._span_before: Result | None = None
        self._compared_before = self._strange = 0
        self._matched_at = self._ours_at = -np.inf
        self._news = False

    def ours(self, observed: Observed, now: float) -> None:
        with self._lock:
            self._ours.add(observed, now)
            self._ours_at = now
            while self._ours.bytes > MAX_OURS_BYTES or len(self._ours.pings) > MAX_OURS:
                self._ours.take()

    def theirs(self, observed: Observed, now: float) -> None:
        if not self._pair(observed, now):
            self._theirs.add(observed, now)
        while self._theirs.bytes > MAX_THEIRS_BYTES:
            self._give_up(*self._theirs.take(), now)

    def advance(self, now: float) -> None:
        for observed, came in [self._theirs.take() for _ in range(len(self._theirs.pings))]:
            if self._pair(observed, came):
                continue
            if now - came < PATIENCE_S:
                self._theirs.add(observed, came)
            else:
                self._give_up(observed, came, now)
        if self._news:
            self._judge(now)

    def _pair(self, theirs: Observed, came: float, *, by_samples: bool = False) -> bool:
        with self._lock:
            for place, (ours, _) in enumerate(self._ours.pings):
                fits = (
                    _same_samples(ours, theirs) if by_samples else abs(ours.time - theirs.time) <= SAME_TIME
                )
                if fits and ours.key == theirs.key:
                    self._ours.take(place)
                    break
            else:
                return False
        self._comparison.add(_without_drift(ours, theirs), theirs)
        self._matched_at, self._strange, self._news = max(self._matched_at, came), 0, True
        return True

    def _give_up(self, theirs: Observed, came: float, now: float) -> None:
        """A ping that we lost has an alarm of its own, and so has a sounder that we do not hear."""
        if came <= self._matched_at or now - self._ours_at > PATIENCE_S:
            return
        if not self._pair(theirs, self._matched_at, by_samples=True):
            self._strange, self._news = self._strange + 1, True

    def _judge(self, now: float) -> None:
        result, before, self._news = self._comparison.result(), self._span_before, False
        self.verdict = Verdict(
            self._compared_before + result.compared,
            result.compared + (before.compared if before else 0),
            next((each for each in (result, before) if each and each.differs), None),
            self._strange >= STRANGE_PINGS,
        )
        if now - self._span_began >= SPAN_S:
            self._compared_before += result.compared
            self._span_before, self._comparison, self._span_began = result, Comparison(self._in_force), now


def _without_drift(ours: Observed, theirs: Observed) -> Observed:
    """Our files follow the keel and the water level only in steps, and nobody can mend what that leaves."""
    stated, true = ours.transducer_depth, theirs.transducer_depth
    if stated is None or true is None or abs(stated - true) > DEPTH_DRIFT_M:
        return ours
    return replace(ours, transducer_depth=true)


def _same_samples(ours: Observed, theirs: Observed) -> bool:
    one, other = (each.ping.power_counts[:TELLING_SAMPLES] for each in (ours, theirs))
    return len(one) > 0 and one.tobytes() == other.tobytes()


def _size(observed: Observed) -> int:
    ping = observed.ping
    arrays = ping.power_counts, ping.angle_counts, ping.complex_samples
    return sum(each.nbytes for each in arrays if each is not None)
