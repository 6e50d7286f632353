from dataclasses import replace

import numpy as np
import pytest

from ek80link import acoustics
from ek80link.errors import Ek80linkError
from tests.support import T0, WATER, ping, settings


def test_worked_sv_and_ts():
    sent = ping(T0, settings(effective_pulse_duration=0.0007))
    # r = 19.072 - 0.38144 m: 20 log r = 25.4325, 2ar = 0.3663; 10 log(Pt λ² / 16π²) = -20.1162
    common = sent.power[100] + 0.3663 + 20.1162 - 53
    assert acoustics.ts(sent)[100] == pytest.approx(common + 2 * 25.4325, abs=0.001)
    # 10 log(cT / 2) = -2.8275
    assert acoustics.sv(sent)[100] == pytest.approx(common + 25.4325 + 2.8275 + 20.7 + 0.2, abs=0.001)


def test_no_value_within_the_range_correction_or_without_transmission():
    assert np.isnan(acoustics.sv(ping(T0, settings()))[:4]).tolist() == [True, True, True, False]
    assert np.isnan(acoustics.sv(ping(T0, settings(transmit_power=0.0)))).all()


def test_a_ping_that_starts_late_keeps_its_ranges():
    whole = ping(T0, settings())
    late = acoustics.profile(replace(whole, power_counts=whole.power_counts[50:], offset=50), "Sv")
    assert late.values.tolist() == acoustics.sv(whole)[50:].tolist()
    assert late.first_range == pytest.approx(acoustics.ranges(whole)[50])


@pytest.mark.parametrize("quantity", ["Sv", "TS", "power", "angle"])
def test_fm_is_refused_in_words(quantity):
    with pytest.raises(Ek80linkError, match=r"FM.*cannot turn into Sv"):
        acoustics.profile(ping(T0, settings(pulse_form="FM")), quantity)


def test_water():
    # Mackenzie's own check value, and pyEcholab's absorption for this water.
    assert acoustics.sound_speed(25, 35, 1000) == pytest.approx(1550.744, abs=0.001)
    assert acoustics.absorption(38000, replace(WATER, sound_speed=1500.0)) == pytest.approx(0.00994212)
    assert acoustics.absorption(38000, replace(WATER, salinity=None)) is None
