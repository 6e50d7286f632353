import asyncio

import pytest

from ek80link.control import errors
from ek80link.errors import UsageError
from ek80link.protocol.catalogue import INTERVAL, MAIN_OPERATION, PING_MODE, PLAY_STATE
from ek80link.protocol.errors import OutOfRange

CYCLE = {"every_minutes": 60, "on_minutes": 10}
LONG = {"steps": [{"percent": 10, "seconds": 600}]}
POWER = "TransceiverMgr/38kHz/TransmitPower"
SAVE = "SounderStorageManager/SaveRawData"
QUIET = {"quiet": {POWER: 100, INTERVAL: 400}}
stopped = pytest.mark.ek80sim(stopped=True)


@pytest.mark.slow
async def test_the_duty_cycle_runs_and_stands_aside_for_people(rig, utc):
    utc("12:30")
    control = await rig.begin(duty_cycle=CYCLE)
    await rig.until(lambda: not rig.pinging)
    utc("13:00")
    await rig.until(lambda: rig.pinging)
    await rig.rounds()

    rig.sim.set(PLAY_STATE, "Stopped")
    for clock in ("13:30", "14:00"):
        utc(clock)
        await rig.rounds()
    assert not rig.pinging and "pinging" in rig.status["yielded"]
    await control.release("pinging", who="mate")
    await rig.until(lambda: rig.pinging)

    await control.start(who="mate")
    utc("14:30")
    await rig.rounds()
    assert rig.pinging and not rig.status["duty_cycle"]["running"]
    await control.release(who="mate")
    await rig.until(lambda: not rig.pinging)
    await control.stop(who="mate")
    utc("15:00")
    await rig.rounds()
    assert not rig.pinging


@pytest.mark.parametrize("who", ["operator", "parameter", "preset"])
async def test_a_sounder_that_is_put_to_rest_during_a_pause_is_not_started(rig, utc, who):
    utc("12:30")
    control = await rig.begin(duty_cycle=CYCLE, presets={"port": {PLAY_STATE: "Stopped"}})
    await rig.until(lambda: not rig.pinging)
    await rig.rounds()
    if who == "operator":
        rig.sim.set(MAIN_OPERATION, "Inactive")
    elif who == "parameter":
        await control.set_parameter(MAIN_OPERATION, "Inactive", who="mate")
    else:
        await control.apply_preset("port", who="mate")
    utc("13:00")
    await rig.rounds()
    assert not rig.pinging and rig.status["pinging_owner"] != "schedule"


@stopped
async def test_the_duty_cycle_does_not_start_a_sounder_that_it_found_stopped(rig, utc):
    utc("12:30")
    await rig.begin(duty_cycle=CYCLE)
    await rig.rounds()
    utc("13:00")
    await rig.rounds()
    assert rig.writes() == []


@pytest.mark.parametrize("accept", [True, False])
@pytest.mark.slow
async def test_an_old_pause_waits_for_a_person_through_further_restarts(rig, utc, accept):
    utc("12:30")
    await rig.begin(duty_cycle=CYCLE)
    await rig.until(lambda: not rig.pinging)
    await rig.grow_old()
    utc("13:00")
    await rig.begin(duty_cycle=CYCLE)
    await rig.saved("stale")
    control = await rig.begin(duty_cycle=CYCLE)
    await rig.rounds()
    assert not rig.pinging and control.alarms().keys() == {"control_state_stale"}
    await control.resolve_stale(accept, who="mate")
    await rig.rounds()
    await rig.until(lambda: rig.pinging == accept)
    assert control.alarms() == {}
    with pytest.raises(errors.WrongState):
        await control.resolve_stale(accept, who="mate")


async def test_with_no_table_left_a_pause_waits_for_a_person(rig, utc):
    utc("12:30")
    await rig.begin(duty_cycle=CYCLE)
    await rig.until(lambda: not rig.pinging)
    control = await rig.begin()
    await rig.rounds()
    assert not rig.pinging and control.alarms().keys() == {"control_state_stale"}
    await control.resolve_stale(True, who="mate")
    await rig.until(lambda: rig.pinging)


