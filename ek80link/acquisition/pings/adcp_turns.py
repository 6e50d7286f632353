"""Tells an ADCP's pings from lost ones, since both are announced and bring no echoes.

The ADCP's feed settles it, by giving the time of each of its pings. Without one, the order must: the echo
sounder's turn comes after as many of the ADCP's as usual. That can be wrong for a few pings when the order
changes, so `coverage` still holds the spacing of the recorded pings against their habit.
"""

import math
from bisect import bisect_left, bisect_right
from collections import deque

#: Times of each kind that are kept, and the turns from which the usual order is learnt.
REMEMBERED, HABIT_TURNS = 256, 16
#: No two echo pings are closer than this share of their shortest recent spacing.
CLOSEST_SHARE = 0.75


class AdcpTurns:
    """Owns the recent times, in order, of one connection's announcements, echoes and ADCP datagrams."""

    def __init__(self) -> None:
        self._announced: list[int] = []
        self._echoes: list[int] = []
        self._published: deque[int] = deque(maxlen=REMEMBERED)
        #: From each echo ping to the next: the announcements in between, and the ticks.
        self._between: deque[int] = deque(maxlen=HABIT_TURNS)
        self._spacings: deque[int] = deque(maxlen=HABIT_TURNS)

    def announced(self, time: int) -> None:
        if self._announced and time < self._announced[-1]:
            # The sounder's clock has stepped back.
            self._announced, self._echoes = [], [each for each in self._echoes if each <= time]
            self._published.clear()
        _add(self._announced, time)

    def heard(self, time: int) -> None:
        """Something came of an echo sounder channel."""
        # While announcements are held up, it would seem that the ADCP takes no turns.
        in_step = self._announced[-1:] >= self._echoes[-1:]
        if self._echoes and time > self._echoes[-1] and in_step:
            self._between.append(self._announced_between(self._echoes[-1], time))
            self._spacings.append(time - self._echoes[-1])
        _add(self._echoes, time)

    def published(self, time: int) -> None:
        self._published.append(time)

    def is_adcp_ping(self, time: int) -> bool:
        """Of an announced ping of which nothing has come. The answer grows surer as later pings do."""
        if time in self._published or not self._between:
            return True
        place = bisect_left(self._echoes, time)
        before, after = self._echoes[:place][-1:], self._echoes[place : place + 1]
        too_near = any(abs(time - each) < CLOSEST_SHARE * min(self._spacings) for each in before + after)
        if self._feed_passed_over(time):
            # A feed that gave nothing between the two echo pings may have been down.
            since, until = max(before, default=0), min(after, default=math.inf)
            return too_near and not any(since < each < until for each in self._published)
        turn = self._announced_between(before[0], time) + 1 if before else 1
        # Losses only lengthen the turns, so the usual one is among the shortest.
        usual = sorted(self._between)[len(self._between) // 4]
        return too_near or turn % (usual + 1) != 0

    def _feed_passed_over(self, time: int) -> bool:
        """Whether it gave pings before and after this one, under the times that were announced."""
        given = self._published
        return bool(given) and given[0] < time < given[-1] and given[-1] in self._announced

    def _announced_between(self, earlier: int, later: int) -> int:
        return bisect_left(self._announced, later) - bisect_right(self._announced, earlier)


def _add(times: list[int], time: int) -> None:
    place = bisect_left(times, time)
    if times[place : place + 1] != [time]:
        times.insert(place, time)
        del times[:-REMEMBERED]
