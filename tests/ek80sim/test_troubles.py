"""Each trouble does to the samples what the manual says, and nothing else."""

from types import SimpleNamespace

import numpy as np
import pytest

from ek80link.errors import UsageError
from ek80sim import script
from ek80sim.options import Options
from ek80sim.products import detection
from tests.survey.quality.scene import Scene

pytestmark = pytest.mark.slow

STEP_M = 0.0954


def powers(**troubles):
    return np.array([echo.ping.power for echo in Scene(depth=100, **troubles).echoes(20)])


def at(metres):
    return round(metres / STEP_M)


def test_noise_lifts_the_silence_and_leaves_the_seabed():
    more = powers(noise=12) - powers()
    assert more[:, at(150) : at(190)].mean() == pytest.approx(12, abs=0.05)
    assert abs(more[:, at(100.5)]).max() < 0.05


def test_bubbles_weaken_the_echoes_of_some_pings_and_leave_the_noise():
    loss = powers() - powers(bubbles=0.5)
    weak = loss[:, at(100.5)] > 0
    assert 5 <= weak.sum() <= 15 and not loss[~weak].any()
    assert all(10 <= each <= 20 for each in loss[weak, at(100.5)])
    assert np.median(loss[weak, at(15) : at(20)], axis=1) == pytest.approx(loss[weak, at(100.5)], abs=0.1)
    assert abs(loss[:, at(150) : at(190)]).max() < 0.05


def test_interference_is_one_pulse_in_a_ping():
    changed = (powers(interference=1) != powers()).sum(axis=1)
    assert 31 <= np.median(changed) <= changed.max() <= 32


def test_a_missed_seabed_still_echoes():
    assert (powers(missed_seabed=1) == powers()).all()
    assert detection.seabed(Scene(depth=100, missed_seabed=1).echoes(1)[0]) is None
    assert detection.seabed(Scene(depth=100).echoes(1)[0]).range == pytest.approx(100, abs=0.2)


def test_what_cannot_be_is_refused():
    with pytest.raises(UsageError, match="bubbles must be a number from 0 to 1, not 30"):
        Options(bubbles=30)
    with pytest.raises(UsageError, match="missed-seabed shapes the scene"):
        Options(missed_seabed=0.5, replay="a.raw")
    troubles = Scene().server.sounder.troubles
    simulator = SimpleNamespace(troubles=lambda noise=0, bubbles=0: troubles.set(noise, bubbles, 0, 0))
    assert script.answer(simulator, '{"do": "troubles", "noise": 5}') == "ok"
    assert script.answer(simulator, '{"do": "troubles", "noise": 9, "bubbles": "x"}').startswith(
        "error bubbles"
    )
    assert troubles.next_ping().noise == 5
