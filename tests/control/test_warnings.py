"""A fixed interval against the rig's range of 500 m, whose echo takes two thirds of a second."""

import asyncio

import pytest

from ek80link.runtime.warnings.control import FixedIntervalNotKept, IntervalTooShort


@pytest.mark.parametrize(
    ("ek80_simulator", "kinds"),
    [
        ({"interval": 0.7, "range_limits_rate": True}, []),
        ({"interval": 0.5}, [IntervalTooShort]),
        ({"interval": 0.5, "range_limits_rate": True}, [IntervalTooShort, FixedIntervalNotKept]),
        ({"interval": 0.5, "stopped": True}, []),
    ],
    indirect=["ek80_simulator"],
)
async def test_it_is_warned_of_until_it_is_lengthened(rig, kinds):
    control = await rig.begin()
    await asyncio.sleep(6)
    assert [type(each) for each in control.warnings()] == kinds and not control.alarms()
    assert rig.status["interval"]["listening_s"] == pytest.approx(0.667, abs=0.01)
    await control.set_interval(0.8, who="mate")
    await asyncio.sleep(6)
    assert not list(control.warnings())


@pytest.mark.ek80sim(interval=1.0, range_limits_rate=True, channels=1, depth=30)
async def test_another_programs_range_holds_the_sounder_back(rig):
    control = await rig.begin()
    async with rig.sim.connect(rig.sim.address) as other:
        await other.subscribe("BottomDetection,ChannelID=38kHz,LowerDetectorLimit=1500")
        await asyncio.sleep(15)
        (warning,) = control.warnings()
    assert (warning.interval_s, warning.measured_s) == (1.0, pytest.approx(2.03, abs=0.02))
