"""A sounder whose channel settings read back only after the next ping. `rig.each` gives its true ones."""

import asyncio
import json

import pytest

from ek80link.control import errors
from ek80link.protocol.catalogue import PLAY_STATE

pytestmark = pytest.mark.ek80sim(latched_settings=True, interval=2.0, depth=30)

POWER, MODE = "TransceiverMgr/38kHz/TransmitPower", "TransceiverMgr/38kHz/ChannelMode"
FULL = [2000, 250, 150]
RAMP = {"steps": [{"percent": 10, "seconds": 7}, {"percent": 50, "seconds": 7}]}


def share(percent, full=FULL):
    return [each * percent / 100 for each in full]


async def restored(rig):
    await rig.until(lambda: not rig.status["to_restore"])


async def climbs(rig, full=FULL):
    await rig.control.start(who="mate")
    assert rig.each("TransmitPower") == share(10, full)
    await restored(rig)
    assert rig.each("TransmitPower") == full and not rig.logged("not_restored")


@pytest.mark.parametrize(
    ("ek80_simulator", "seconds", "restart"),
    [
        ({}, 0, False),
        ({}, 7.2, False),
        ({}, 10.5, True),
        ({}, 14.5, True),
        ({"sequential": True}, 2.5, True),
        ({"sequential": True}, 14.5, False),
    ],
    indirect=["ek80_simulator"],
)
@pytest.mark.slow
async def test_a_stop_at_any_point_of_a_soft_start_gives_the_power_back(rig, seconds, restart):
    control = await rig.begin(soft_start=RAMP)
    await control.soft_start(who="mate")
    await asyncio.sleep(seconds)
    await control.stop(who="mate")
    await restored(rig)
    assert rig.each("TransmitPower") == FULL
    if restart:
        await asyncio.sleep(1)
        await rig.grow_old()
        await rig.begin(soft_start=RAMP)
    await climbs(rig)


async def test_steps_that_are_shorter_than_the_interval(rig):
    steps = [{"percent": percent, "seconds": 0.7} for percent in (10, 20, 40, 80)]
    await (await rig.begin(soft_start={"steps": steps})).soft_start(who="mate")
    await restored(rig)
    assert rig.writes("ES38B/TransmitPower") == ["200", "400", "800", "1600", "2000"]


@pytest.mark.slow
async def test_a_soft_start_begins_from_a_power_that_was_set_while_stopped(rig):
    control = await rig.begin()
    await control.stop(who="mate")
    assert await control.set_parameter(POWER, "500", who="mate") == 500
    assert "read_back" not in rig.logged("change")[-1]
    await rig.begin(soft_start=RAMP)
    await climbs(rig, [500, 250, 150])
    await asyncio.sleep(5)
    assert "pending" not in json.loads(rig.state_file.read_text())


async def test_a_state_with_no_note_of_the_write_as_of_0_1_is_restored(rig):
    control = await rig.begin(soft_start=RAMP)
    await control.soft_start(who="mate")
    await rig.end()
    rig.sim.set(PLAY_STATE, "Stopped")
    state = json.loads(rig.state_file.read_text())
    assert len(state.pop("pending")) == 3
    rig.state_file.write_text(json.dumps(state))
    await rig.begin(soft_start=RAMP)
    await restored(rig)
    assert rig.each("TransmitPower") == FULL


@pytest.mark.parametrize(("shown", "final"), [(240, 2000), (7, 7)], ids=["rounded", "by the operator"])
async def test_a_value_that_shows_otherwise_than_it_was_written(rig, shown, final):
    await (await rig.begin(soft_start=RAMP)).soft_start(who="mate")
    rig.sim.set(POWER, shown)
    await restored(rig)
    assert rig.sim.get(POWER) == final


@pytest.mark.parametrize("heard", [True, False])
async def test_the_operator_sets_the_old_value_again_before_the_next_ping(rig, heard):
    rig.sim.set(POWER, 500)
    await asyncio.sleep(3)
    control = await rig.begin(soft_start=RAMP)
    await control.stop(who="mate")
    await control.set_parameter(POWER, 2000, who="mate")
    if not heard:
        await rig.end()
    rig.sim.set(POWER, 500)
    rig.sim.set(PLAY_STATE, "Running")
    await asyncio.sleep(25)
    rig.sim.set(PLAY_STATE, "Stopped")
    if not heard:
        await rig.begin(soft_start=RAMP)
    await climbs(rig, [500, 250, 150])


@pytest.mark.parametrize("ek80_simulator", [{}, {"sequential": True}], indirect=True)
async def test_one_noise_measurement_right_after_another_leaves_the_channels_active(rig):
    control = await rig.begin(noise={"pings": 1})
    for _ in range(2):
        assert list(await control.measure_noise(who="mate")) == rig.sim.channels
        assert rig.each("ChannelMode") == [0, 0, 0]


async def test_presets_and_their_undoing_while_stopped(rig):
    presets = {"low": {POWER: 500}, "lower": {POWER: 100, MODE: "on"}}
    control = await rig.begin(presets=presets)
    await control.stop(who="mate")
    await control.apply_preset("low", who="mate")
    await control.apply_preset("lower", who="mate", seconds=1)
    assert (rig.sim.get(POWER), rig.sim.get(MODE)) == (100, 1)
    await restored(rig)
    assert (rig.sim.get(POWER), rig.sim.get(MODE)) == (500, 0)
    await control.apply_preset("lower", who="mate")
    await (await rig.begin()).undo_preset(who="mate")
    assert (rig.sim.get(POWER), rig.sim.get(MODE)) == (500, 0)


async def test_an_inhibit_judges_a_power_by_the_one_that_was_last_set(rig):
    control = await rig.begin()
    await control.inhibit(True, who="master")
    await control.set_parameter(POWER, 100, who="mate")
    control = await rig.begin()
    with pytest.raises(errors.Inhibited):
        await control.set_parameter(POWER, 500, who="mate")
    assert await control.set_parameter(POWER, 50, who="mate") == rig.sim.get(POWER) == 50


async def test_a_stop_does_not_wait_for_the_ping_that_a_set_waits_for(rig):
    control = await rig.begin()
    setting = asyncio.create_task(control.set_parameter(POWER, 100, who="mate"))
    await asyncio.sleep(0.1)
    await asyncio.wait_for(control.stop(who="mate"), 0.5)
    assert not setting.done() and await setting == 100