async def test_a_long_pause_stays_fresh_while_the_service_runs(rig, utc):
    utc("12:30")
    await rig.begin(duty_cycle=CYCLE)
    await rig.until(lambda: not rig.pinging)
    await rig.rounds()
    earlier = rig.state_file.read_text()
    await rig.until(lambda: rig.state_file.read_text() != earlier)


@pytest.mark.parametrize("ek80_simulator", [{}, {"dialect": "spec", "sequential": True}], indirect=True)
async def test_noise_is_measured_and_each_channel_gets_its_own_mode_back(rig):
    first, second, _ = channels = rig.sim.channels
    rig.sim.set(f"TransceiverMgr/{second}/ChannelMode", 1)
    control = await rig.begin()
    noise = await control.measure_noise(who="mate")
    assert rig.each("ChannelMode") == [0, 1, 0]
    assert list(noise) == channels
    truth = rig.sim.get(f"ProcessingMgr/{first}/ChannelProcessingCommon/NoiseEstimate")
    assert noise[first] == pytest.approx(truth, abs=3)
    assert [len(each["estimates"]) for each in rig.logged("noise")] == [3, 3, 3]
    assert all(id in note for id, note in zip(channels, rig.emitted, strict=True))


@pytest.mark.slow
async def test_noise_is_measured_once_in_each_period_in_which_it_pings(rig, utc):
    utc("12:10")
    control = await rig.begin(noise={"every_minutes": 30})
    await rig.rounds()
    await control.stop(who="mate")
    utc("12:30")
    with pytest.raises(errors.WrongState):
        await control.measure_noise(who="mate")
    assert rig.writes("ChannelMode") == []
    await control.start(who="mate")
    await rig.until(lambda: rig.emitted)
    await rig.rounds()
    assert rig.writes("ChannelMode") == ["1"] * 3 + ["0"] * 3


async def test_an_inhibit_cuts_a_routine_short_and_keeps_the_sounder_passive(rig):
    control = await rig.begin(noise={"pings": 1000})
    measuring = asyncio.create_task(control.measure_noise(who="mate"))
    await rig.until(lambda: rig.status["routines"])
    await control.inhibit(True, who="master")
    with pytest.raises(errors.NotApplied):
        await measuring
    assert rig.each("ChannelMode") == [1, 1, 1]
    await control.inhibit(False, who="master")
    await rig.until(lambda: rig.each("ChannelMode") == [0, 0, 0])
    assert not rig.pinging


@stopped
@pytest.mark.parametrize("route", ["start", "parameter", "interval", "preset"])
async def test_every_start_is_soft(rig, route):
    rig.sim.set_channels(1)
    rig.sim.set(f"TransceiverMgr/{rig.sim.channels[0]}/TransmitPower", 1000)
    steps = [{"percent": 10, "seconds": 0.1}, {"percent": 50, "seconds": 0.1}]
    control = await rig.begin(soft_start={"steps": steps}, presets={"go": {PLAY_STATE: "Running"}})
    await {
        "start": lambda: control.start(who="mate"),
        "parameter": lambda: control.set_parameter(PLAY_STATE, "running", who="mate"),
        "interval": lambda: control.set_interval(0.2, who="mate", start=True),
        "preset": lambda: control.apply_preset("go", who="mate"),
    }[route]()
    await rig.until(lambda: not rig.status["to_restore"])
    assert rig.writes("TransmitPower") == ["100", "500", "1000"]
    assert rig.writes().index("100") < rig.writes().index("Running")


@stopped
@pytest.mark.parametrize("order", [list, reversed])
async def test_a_preset_that_starts_climbs_to_its_own_power(rig, order):
    presets = {"go": dict(order([(POWER, 100), (PLAY_STATE, "Running")]))}
    control = await rig.begin(soft_start={"steps": [{"percent": 10, "seconds": 0.1}]}, presets=presets)
    await control.apply_preset("go", who="mate")
    await rig.until(lambda: not rig.status["to_restore"])
    assert (rig.pinging, rig.sim.get(POWER)) == (True, 100)
    assert rig.writes().index("10") < rig.writes().index("Running")
    await control.undo_preset(who="mate")
    assert rig.writes()[-2:] == ["Stopped", "2000"]


