"""The sonar equation: Sv, TS and angles from samples, and the pulse and water that they depend on."""

from ek80link.acoustics.backscatter import (
    power,
    profile,
    range_correction,
    ranges,
    sample_thickness,
    sv,
    sv_offset,
    ts,
    ts_offset,
)
from ek80link.acoustics.compression import centre_settings, obstacle
from ek80link.acoustics.impedance import transducer_impedance
from ek80link.acoustics.measure import Measurement, measure_pulse
from ek80link.acoustics.pulse import UNIT_FILTERS, decimates_to, effective_pulse, sample_rate, stand_in
from ek80link.acoustics.split_beam import angles, compressed
from ek80link.acoustics.water import absorption, sound_speed

__all__ = [
    "UNIT_FILTERS",
    "Measurement",
    "absorption",
    "angles",
    "centre_settings",
    "compressed",
    "decimates_to",
    "effective_pulse",
    "measure_pulse",
    "obstacle",
    "power",
    "profile",
    "range_correction",
    "ranges",
    "sample_rate",
    "sample_thickness",
    "sound_speed",
    "stand_in",
    "sv",
    "sv_offset",
    "transducer_impedance",
    "ts",
    "ts_offset",
]
