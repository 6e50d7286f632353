"""Makes several writes to the water's values start one set of files.

The sounder takes one write at a time and pings on. The pings in between have a water that nobody meant, so
they stay in the open files, and new files begin with the first ping that has all the new values.

The sound speed is written last. The pings in between get a note of their water, which a `.raw` can state only
once.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ek80link.acquisition.settings import names
from ek80link.acquisition.settings.history import Values
from ek80link.records.times import ticks

#: If no ping shows the values for this long after the last write, somebody else has changed one.
PATIENCE = ticks(5)


class WaterChange:
    """Owns the values that are awaited. Times are those of the pings."""

    def __init__(self) -> None:
        self._awaited: Mapping[str, float] = {}
        self._writers = 0
        #: The first ping that came after the last write.
        self._since: int | None = None
        self._latest: Values = {}

    @contextmanager
    def writing(self, values: Mapping[str, float]) -> Iterator[None]:
        """For as long as these are being written. The writer may correct one to what it read back."""
        if len(values.keys() & names.WATER.values()) < 2:
            yield
            return
        self._awaited, self._since = values, None
        self._writers += 1
        try:
            yield
        finally:
            self._writers -= 1

    def is_under_way(self, time: int, values: Values) -> bool:
        """Call for each ping, with its settings. Gives whether new files should wait for a later one."""
        before, self._latest = self._latest, values
        if not self._awaited:
            return False
        if self._since is None and not self._writers:
            self._since = time
        water = [name for name in names.WATER.values() if name in self._awaited and name in values]
        # When a failed change is taken back, the pings from before it have the awaited values too.
        arrived = any(values[name] != before.get(name) for name in water)
        whole = all(names.same(values[name], self._awaited[name]) for name in water)
        if (arrived and whole) or (self._since is not None and abs(time - self._since) > PATIENCE):
            self._awaited = {}
        return bool(self._awaited)