@stopped
@pytest.mark.parametrize("value", ["1", 1, True])
async def test_a_start_that_is_written_as_a_number_is_soft_too(rig, value):
    control = await rig.begin(soft_start=LONG, presets={"go": {PLAY_STATE: value}})
    await control.apply_preset("go", who="mate")
    assert rig.pinging and rig.status["routines"] == ["the soft start"]


async def test_no_write_leaves_single_step_at_full_power(rig):
    rig.sim.set(PING_MODE, "Single step")
    control = await rig.begin(soft_start=LONG, presets={"go": {PING_MODE: "Interval"}})
    for command in (
        control.set_parameter(PING_MODE, "Maximum", who="mate"),
        control.apply_preset("go", who="mate"),
    ):
        with pytest.raises(errors.NeedsStart, match="soft start"):
            await command
    assert rig.writes() == []
    await control.stop(who="mate")
    await control.apply_preset("go", who="mate")


async def test_power_that_somebody_sets_during_a_soft_start_stands(rig):
    first, second, third = (f"TransceiverMgr/{id}/TransmitPower" for id in rig.sim.channels)
    full = rig.sim.get(third)
    control = await rig.begin(soft_start=LONG)
    await control.soft_start(who="mate")
    rig.sim.set(first, 7)
    low = await control.set_parameter(
        second.replace("/Transmit", " / transmit"), rig.sim.get(second), who="mate"
    )
    await control.stop(who="mate")
    await rig.until(lambda: not rig.status["to_restore"])
    assert rig.each("TransmitPower") == [7, low, full]


@pytest.mark.slow
async def test_a_lost_link_does_not_end_a_soft_start(rig):
    control = await rig.begin(soft_start=LONG)
    await control.soft_start(who="mate")
    low = rig.each("TransmitPower")
    with pytest.raises(errors.WrongState, match="under way"):
        await control.soft_start(who="mate")
    await rig.restart_sounder()
    await rig.rounds()
    assert rig.each("TransmitPower") == low


@pytest.mark.slow
async def test_old_state_restores_what_is_harmless_and_holds_back_power(rig):
    full = rig.each("TransmitPower")
    control = await rig.begin(soft_start=LONG)
    await control.soft_start(who="mate")
    await control.set_recording(True, who="mate", seconds=600)
    low = rig.each("TransmitPower")
    await rig.grow_old()
    assert rig.each("TransmitPower") == low != full
    control = await rig.begin()
    await rig.until(lambda: rig.sim.get(SAVE) == 0)
    await rig.rounds()
    assert rig.each("TransmitPower") == low and "control_state_stale" in control.alarms()
    await control.resolve_stale(True, who="mate")
    assert rig.each("TransmitPower") == full and control.alarms() == {}


def ramp(*seconds):
    return {"steps": [{"percent": p, "seconds": s} for p, s in zip((10, 50, 80), seconds, strict=True)]}


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.slow
async def test_an_interrupted_soft_start_goes_on_from_its_step(rig, old):
    full = rig.each("TransmitPower")
    await (await rig.begin(soft_start=ramp(0.05, 600, 600))).soft_start(who="mate")
    await rig.until(lambda: rig.each("TransmitPower") == [each / 2 for each in full])
    await (rig.grow_old() if old else rig.end())
    control = await rig.begin(soft_start=ramp(0.05, 600, 600))
    if old:
        await control.resolve_stale(True, who="mate")
    await rig.rounds()
    assert rig.each("TransmitPower") == [each / 2 for each in full]
    assert rig.status["routines"] == ["the soft start"]
    await rig.begin(soft_start=ramp(600, 0.05, 0.05))
    await rig.until(lambda: not rig.status["to_restore"])
    assert rig.each("TransmitPower") == full
    assert rig.writes(f"{rig.sim.channels[0]}/TransmitPower") == ["200", "1000", "1600", "2000"]


