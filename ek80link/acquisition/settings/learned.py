"""What a run learns of its sounder, and keeps from one connection to the next.

Every file lists all the sounder's channels, even those that have not pinged, and a channel keeps its number
until the service restarts.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics import datum, sample_thickness
from ek80link.acquisition.config import SounderConfig
from ek80link.acquisition.settings import names
from ek80link.acquisition.settings.bottom_datum import DatumCheck
from ek80link.acquisition.settings.describe import Description
from ek80link.acquisition.settings.drift import Drift
from ek80link.acquisition.settings.pulse_estimator import PulseEstimator
from ek80link.acquisition.settings.reference import Reference
from ek80link.acquisition.settings.water_change import WaterChange
from ek80link.records import Bottom
from ek80link.runtime import alarms, warnings
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.events import Journal
from ek80link.runtime.warnings import HealthWarning


class Learned:
    """Owns the channels' numbers, where the samples count from, and the watch on the keel.

    It also holds the parts that measure the pulses, the bottom's datum and the noise of the water's values.
    """

    def __init__(self, config: SounderConfig, reference: Reference, journal: Journal) -> None:
        self.estimator = PulseEstimator(
            reference, journal, trust_reference=config.effective_pulse == "reference"
        )
        self.datum = DatumCheck(config.bottom_datum, journal)
        self.drift = Drift()
        self.water_change = WaterChange()
        self._numbers: dict[str, int] = {}
        self._reordered = False
        self._from_surface = config.sample_origin != "transducer"
        #: Whether the first sample moves with the heave too.
        self.samples_heave = config.sample_origin == "surface-with-heave"
        #: Metres by which the recorded samples lie too deep, on each channel where they are out.
        self._shifts: dict[str, float] = {}
        # An offset from the config file is that with the keel up. The sounder's depth has the keel in it.
        self._keel_at_first = 0.0 if any(each.offset_m for each in config.channels) else None
        self._keel_moved = False

    def numbers(self, listed: Sequence[str]) -> dict[str, int]:
        """Each channel's number, in their order. One that is new to the run follows all the others."""
        known = list(dict.fromkeys([*self._numbers, *listed]))
        return {channel: number for number, channel in enumerate(known, 1) if channel in listed}

    def keep_numbers(self, listed: Sequence[str]) -> None:
        """These are recorded. Until then nothing is fixed, since a sounder that starts may list only some."""
        numbers = self.numbers(listed)
        self._numbers |= numbers
        self._reordered = list(numbers) != list(listed)
        # A channel that has gone is never measured again, and must not keep an alarm up.
        self._shifts = {channel: shift for channel, shift in self._shifts.items() if channel in numbers}

    def watch_keel(self, description: Description) -> None:
        keel = description.configuration.environment.drop_keel_offset
        if keel is None or not description.keel_unknown:
            return
        if self._keel_at_first is None:
            self._keel_at_first = keel
        self._keel_moved |= not names.alike(names.KEEL, keel, self._keel_at_first)

    def above_transducer(self, description: Description, channel: str, heave: float = 0.0) -> int:
        """How many of a ping's first samples to leave out, so that the rest count from the transducer."""
        if not self._from_surface:
            return 0
        draft = max((description.drafts[channel] or 0.0) - heave * self.samples_heave, 0.0)
        return round(draft / sample_thickness(description.settings[channel]))

    def left_out_m(self, description: Description, channel: str) -> float:
        return self.above_transducer(description, channel) * sample_thickness(description.settings[channel])

    def measure(
        self,
        description: Description,
        channel: str,
        power: NDArray[np.int16],
        sv: NDArray[np.int16],
        now: float,
    ) -> None:
        """Learn from the power and the sounder's own Sv of one ping."""
        settings = description.settings[channel]
        if fit := self.estimator.measure(settings, description.pulses[channel], power, sv, now):
            left_out = self.left_out_m(description, channel)
            shift = datum.sample_shift(settings, fit) - left_out
            error = abs(shift) if left_out else shift
            # Once raised, the alarm needs half the shift, or heave could start new files at every check.
            if datum.counts_from_surface(
                error * (1 + (channel in self._shifts)), description.drafts[channel]
            ):
                self._shifts[channel] = shift
            else:
                self._shifts.pop(channel, None)

    def check_bottom(
        self, description: Description, bottom: Bottom, power: NDArray[np.int16], now: float
    ) -> None:
        """Set the sounder's depth beside the echo of its ping, now and then."""
        channel = bottom.channel
        if bottom.depth is not None and channel in description.pulses and self.datum.due(channel, now):
            settings, draft = description.settings[channel], description.drafts[channel]
            shift = self.left_out_m(description, channel) + self._shifts.get(channel, 0.0)
            edge = datum.seabed_edge(settings, power, bottom.depth, draft, shift)
            self.datum.take(channel, edge, now)

    def alarms(self) -> Iterator[Alarm]:
        if self._shifts:
            shift = max(self._shifts.values(), key=abs)
            kind = (
                alarms.acquisition.OriginContradicted
                if self._from_surface
                else alarms.acquisition.SamplesFromSurface
            )
            yield kind(shift)
        yield from self.datum.alarms()

    def warnings(self) -> Iterator[HealthWarning]:
        yield from self._own_warnings()
        yield from self.datum.warnings()

    def remarks(self) -> tuple[Alarm | HealthWarning, ...]:
        """What every file must say while it holds."""
        return (*self.alarms(), *self._own_warnings(), *self.datum.remarks())

    def _own_warnings(self) -> Iterator[HealthWarning]:
        if self._keel_moved:
            yield warnings.settings.KeelMoved()
        if self._reordered:
            yield warnings.settings.ChannelsReordered()
