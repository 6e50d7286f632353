"""What makes a ping's Sv uncertain, and the public `sv` and `ts`, which say so."""

import warnings

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics import backscatter
from ek80link.records import Ping, PingSettings


class CalibrationWarning(UserWarning):
    """Sv or TS rests on a pulse length or on water that had to be assumed."""


def doubts(settings: PingSettings) -> list[str]:
    """A sentence for each reason to distrust Sv under these settings."""
    channel = settings.channel
    if settings.pulse_form != "CW":
        return []
    known = channel.calibration != "uncalibrated" and settings.effective_pulse_duration is not None
    if known or channel.transceiver_type == "GPT":
        return list(settings.assumptions)
    why = "" if settings.effective_pulse_duration else ": its pulse length is nominal, so it may be 4 dB low"
    return [f"Sv on {channel.id} is uncalibrated{why}.", *settings.assumptions]


def sv(ping: Ping) -> NDArray[np.float32]:
    """Volume backscattering strength, dB re 1/m. NaN within the range correction.

    Gives a CalibrationWarning if the channel is uncalibrated or the water was assumed.
    """
    values = backscatter.sv(ping)
    for doubt in doubts(ping.settings):
        warnings.warn(doubt, CalibrationWarning, stacklevel=2)
    return values


def ts(ping: Ping) -> NDArray[np.float32]:
    """Target strength without beam compensation, dB re 1 m². NaN within the range correction.

    Gives a CalibrationWarning if the water was assumed. TS does not depend on the pulse length.
    """
    values = backscatter.ts(ping)
    for doubt in ping.settings.assumptions:
        warnings.warn(doubt, CalibrationWarning, stacklevel=2)
    return values