@pytest.mark.parametrize("found", ["stopped", "at full power"])
async def test_an_interrupted_soft_start_ends_at_once_if_there_is_nothing_to_climb(rig, found):
    full = rig.each("TransmitPower")
    await (await rig.begin(soft_start=LONG)).soft_start(who="mate")
    await rig.end()
    if found == "stopped":
        rig.sim.set(PLAY_STATE, "Stopped")
    else:
        for id, watts in zip(rig.sim.channels, full, strict=True):
            rig.sim.set(f"TransceiverMgr/{id}/TransmitPower", watts)
    await rig.begin(soft_start=LONG)
    await rig.until(lambda: not rig.status["to_restore"] and not rig.status["routines"])
    assert rig.each("TransmitPower") == full


async def test_a_channel_that_is_gone_holds_up_no_other(rig):
    full = rig.each("TransmitPower")
    await (await rig.begin(soft_start=LONG)).soft_start(who="mate")
    await rig.end()
    rig.sim.set_channels(2)
    control = await rig.begin()
    await rig.until(lambda: "control_failed" in control.alarms())
    assert rig.each("TransmitPower") == full[:2]
    await control.resolve_stale(False, who="mate")
    await rig.until(lambda: not control.alarms())


async def test_a_preset_stays_until_it_is_undone(rig):
    full = rig.sim.get(POWER)
    await (await rig.begin(interval="200ms", presets=QUIET)).apply_preset("Quiet", who="mate")
    control = await rig.begin(interval="200ms", presets=QUIET)
    await rig.rounds()
    assert (rig.sim.get(POWER), rig.interval) == (100, 400)
    await control.undo_preset(who="mate")
    assert rig.sim.get(POWER) == full
    with pytest.raises(errors.WrongState):
        await control.undo_preset(who="mate")
    with pytest.raises(errors.NotConfigured, match="has quiet"):
        await control.apply_preset("loud", who="mate")


@pytest.mark.parametrize("stopper", ["mate", "operator", "nobody"])
async def test_undoing_a_preset_undoes_its_own_stop_but_not_a_later_one(rig, stopper):
    full = rig.sim.get(POWER)
    control = await rig.begin(presets={"port": {POWER: 100, PLAY_STATE: "Stopped"}})
    await control.apply_preset("port", who="mate")
    if stopper != "nobody":
        await control.start(who="mate")
    if stopper == "mate":
        await control.stop(who="mate")
    if stopper == "operator":
        rig.sim.set(PLAY_STATE, "Stopped")
    await control.undo_preset(who="master")
    assert (rig.pinging, rig.sim.get(POWER)) == (stopper == "nobody", full)


async def test_undoing_a_preset_that_found_it_pinging_does_not_undo_the_operators_stop(rig):
    control = await rig.begin(presets={"survey": {POWER: 100, PLAY_STATE: "Running"}})
    await control.apply_preset("survey", who="mate")
    rig.sim.set(PLAY_STATE, "Stopped")
    await control.undo_preset(who="master")
    assert not rig.pinging


@pytest.mark.parametrize("owner", ["auto", "person"])
async def test_undoing_a_preset_gives_the_interval_back_to_auto(rig, owner):
    table = {"presets": QUIET} | ({"interval": "auto"} if owner == "auto" else {})
    control = await rig.begin(**table)
    if owner == "person":
        await control.set_interval("auto", who="master")
    await control.apply_preset("quiet", who="mate")
    await (await rig.begin(**table)).undo_preset(who="mate")
    assert (rig.status["interval"]["requested"], rig.status["interval"]["owner"]) == ("auto", owner)


@pytest.mark.slow
async def test_undoing_a_preset_keeps_the_interval_that_the_operator_had_set(rig):
    control = await rig.begin(interval="100ms", presets=QUIET)
    rig.sim.set(INTERVAL, 200)
    await control.apply_preset("quiet", who="mate")
    await control.undo_preset(who="mate")
    await rig.rounds()
    assert rig.interval == 200


