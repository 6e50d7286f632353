from dataclasses import replace

import numpy as np
import pytest

from ek80link import acoustics
from ek80link.records import DB_PER_COUNT, Ping
from tests.formats.raw.literals import read
from tests.support import T0, ping, settings

SETTINGS = settings(effective_pulse_duration=0.00066)


def sounders_sv(sent, correction, absorption_scale, floor=-400.0, ceiling=400.0):
    """Sv by another range law, through 16 bits."""
    s = sent.settings
    metres = np.arange(len(sent.power)) * s.sample_interval * s.sound_speed / 2 - correction
    budget = s.transmit_power * (s.sound_speed / s.frequency) ** 2 * s.sound_speed / (32 * np.pi**2)
    sv = sent.power - 10 * np.log10(budget * s.effective_pulse_duration) - 2 * (s.gain + s.sa_correction)
    sv += 20 * np.log10(np.maximum(metres, 1)) + 2 * s.absorption * absorption_scale * metres
    sv = np.clip(sv - s.channel.equivalent_beam_angle, floor, ceiling)
    counts = np.where(metres > 0, np.clip(np.rint(sv / DB_PER_COUNT), -32768, 32767), -32768)
    return (counts * DB_PER_COUNT).astype(np.float32)


def error_db(sent, sv):
    found = acoustics.measure_pulse(replace(sent.settings, effective_pulse_duration=None), sent.power, sv)
    return abs(10 * np.log10(found.effective_pulse / sent.settings.effective_pulse_duration))


@pytest.mark.parametrize("count", [100, 279, 30000])
@pytest.mark.parametrize(("correction", "scale"), [(0, 1), (0.38, 1.01), (0.76, 0.8), (3, 1.3), (-0.5, 0)])
def test_another_range_law_is_recovered(count, correction, scale):
    sent = ping(T0, SETTINGS, count + (100 if correction > 1 else 0))
    sv = sounders_sv(sent, correction, scale)[:-3]
    assert error_db(sent, sv) < 0.03
    found = acoustics.measure_pulse(SETTINGS, sent.power, sv)
    assert found.range_correction == pytest.approx(correction, abs=0.03)
    assert found.absorption == pytest.approx(0.0098 * scale, abs=0.0006)


@pytest.mark.parametrize(
    "name", ["ek80_wbt5_power_D20190822-T161221", "ek80_wbttube2_power_a", "ek80_gpt1_power"]
)
@pytest.mark.parametrize("limits", [(-400, 400), (-100, -30)])
@pytest.mark.parametrize("correction", [0, 0.38, 0.9])
def test_real_power(samples, name, limits, correction):
    for sent in read((samples / f"raw/{name}.raw").read_bytes(), Ping)[:10]:
        assert error_db(sent, sounders_sv(sent, correction, 1.05, *limits)) < 0.01


def test_sv_that_runs_into_the_top_of_16_bits():
    sent = ping(T0, replace(SETTINGS, absorption=0.08), 30000)
    assert error_db(sent, sounders_sv(sent, 0.2, 1.1)) < 0.01


def test_what_cannot_be_trusted_gives_nothing():
    sent = ping(T0, SETTINGS, 1000)
    good = sounders_sv(sent, 0.38, 1)
    another_ping = sounders_sv(ping(T0 + 1, SETTINGS, 1000), 0.38, 1)
    for sv in (
        another_ping,
        good + 3,
        good - 3,
        good[:25],
        good[:0],
        good * 0,
        good * np.nan,
        acoustics.ts(sent),
    ):
        assert acoustics.measure_pulse(SETTINGS, sent.power, sv) is None
    assert acoustics.measure_pulse(replace(SETTINGS, transmit_power=0.0), sent.power, good) is None
