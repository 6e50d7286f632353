"""A transducer's impedance, from the voltage and current that a wide band transceiver samples as it sends.

While it sends, a WBT stores voltage and current in each 32-bit complex sample. Their ratio is not used for
Sv.
"""

import numpy as np
from numpy.typing import NDArray

from ek80link.records import Ping, PingSettings

#: Ohms. Outside this, the samples hold something other than voltage and current.
_PLAUSIBLE = (5.0, 10_000.0)


def transducer_impedance(ping: Ping) -> NDArray[np.complex128] | None:
    """Ohms for each sector, the median over the pulse. None unless 32-bit complex samples hold the pulse."""
    settings = ping.settings
    if ping.complex_samples is None or settings.passive or ping.offset or not settings.sample_interval > 0:
        return None
    first, count = _filter_delay(settings), settings.pulse_duration / settings.sample_interval
    last = round(min(first + count, len(ping.complex_samples)))
    if last <= first:
        return None
    words = np.ascontiguousarray(ping.complex_samples[first:last]).view(np.uint32)
    with np.errstate(all="ignore"):
        # Each word is two floats cut to 16 bits: the voltage above, the current below.
        volts, amperes = (
            half.view(np.complex64).astype(complex) for half in (words >> 16 << 16, words << 16)
        )
        each = volts / amperes
        # The median, since the samples at either end may already be echoes.
        ohms: NDArray[np.complex128] = np.median(each.real, axis=0) + 1j * np.median(each.imag, axis=0)
    if not _PLAUSIBLE[0] < np.median(abs(ohms)) < _PLAUSIBLE[1]:
        return None
    # A WBT Mini measures the current the other way round, and no transducer has a negative resistance.
    return -ohms if np.median(ohms.real) < 0 else ohms


def _filter_delay(settings: PingSettings) -> int:
    """The samples that come before an FM pulse. A CW ping is stored without them."""
    delay = 0.0
    for stage in settings.channel.filters if settings.pulse_form != "CW" else ():
        delay = (delay + len(stage.coefficients) // 8 / 2) / max(stage.decimation, 1)
    return round(delay)
