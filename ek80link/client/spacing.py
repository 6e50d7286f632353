"""How far apart live samples lie. Their messages do not say, so the channel's settings are watched."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import replace

from ek80link.client.watches import Hub, Update, Watch
from ek80link.protocol.errors import AccessDenied, Refused, UnknownParameter
from ek80link.records.results import ParameterUpdate, Samples

#: A value can change while a ping that was sent before it is still on its way, so a few are kept.
KEPT_VALUES = 8


class Spacing:
    """Owns the watch of one channel's sample interval and sound speed."""

    def __init__(self, hub: Hub, channel: str) -> None:
        self._values: dict[str, deque[tuple[int, float]]] = {
            f"TransceiverMgr/{channel}/{leaf}": deque(maxlen=KEPT_VALUES)
            for leaf in ("SampleInterval", "SoundVelocity")
        }
        self._watch = Watch(hub, list(self._values), self._take)
        self._last_time = 0

    async def open(self) -> None:
        """A sounder that does not give the two values still gives its samples."""
        with suppress(UnknownParameter, AccessDenied, Refused):
            await self._watch

    async def close(self) -> None:
        await self._watch.close()

    def placed(self, samples: Samples, range_start: float) -> Samples:
        """The samples with their ranges, if those are known."""
        if samples.time < self._last_time:
            # The sounder's clock has stepped back, and would seem to undo the changes since then.
            self._values = {name: _newest(values) for name, values in self._values.items()}
        self._last_time = samples.time
        interval, sound_speed = (_in_force(values, samples.time) for values in self._values.values())
        thickness = interval * sound_speed / 2
        if not 0 < thickness < math.inf:
            return samples
        first = math.ceil(range_start / thickness) * thickness
        return replace(samples, first_range=first, sample_thickness=thickness)

    def _take(self, update: Update) -> None:
        if isinstance(update, ParameterUpdate) and isinstance(update.value, int | float):
            self._values[update.name].append((update.time, update.value))


def _newest(values: deque[tuple[int, float]]) -> deque[tuple[int, float]]:
    return deque([(0, values[-1][1])] if values else [], maxlen=KEPT_VALUES)


def _in_force(values: deque[tuple[int, float]], time: int) -> float:
    oldest = values[0][1] if values else math.nan
    return next((value for since, value in reversed(values) if since <= time), oldest)
