from dataclasses import replace

import numpy as np
import pytest

from ek80link import acoustics
from ek80link.acoustics.split_beam import counts_from_complex
from ek80link.records import Ping
from tests.support import T0, settings

ROOT3 = 3**0.5
#: Each sector's place, forward and to starboard, in units of the spacing that the sensitivity stands for.
TRIANGLE = [(-0.5 / ROOT3, 0.5), (-0.5 / ROOT3, -0.5), (1 / ROOT3, 0)]
PLACES = {
    1: [(-0.5, 0.5), (-0.5, -0.5), (0.5, -0.5), (0.5, 0.5)],
    17: TRIANGLE,
    # Adding the centre to a sector moves it half way in.
    **{kind: [*(2 * np.array(TRIANGLE)), (0, 0)] for kind in (49, 65, 81)},
    97: np.array([(1, 1), (-1, -1), (-1, 1), (1, -1)]) / 8**0.5,
}


def beam(kind, **changes):
    base = settings()
    return replace(base, channel=replace(base.channel, beam_type=kind, **changes))


@pytest.mark.parametrize("kind", PLACES)
@pytest.mark.parametrize("target", [(2.0, -1.0), (-0.5, 2.5)])
def test_a_plane_wave_is_placed_from_complex_samples_and_from_their_counts(kind, target):
    used = beam(kind, angle_sensitivity=(20.0, 20.0), angle_offset=(0.1, -0.2))
    volts = np.exp(20j * np.array(PLACES[kind]) @ np.sin(np.radians(target)))[None].astype(np.complex64)
    counted = Ping(T0, used, *counts_from_complex(volts, used.channel))
    wanted = [target[0] - 0.1, target[1] + 0.2]
    assert acoustics.angles(replace(counted, complex_samples=volts))[0] == pytest.approx(wanted, abs=0.005)
    assert acoustics.angles(counted)[0] == pytest.approx(wanted, abs=0.075)


@pytest.mark.parametrize(("kind", "scale"), [(1, (1, 1)), (None, (1, 1)), (65, (2 / ROOT3, 2))])
def test_three_sector_counts_are_scaled(kind, scale):
    ping = Ping(T0, beam(kind), np.zeros(1, np.int16), np.array([[-32, 64]], np.int8))
    assert acoustics.angles(ping)[0] == pytest.approx([90 / 23 * scale[0], -45 / 22 * scale[1]])


def test_a_single_beam_has_no_angles_and_silence_is_the_floor():
    power, angles = counts_from_complex(np.array([[0], [np.nan]], np.complex64), beam(0).channel)
    assert (power.tolist(), angles) == ([-32768, -32768], None)
    assert acoustics.profile(Ping(T0, beam(0), power), "angle") is None
