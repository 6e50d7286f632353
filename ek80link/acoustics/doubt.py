"""What makes a ping's Sv uncertain, and the public `sv` and `ts`, which say so."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics import backscatter
from ek80link.acoustics.broadband import is_nominal
from ek80link.acoustics.compression import has_replica
from ek80link.records import Ping, PingSettings

# Files keep these sentences as remarks and notes, so their wording is part of the stored formats.
_ASSUMED = re.compile(
    r"The file gives no sound speed, so \S+ m/s is assumed\.|"
    r"The water is not fully known, so absorption assumes .*|"
    r"(?P<channel>.+): the sounder gave no \w+, so \S+ stands in and Sv is wrong\."
)
_UNCALIBRATED = re.compile(r"Sv on .+ is (uncalibrated|nominal)[.:].*")


class CalibrationWarning(UserWarning):
    """Sv or TS rests on something that had to be assumed, or is only a passive ping's noise."""


def is_assumption(remark: str, channel: str) -> bool:
    """Once a file is written with assumed values, only its remarks tell them from measured ones."""
    found = _ASSUMED.fullmatch(remark)
    return found is not None and found["channel"] in (None, channel)


def is_doubt(note: str) -> bool:
    """Whether `doubts` could have said it. Files of Sv keep the doubt only as a note."""
    return bool(_ASSUMED.fullmatch(note) or _UNCALIBRATED.fullmatch(note))


def doubts(settings: PingSettings) -> list[str]:
    """A sentence for each reason to distrust Sv under these settings. Pings without Sv have none."""
    channel = settings.channel
    if settings.passive:
        return []
    if settings.pulse_form != "CW":
        return _sweep_doubts(settings) if has_replica(settings) else []
    known = channel.calibration != "uncalibrated" and settings.effective_pulse_duration is not None
    if known or channel.transceiver_type == "GPT":
        return list(settings.assumptions)
    why = "" if settings.effective_pulse_duration else ": its pulse length is nominal, so it may be 4 dB low"
    return [f"Sv on {channel.id} is uncalibrated{why}.", *settings.assumptions]


def _sweep_doubts(settings: PingSettings) -> list[str]:
    name = settings.channel.id
    found = [f"Sv on {name} is uncalibrated."] if settings.channel.calibration == "uncalibrated" else []
    if is_nominal(settings):
        found.append(f"Sv on {name} is nominal: it has no broadband calibration for its sweep.")
    return [*found, *settings.assumptions]


def sv(ping: Ping) -> NDArray[np.float32]:
    """Volume backscattering strength, dB re 1/m. NaN within the range correction.

    Gives a CalibrationWarning if the channel is uncalibrated or nominal, a value was assumed, or the ping is
    passive.
    """
    values = backscatter.sv(ping)
    warn(ping, doubts(ping.settings))
    return values


def ts(ping: Ping) -> NDArray[np.float32]:
    """Target strength without beam compensation, dB re 1 m². NaN within the range correction.

    Gives a CalibrationWarning as `sv` does, but a CW ping's TS needs no pulse length.
    """
    values = backscatter.ts(ping)
    warn(ping, ping.settings.assumptions if ping.settings.pulse_form == "CW" else doubts(ping.settings))
    return values


def warn(ping: Ping, reasons: Sequence[str]) -> None:
    if ping.settings.passive:
        reasons = [f"This ping of {ping.channel} is passive: its noise belongs in no sum of echoes."]
    for reason in reasons:
        warnings.warn(reason, CalibrationWarning, stacklevel=3)
