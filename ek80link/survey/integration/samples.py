"""What one ping has to give: its Sv, where that lies, and what is amiss with it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link import acoustics
from ek80link.acoustics.doubt import doubts, is_assumption
from ek80link.acoustics.remembered import by_settings
from ek80link.records import Ping, PingSettings, Profile
from ek80link.survey.integration.cautions import Caution
from ek80link.survey.located import Located, is_tilted


class Series(NamedTuple):
    """Pings that may share a mean. A channel that changes between CW and FM gives two."""

    channel: str
    #: Hz; for a sweep, its centre. None if the file does not say.
    frequency: float | None
    fm: bool

    def order(self) -> tuple[float, str, bool]:
        return self.frequency or 0.0, self.channel, self.fm


class Samples(NamedTuple):
    #: None if the ping is no data.
    sv: NDArray[np.floating] | None
    size: int
    first_range: float
    step: float
    cautions: int = 0
    reasons: tuple[str, ...] = ()


def series_of(echo: Ping | Profile) -> Series:
    if isinstance(echo, Ping):
        return _series_under(echo.settings)
    return _series(echo.channel, echo.frequency, echo.settings)


def samples_of(ping: Located, include_passive: bool) -> Samples:
    echo, settings = ping.echo, ping.echo.settings
    if isinstance(echo, Profile):
        passive, shape = echo.passive, (len(echo.values), echo.first_range, echo.sample_thickness)
    else:
        step = acoustics.sample_thickness(echo.settings)
        passive, shape = echo.settings.passive, (len(echo.power_counts), echo.offset * step, step)
    # Formats of Sv keep only a passive ping's power.
    if passive and not (include_passive and (isinstance(echo, Ping) or echo.quantity == "Sv")):
        return Samples(None, *shape, Caution.PASSIVE.value)
    if isinstance(echo, Profile):
        sv = echo.values
        reasons = tuple(
            each for each in ping.doubts if f" {echo.channel} " in each or is_assumption(each, echo.channel)
        )
    elif why := acoustics.obstacle(echo):
        return Samples(None, *shape, Caution.NO_SV.value, (f"FM pings of {echo.channel} give no Sv: {why}.",))
    else:
        sv, reasons = acoustics.sv(echo), _doubts(echo.settings)
    # With no transmit power or no gain stated, every sample is NaN.
    if len(sv) and math.isnan(sv[-1]) and np.isnan(sv).all():
        return Samples(None, *shape, Caution.NO_SV.value)
    cautions = Caution.UNCALIBRATED.value * bool(reasons) | Caution.NOISE.value * passive
    if settings and _is_tilted(settings):
        cautions |= Caution.TILTED.value
    return Samples(sv, *shape, cautions, reasons)


def _series(channel: str, frequency: float | None, settings: PingSettings | None) -> Series:
    fm = settings is not None and settings.pulse_form != "CW"
    return Series(channel, frequency if frequency and math.isfinite(frequency) else None, fm)


@by_settings
def _series_under(settings: PingSettings) -> Series:
    return _series(settings.channel.id, settings.frequency, settings)


@by_settings
def _doubts(settings: PingSettings) -> tuple[str, ...]:
    return tuple(doubts(settings))


@by_settings
def _is_tilted(settings: PingSettings) -> bool:
    return is_tilted(settings.channel.mounting)