async def test_restoring_after_a_reboot_keeps_to_the_allowed_interval(rig):
    rig.sim.set(INTERVAL, 600)
    control = await rig.begin(presets=QUIET, expect="quiet", restore_after_reboot=True, min_interval="500ms")
    await rig.rounds()
    assert (rig.sim.get(POWER), rig.interval) == (100, 600)
    assert control.alarms().keys() == {"settings_differ"}


async def test_a_timed_preset_outranks_the_schedule_and_undoes_itself(rig):
    full = rig.sim.get(POWER)
    control = await rig.begin(interval="100ms", presets=QUIET | {"go": {PLAY_STATE: "Running"}})
    await control.apply_preset("quiet", who="mate", seconds=600)
    await rig.rounds()
    assert (rig.sim.get(POWER), rig.interval) == (100, 400)
    await control.apply_preset("quiet", who="mate", seconds=0.05)
    await rig.until(lambda: not rig.status["to_restore"])
    assert (rig.sim.get(POWER), rig.interval, rig.status["interval"]["owner"]) == (full, 100, "schedule")
    with pytest.raises(UsageError, match="cannot be timed"):
        await control.apply_preset("go", who="mate", seconds=1)


@stopped
@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.slow
async def test_a_timed_preset_holds_up_neither_a_soft_start_nor_noise(rig, crash):
    table = {"presets": {"quiet": {POWER: 100, "TransceiverMgr/120kHz/ChannelMode": 1}}}
    table["soft_start"] = {"steps": [{"percent": 10, "seconds": 600 if crash else 0.05}]}
    control = await rig.begin(**table)
    await control.apply_preset("quiet", who="mate", seconds=600)
    await control.start(who="mate")
    if crash:
        await rig.grow_old()
        control = await rig.begin()
        await rig.rounds()
        assert rig.sim.get(POWER) == 10
        await control.resolve_stale(True, who="mate")
    else:
        await rig.until(lambda: rig.status["routines"] == ["preset quiet"])
        await control.measure_noise(who="mate")
        await rig.rounds()
        assert (rig.sim.get(POWER), rig.each("ChannelMode")) == (100, [0, 1, 0])
        await rig.begin()
    await rig.until(lambda: not rig.status["to_restore"])
    assert (rig.sim.get(POWER), rig.each("ChannelMode")) == (2000, [0, 0, 0])


async def test_a_preset_that_fails_is_rolled_back(rig):
    full = rig.sim.get(POWER)
    control = await rig.begin(presets={"wrong": {POWER: 100, INTERVAL: 1}})
    with pytest.raises(OutOfRange):
        await control.apply_preset("wrong", who="mate")
    assert (rig.sim.get(POWER), rig.status["to_restore"]) == (full, {})


@pytest.mark.slow
async def test_the_ek80s_recording_is_switched_for_a_time_or_for_good(rig):
    control = await rig.begin()
    await control.set_recording(True, who="mate", seconds=0.05)
    await rig.until(lambda: rig.writes() == ["1", "0"])
    await control.set_recording(True, who="mate", seconds=600)
    await control.set_recording(True, who="mate")
    await rig.begin()
    await rig.rounds()
    assert rig.sim.get(SAVE) == 1


@pytest.mark.slow
async def test_a_pause_that_falls_due_during_a_round_is_not_put_off(rig, utc):
    rig.sim.latency = 0.05
    # Each sounding would prompt a round of its own.
    rig.sim.delay_data(lambda *_: None)
    utc("12:00")
    control = await rig.begin(duty_cycle=CYCLE, presets={"low": {POWER: 100}})
    await rig.rounds()
    await control.apply_preset("low", who="mate", seconds=0.5)
    # Restoring the power begins before the turn of the cycle, and ends after it.
    utc("12:09:59.4")
    await asyncio.sleep(2.5)
    assert not rig.pinging
