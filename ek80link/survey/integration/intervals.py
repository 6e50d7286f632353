"""Puts the sums of pings into intervals of time or distance, and tells how much of each was covered."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from ek80link.navigation.odometer import LEG_M, Odometer
from ek80link.navigation.track import LONGEST_GAP, STALE, Position
from ek80link.records.times import ticks
from ek80link.survey.integration.cautions import Caution
from ek80link.survey.integration.cells import Column, ColumnSums
from ek80link.survey.integration.pings import PingSums
from ek80link.survey.integration.samples import Series
from ek80link.survey.integration.settings import Settings

#: A wait for the next ping is a gap if it is this many times the usual one. One lost ping doubles it.
GAP_RATIO = 1.5
#: The usual wait is the third longest of this many, which an uneven rhythm does not upset, nor do two gaps.
RECENT_WAITS = 9
#: A ship that has not made one of the odometer's legs in this time, which is half a knot, lies still.
STILL = ticks(120)
#: Pings with no position that may wait for the next one that has one.
MAX_UNPLACED = 4096
MAX_REASONS = 256


@dataclass(frozen=True, slots=True, eq=False)
class Interval:
    """An interval in which nothing pinged is never made."""

    #: From 1. Each part of a transect has intervals of its own, and begins at distance 0.
    part: int
    #: By time, its edges. By distance, the times of its first and last ping.
    start_time: int
    end_time: int
    #: Metres. By distance, its edges. By time, the readings at its first and last located ping.
    start_m: float | None
    end_m: float | None
    #: The mean of its pings' positions.
    position: Position | None
    #: By rising frequency.
    columns: tuple[Column, ...]


@dataclass(slots=True)
class _Rhythm:
    """A series' latest ping, which stands for the stretch up to its next."""

    time: int
    along: float
    is_data: bool
    #: How far it reaches. Until the next ping shows that, as far as the one before it did.
    stretch: float = 0.0
    waits: deque[int] = field(default_factory=lambda: deque(maxlen=RECENT_WAITS))

    def follow(self, time: int, along: float) -> bool:
        """Settles the stretch by the next ping, and tells if there is a gap before that one."""
        wait = time - self.time
        if wait > LONGEST_GAP:
            return True
        self.waits.append(wait)
        waits = sorted(self.waits)
        usual = waits[max(len(waits) - 3, (len(waits) - 1) // 2)]
        is_gap = wait > GAP_RATIO * usual
        self.stretch = (along - self.along) * (usual / wait if is_gap else 1)
        return is_gap


class _Open:
    """An interval under way."""

    def __init__(self, time: int) -> None:
        self.columns: dict[Series, ColumnSums] = {}
        self.first_time = self.last_time = time
        self.first_m: float | None = None
        self.last_m: float | None = None
        self._origin: Position | None = None
        self._fixes, self._north, self._east = 0, 0.0, 0.0

    def visit(self, time: int, metres: float | None, position: Position | None) -> None:
        self.first_time, self.last_time = min(self.first_time, time), max(self.last_time, time)
        if position is None:
            return
        if self._origin is None:
            self._origin, self.first_m = position, metres
        self.last_m = metres
        # Counted from the first, so that a mean across the date line is not 0.
        self._north += position.latitude - self._origin.latitude
        self._east += math.remainder(position.longitude - self._origin.longitude, 360)
        self._fixes += 1

    def position(self) -> Position | None:
        if self._origin is None:
            return None
        longitude = math.remainder(self._origin.longitude + self._east / self._fixes, 360)
        return Position(self._origin.latitude + self._north / self._fixes, longitude)


class _Log:
    """The odometer's reading at each ping, and what is amiss with it."""

    def __init__(self) -> None:
        self._odometer = Odometer()
        #: Of the latest reading.
        self.time: int | None = None
        self._moved_time, self._moved_m = 0, -math.inf
        self._cautions = 0

    @property
    def metres(self) -> float:
        return self._odometer.metres

    def read(self, time: int, position: Position | None) -> tuple[float | None, int]:
        if position is None:
            return None, Caution.NO_POSITION.value
        # The other channels of a ping, and one that comes late, share its reading.
        if self.time is None or not 0 <= self.time - time <= STALE:
            if self._odometer.advance(time, position) is None:
                return None, Caution.NO_POSITION.value
            after_gap = self.time is not None and time - self.time > LONGEST_GAP
            self.time = time
            if self.metres >= self._moved_m + LEG_M:
                self._moved_time, self._moved_m = time, self.metres
            is_still = time - self._moved_time > STILL
            self._cautions = Caution.TRACK_GAP.value * after_gap | Caution.SHIP_STILL.value * is_still
        return self.metres, self._cautions


class Intervals:
    """An interval is finished when every series has pinged beyond it, or has been silent for a minute."""

    def __init__(self, settings: Settings) -> None:
        #: Sentences that say why pings are uncalibrated or give no Sv, each once.
        self.reasons: dict[str, None] = {}
        self._settings, self._by_time = settings, settings.by == "time"
        #: In the unit of `along`: ticks or metres.
        self._length = ticks(settings.every) if self._by_time else settings.every
        self._tally: Counter[tuple[str, int]] = Counter()
        self._part, self._log = 1, _Log()
        self._open: dict[int, _Open] = {}
        self._rhythms: dict[Series, _Rhythm] = {}
        self._unplaced: deque[PingSums] = deque()

    def pings(self, caution: Caution | None = None) -> Counter[str]:
        """How many of each channel there have been: all, or those with this caution."""
        found: Counter[str] = Counter()
        for (channel, cautions), count in self._tally.items():
            if caution is None or caution & cautions:
                found[channel] += count
        return found

    def add(self, ping: PingSums) -> list[Interval]:
        """The intervals that this ping finishes."""
        if ping.reasons and len(self.reasons) < MAX_REASONS:
            self.reasons.update(dict.fromkeys(ping.reasons))
        since, since_m = self._log.time, self._log.metres
        metres, cautions = self._log.read(ping.time, ping.position)
        if self._by_time:
            self._place(ping, ping.time, metres, cautions & ~Caution.SHIP_STILL.value)
        elif metres is None:
            self._unplaced.append(ping)
            if len(self._unplaced) > MAX_UNPLACED:
                self._leave_out(self._unplaced.popleft())
        else:
            while self._unplaced:
                each = self._unplaced.popleft()
                if since is not None and since < each.time <= ping.time <= since + LONGEST_GAP:
                    along = since_m + (metres - since_m) * (each.time - since) / (ping.time - since)
                    self._place(each, along, None, Caution.NO_POSITION.value)
                else:
                    self._leave_out(each)
            self._place(ping, metres, metres, cautions)
        return self._finished(ping.time)

    def end_part(self) -> list[Interval]:
        """The intervals under way, as far as they have got."""
        while self._unplaced:
            self._leave_out(self._unplaced.popleft())
        for series in list(self._rhythms):
            self._forget(series)
        done = [self._close(number) for number in list(self._open)]
        self._part, self._log = self._part + 1, _Log()
        return done

    def _leave_out(self, ping: PingSums) -> None:
        self._tally[ping.series.channel, Caution.NO_POSITION.value] += 1

    def _place(self, ping: PingSums, along: float, metres: float | None, cautions: int) -> None:
        series, cautions = ping.series, cautions | ping.cautions
        rhythm = self._rhythms.get(series)
        if rhythm and ping.time <= rhythm.time:
            cautions |= Caution.TIME_REPEATS.value
        elif rhythm and rhythm.follow(ping.time, along):
            cautions |= Caution.GAP.value
        self._tally[series.channel, cautions] += 1
        if rhythm and ping.time == rhythm.time:
            return
        number = int(along // self._length)
        if number not in self._open:
            self._open[number] = _Open(ping.time)
        interval = self._open[number]
        interval.visit(ping.time, metres, None if metres is None else ping.position)
        if series not in interval.columns:
            interval.columns[series] = ColumnSums(series, self._settings)
        interval.columns[series].add(ping, cautions)
        if rhythm is None:
            self._rhythms[series] = _Rhythm(ping.time, along, ping.is_data)
            return
        self._cover(series, rhythm)
        rhythm.time, rhythm.along, rhythm.is_data = ping.time, along, ping.is_data

    def _forget(self, series: Series) -> None:
        self._cover(series, self._rhythms.pop(series))

    def _cover(self, series: Series, rhythm: _Rhythm) -> None:
        if not rhythm.is_data:
            return
        for number, interval in self._open.items():
            # Counted from the ping, since a float cannot hold a time in ticks.
            start = number * self._length - rhythm.along
            shared = min(start + self._length, rhythm.stretch) - max(start, 0)
            if shared > 0 and series in interval.columns:
                interval.columns[series].cover(shared / self._length)

    def _finished(self, now: int) -> list[Interval]:
        if len(self._open) < 2:
            return []
        for series in [key for key, each in self._rhythms.items() if abs(now - each.time) > LONGEST_GAP]:
            self._forget(series)
        needed = {int(each.along // self._length) for each in self._rhythms.values()}
        done = []
        for number in list(self._open)[:-1]:
            if number in needed:
                break
            done.append(self._close(number))
        return done

    def _close(self, number: int) -> Interval:
        interval, start, end = self._open.pop(number), number * self._length, (number + 1) * self._length
        if self._by_time:
            extent = int(start), int(end), interval.first_m, interval.last_m
        else:
            extent = interval.first_time, interval.last_time, start, end
        columns = tuple(
            interval.columns[each].result() for each in sorted(interval.columns, key=Series.order)
        )
        return Interval(self._part, *extent, interval.position(), columns)
