"""Recent sensor readings, since a ping comes to the writer some seconds after its own time."""

from bisect import bisect_right

from ek80link.records.times import TICKS_PER_SECOND

#: For each source: twenty seconds of a 200 Hz motion sensor, at the least.
MAX_READINGS = 4096
MAX_SOURCES = 32


class History:
    """One quantity, from any number of sources, each on its own clock."""

    def __init__(self, stale_seconds: float) -> None:
        self._stale = stale_seconds * TICKS_PER_SECOND
        self._sources: dict[str, tuple[list[int], list[float]]] = {}

    def add(self, source: str, time: int, value: float | None) -> None:
        if value is None:
            return
        if source not in self._sources:
            if len(self._sources) >= MAX_SOURCES:
                del self._sources[next(iter(self._sources))]
            self._sources[source] = [], []
        times, values = self._sources[source]
        if times and time < times[-1]:
            # Its clock stepped back, so what it stamped later than now is of no more use.
            keep = bisect_right(times, time)
            del times[keep:], values[keep:]
        elif len(times) >= 2 * MAX_READINGS:
            del times[:MAX_READINGS], values[:MAX_READINGS]
        times.append(time)
        values.append(value)

    def at(self, time: int) -> float | None:
        """The latest reading at or before this time, unless it is stale."""
        value, age = None, self._stale
        for times, values in self._sources.values():
            place = bisect_right(times, time) - 1
            if place >= 0 and time - times[place] <= age:
                value, age = values[place], time - times[place]
        return value
