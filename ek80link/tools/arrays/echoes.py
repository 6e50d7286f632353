"""What the arrays take from a ping, whichever format it came from."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ek80link import acoustics
from ek80link.records import Ping, Profile, channel_names, times
from ek80link.survey.located import Located
from ek80link.tools.arrays.variables import PingState

#: Echoview's value for no echo at all. EVD's own is -9.9e37, which ruins a colour scale.
NO_ECHO_DB = -999.0
#: The years that numpy's times in nanoseconds can hold.
EARLIEST, LATEST = times.from_iso("1678-01-01"), times.from_iso("2262-01-01")


class Echoes:
    """Picks the pings that get a place in the arrays, and counts the others."""

    def __init__(self, channels: Sequence[str]) -> None:
        #: The frequency of every channel that was heard, wanted or not.
        self.heard: dict[str, float | None] = {}
        self.left_out: Counter[str] = Counter()
        self._is_wanted = lru_cache(None)(
            lambda id: not channels or channel_names.best_name(channels, id, self.heard[id]) is not None
        )

    def of(self, pings: Iterable[Located]) -> Iterator[Located]:
        for (channel, time), group in groupby(pings, lambda each: (each.channel, each.time)):
            # An EVD may hold one ping both as power and as Sv.
            forms = list(group)
            self.heard[channel] = self.heard.get(channel) or frequency(forms[0].echo)
            if not self._is_wanted(channel):
                continue
            usable = [each for each in forms if _has_place(each.echo)]
            if not usable:
                self.left_out[f"of {channel} that hold no Sv"] += 1
            elif not EARLIEST <= time <= LATEST:
                self.left_out[f"of {channel} that have no possible time"] += 1
            else:
                yield from usable


def _has_place(echo: Ping | Profile) -> bool:
    return isinstance(echo, Ping) or echo.quantity == "Sv" or echo.passive


def frequency(echo: Ping | Profile) -> float | None:
    return echo.settings.channel.frequency if isinstance(echo, Ping) else echo.frequency


def state(echo: Ping | Profile) -> PingState:
    if isinstance(echo, Profile):
        return PingState.PASSIVE if echo.passive else PingState.ACTIVE
    if echo.settings.passive:
        return PingState.PASSIVE
    return PingState.ACTIVE if has_sv(echo) else PingState.NO_SV


def has_sv(echo: Ping | Profile) -> bool:
    return not acoustics.obstacle(echo) if isinstance(echo, Ping) else echo.quantity == "Sv"


def sample_count(echo: Ping | Profile) -> int:
    return len(echo.power_counts if isinstance(echo, Ping) else echo.values)


def spacing(echo: Ping | Profile) -> tuple[float, float]:
    """Metres to the first sample, and from one to the next."""
    if isinstance(echo, Profile):
        return echo.first_range, echo.sample_thickness
    thickness = acoustics.sample_thickness(echo.settings)
    return echo.offset * thickness, thickness


def absorption(echo: Ping | Profile) -> float | None:
    if isinstance(echo, Ping):
        return echo.settings.absorption
    return echo.settings.absorption if echo.settings else echo.absorption


def sv(echo: Ping | Profile) -> NDArray[np.floating]:
    return acoustics.sv(echo) if isinstance(echo, Ping) else np.maximum(echo.values, NO_ECHO_DB)


def angles(ping: Located) -> NDArray[np.floating] | None:
    """Degrees, one pair for each sample of Sv: alongship, athwartship."""
    echo, apart, count = ping.echo, ping.angles, sample_count(ping.echo)
    if isinstance(echo, Ping):
        found = acoustics.angles(echo)
        return None if found is None else found[:count]
    if apart is None or not apart.sample_thickness > 0:
        return None
    # A file may keep its angles over another range than its levels.
    ranges = echo.first_range + np.arange(count) * echo.sample_thickness
    nearest = np.rint((ranges - apart.first_range) / apart.sample_thickness)
    inside = (nearest >= 0) & (nearest < len(apart.values))
    degrees = np.full((count, 2), np.nan, np.float32)
    degrees[inside] = apart.values[nearest[inside].astype(np.intp)]
    return degrees
