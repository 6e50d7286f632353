"""Finds each pulse's effective length, which the network interface does not give.

If a reference's filters do not decimate to the sample interval, its length goes into a stand-in. Pings wait
up to 0.6 s for a measurement. It is checked every 10 s, and replaced when two checks in a row agree on a
length over 0.1 dB away. A pulse's first measurement starts new files, so channels that ping in turn can give
a few short ones at the start.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ek80link import acoustics
from ek80link.acquisition.settings.reference import Reference
from ek80link.records import DB_PER_COUNT, Calibration, PingSettings
from ek80link.runtime import events
from ek80link.runtime.events import Journal

WBT_SAMPLE_RATE = 1.5e6
#: A reference file does not say which ramp it used. A wrong one is off by far more than this.
REFERENCE_TOLERANCE_DB = 0.5
#: After this many fits in a row have failed, try only now and then.
EAGER_TRIES = 5
RETRY_S = 1.0
#: A measurement is made again this often, and gives way when two in a row agree on another length.
CHECK_S = 10.0
CHECK_TOLERANCE_DB = 0.1

#: Channel, frequency, pulse duration and ramp: all that the effective length depends on.
Pulse = tuple[str, float, float, object]


@dataclass(slots=True)
class _Attempts:
    first: float
    last: float = -math.inf
    count: int = 0
    #: The latest length, if it differed from the one in use.
    rival: float | None = None


class PulseEstimator:
    """Owns the measured lengths. It outlives connections, so that a reconnect needs no new measurement."""

    def __init__(self, reference: Reference, journal: Journal, *, trust_reference: bool = False) -> None:
        """With `trust_reference`, its filters are used even where the sounder's own Sv contradicts them."""
        self.reference = self._configured = reference
        self._trust_reference = trust_reference
        self._journal = journal
        self._measured: dict[Pulse, float] = {}
        self._attempts: dict[Pulse, _Attempts] = {}
        #: Rises whenever `apply` may answer differently.
        self.revision = 0

    def refer_to(self, own_files: Reference) -> None:
        """What the EK80's newest files say. The config file's reference outranks them."""
        self.reference = self._configured.over(own_files)
        self.revision += 1

    def apply(self, settings: PingSettings, pulse: Pulse) -> PingSettings:
        """The settings with their filters, slope and effective length, where those can be had."""
        channel = replace(settings.channel, sample_interval=settings.sample_interval)
        settings = replace(settings, channel=channel)
        if channel.transceiver_type == "GPT":
            channel = replace(channel, calibration="nominal")
            return replace(settings, channel=channel, effective_pulse_duration=settings.pulse_duration)
        if settings.pulse_form != "CW":
            return settings
        measured = self._measured.get(pulse)
        known = self.reference.matching(settings)
        if known is not None and _agrees(known, None if self._trust_reference else measured):
            return _from_reference(settings, known)
        return settings if measured is None else _with_stand_in(settings, measured, "measured")

    def waited(self, pulse: Pulse, now: float) -> float:
        """Seconds since a ping first needed this pulse measured."""
        return now - self._attempts.setdefault(pulse, _Attempts(now)).first

    def measure(
        self,
        settings: PingSettings,
        pulse: Pulse,
        power: NDArray[np.int16],
        sv: NDArray[np.int16],
        now: float,
    ) -> acoustics.Measurement | None:
        """Learn from the power and the sounder's own Sv of one ping. Gives the fit, if one was made."""
        if settings.pulse_form != "CW" or settings.channel.transceiver_type == "GPT":
            return None
        attempts = self._attempts.get(pulse) or self._attempts.setdefault(pulse, _Attempts(now))
        in_use = self._measured.get(pulse)
        if in_use and (settings.passive or (attempts.rival is None and now - attempts.last < CHECK_S)):
            return None
        if attempts.count >= EAGER_TRIES and now - attempts.last < RETRY_S:
            return None
        attempts.last, attempts.count = now, attempts.count + 1
        count = min(len(power), len(sv))
        found = acoustics.measure_pulse(settings, power[:count] * DB_PER_COUNT, sv[:count] * DB_PER_COUNT)
        if found is not None:
            self._take(settings, pulse, found)
        return found

    def _take(self, settings: PingSettings, pulse: Pulse, found: acoustics.Measurement) -> None:
        attempts, in_use = self._attempts[pulse], self._measured.get(pulse)
        # One fit can be wrong and look right, as when a change of gain is notified late.
        rival, attempts.rival = attempts.rival, None
        if in_use and _decibels(found.effective_pulse, in_use) <= CHECK_TOLERANCE_DB:
            return
        if in_use and (rival is None or _decibels(found.effective_pulse, rival) > CHECK_TOLERANCE_DB / 2):
            attempts.rival = found.effective_pulse
            return
        self._measured[pulse] = found.effective_pulse
        self.revision += 1
        known = self.reference.matching(settings)
        self._journal(
            events.acquisition.PulseMeasured(
                channel=settings.channel.id,
                pulse_s=settings.pulse_duration,
                effective_s=found.effective_pulse,
                replaces_s=in_use,
                residual_db=round(found.residual, 4),
                reference_agrees=None if known is None else _agrees(known, found.effective_pulse),
            )
        )


def _from_reference(settings: PingSettings, known: PingSettings) -> PingSettings:
    filters, effective = known.channel.filters, known.effective_pulse_duration
    rate = acoustics.sample_rate(known.channel)
    if effective and not acoustics.decimates_to(filters, settings.sample_interval, rate):
        # The sounder thins its samples after these filters, and ESP3 would be several dB out with them.
        return _with_stand_in(settings, effective, "reference")
    channel = replace(settings.channel, calibration="reference", filters=filters)
    return replace(settings, channel=channel, slope=known.slope, effective_pulse_duration=effective)


def _with_stand_in(settings: PingSettings, effective: float, source: Calibration) -> PingSettings:
    filters, slope = acoustics.stand_in(
        effective,
        frequency=settings.frequency,
        pulse_duration=settings.pulse_duration,
        sample_interval=settings.sample_interval,
        sample_rate=WBT_SAMPLE_RATE,
    )
    channel = replace(
        settings.channel, calibration=source, filters=filters, receiver_sample_rate=WBT_SAMPLE_RATE
    )
    return replace(settings, channel=channel, slope=slope, effective_pulse_duration=effective)


def _agrees(known: PingSettings, measured: float | None) -> bool:
    if known.effective_pulse_duration is None:
        return False
    if measured is None:
        return True
    return _decibels(measured, known.effective_pulse_duration) <= REFERENCE_TOLERANCE_DB


def _decibels(one: float, other: float) -> float:
    return abs(10 * math.log10(one / other))
