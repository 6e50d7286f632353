from dataclasses import replace

import numpy as np
import pytest

import ek80link
from ek80link.records import Ping
from tests.support import T0, ping, settings


def test_the_upper_halves_are_volts_and_the_lower_amperes():
    # 96 + 32j volts (0x42C0, 0x4200) drive 1 ampere (0x3F80). Four samples of pulse, then echoes.
    words = np.array([[0x42C0_3F80, 0x4200_0000]] * 4 + [[0x3F80_3F80, 0]] * 4, np.uint32)
    sent = replace(ping(T0, settings()), complex_samples=words.view(np.complex64))
    assert ek80link.transducer_impedance(sent).tolist() == [96 + 32j]
    assert ek80link.transducer_impedance(replace(sent, settings=settings(passive=True))) is None
    assert ek80link.transducer_impedance(replace(sent, complex_samples=None)) is None


@pytest.mark.parametrize(
    "name",
    ["ek80_v21_complex_cw_sequential", "ek80_v2_complex_cw_D20221108-T151353", "ek80_wbtmini_fm_3sector"],
)
def test_real_transducers_are_near_their_nominal_75_ohms(samples, name):
    pings = [each for each in ek80link.read(samples / f"raw/{name}.raw") if isinstance(each, Ping)]
    ohms = np.concatenate([ek80link.transducer_impedance(each) for each in pings])
    assert abs(ohms).min() > 45 and abs(ohms).max() < 110 and ohms.real.min() > 0


def test_a_file_that_holds_no_current_gives_none(samples):
    pings = [each for each in ek80link.read(samples / "raw/ek80_wbat_fm_v101.raw") if isinstance(each, Ping)]
    assert [ek80link.transducer_impedance(each) for each in pings] == [None] * 6
