import asyncio
import errno
import os
from pathlib import Path

import pytest

from ek80link.control import errors
from ek80link.protocol.catalogue import EXECUTE_NEXT_PING, OPERATION_MODE, PING_MODE, PING_TIME, PLAY_STATE

STEPS = {"steps": [{"percent": 10, "seconds": 600}]}
ALWAYS_ON = {"every_minutes": 60, "on_minutes": 59, "autostart": True}
ROUTES = [
    (PLAY_STATE, "Running"),
    (PLAY_STATE, 1),
    (" operationcontrol / PLAYSTATE ", " running "),
    (OPERATION_MODE, 17),
    (OPERATION_MODE, "1.7e1"),
    (OPERATION_MODE, True),
    ("OperationControl/MainOperation", "Normal"),
    (EXECUTE_NEXT_PING, 1),
    (PING_MODE, "Maximum"),
    (PING_MODE.upper(), "interval"),
    ("StateManager/ActivateState", "Survey"),
    ("TransceiverMgr/38kHz/ChannelMode", 0),
    ("TransceiverMgr/38kHz/TransmitPower", 9000),
    ("TransceiverMgr/ExternalTrig", 0),
    ("Some/Future/Parameter", 1),
    ("OwnShip/../OperationControl/PlayState", "Running"),
]


async def test_every_route_to_transmission_is_refused(rig, utc):
    utc("12:00")
    presets = {
        str(n): {"SounderStorageManager/SaveRawData": 1, name: value}
        for n, (name, value) in enumerate(ROUTES)
    }
    control = await rig.begin(presets=presets, soft_start=STEPS, duty_cycle=ALWAYS_ON)
    await control.inhibit(True, who="master")
    for command in (
        *(control.set_parameter(name, value, who="mate") for name, value in ROUTES),
        *(control.apply_preset(name, who="mate") for name in presets),
        control.start(who="mate"),
        control.soft_start(who="mate"),
        control.measure_noise(who="mate"),
        control.set_interval(0.5, who="mate", start=True),
        control.set_interval("max", who="mate"),
        control.release(who="mate"),
    ):
        with pytest.raises(errors.Inhibited, match="master"):
            await command
    await control.inhibit(False, who="master")
    await rig.rounds()
    assert set(rig.writes()) == {"Stopped"}
    assert control.alarms() == {} and not rig.logged("inhibit_breached")
    await control.start(who="mate")
    assert rig.pinging


async def test_harmless_changes_pass(rig):
    control = await rig.begin()
    await control.inhibit(True, who="master")
    await control.set_interval(0.05, who="mate")
    await control.set_recording(True, who="mate")
    assert await control.set_parameter("TransceiverMgr/38kHz/TransmitPower", "100", who="mate") == 100
    assert await control.set_parameter(PLAY_STATE, "stopped", who="mate") == "Stopped"
    assert rig.status["inhibit"]["who"] == "master" and not rig.pinging


@pytest.mark.parametrize("notified", [True, False])
async def test_pinging_that_starts_anyway_is_stopped_with_an_alarm(rig, notified):
    control = await rig.begin()
    await control.inhibit(True, who="master")
    rig.sim.delay_notifications(0 if notified else 3600)
    for _ in range(2):
        rig.sim.set(PLAY_STATE, "Running")
        await rig.until(lambda: not rig.pinging)
    await rig.saved("breached")
    control = await rig.begin()
    await rig.rounds()
    assert control.alarms().keys() == {"inhibit_breached"} and rig.status["yielded"] == {}
    await control.inhibit(True, who="master")
    assert control.alarms() == {}


async def test_each_breach_is_journalled_once_and_acknowledging_keeps_the_inhibit(rig):
    control = await rig.begin()
    await control.inhibit(True, who="master", reason="divers", seconds=600)
    given, texts = rig.status["inhibit"], set()
    for count in (1, 2, 3):
        await asyncio.sleep(6)
        rig.sim.set(PLAY_STATE, "Running")
        await rig.until(lambda: not rig.pinging)
        await rig.rounds()
        assert len(rig.logged("inhibit_breached")) == count
        texts.add(str(control.alarms()["inhibit_breached"]))
    await control.acknowledge_breach(who="mate")
    assert (len(texts), control.alarms(), rig.status["inhibit"]) == (3, {}, given)


async def test_a_start_too_short_to_be_read_still_raises_the_alarm(rig):
    control = await rig.begin()
    await rig.until(lambda: rig.status["interval"]["measured_s"])
    await control.inhibit(True, who="master")
    await asyncio.sleep(10)
    assert control.alarms() == {}
    rig.sim.force(PING_TIME, rig.sim.pings[-1] + 1)
    await rig.until(lambda: "inhibit_breached" in control.alarms())


@pytest.mark.ek80sim(stopped=True)
@pytest.mark.parametrize("table", [{}, {"soft_start": STEPS}])
@pytest.mark.slow
async def test_an_inhibit_wins_a_race_at_any_point(rig, table):
    control = await rig.begin(**table)
    for calls in range(0, 44, 2):
        target = len(rig.sim.calls) + calls
        racing = [control.start(who="mate"), control.inhibit(False, who="mate"), control.start(who="mate")]
        racing = asyncio.gather(*racing, return_exceptions=True)
        await asyncio.sleep(0)
        while len(rig.sim.calls) < target and not racing.done():
            await asyncio.sleep(0)
        await control.inhibit(True, who="master")
        assert not rig.pinging
        assert [each for each in await racing if each and not isinstance(each, errors.Inhibited)] == []
        assert rig.status["inhibit"] and not rig.pinging
        await control.inhibit(False, who="master")
    assert not rig.logged("inhibit_breached")


async def test_it_is_carried_out_even_if_whoever_asked_goes_away(rig):
    control = await rig.begin()
    asking = asyncio.create_task(control.inhibit(True, who="master"))
    await asyncio.sleep(0)
    asking.cancel()
    await rig.saved("inhibit")
    await rig.until(lambda: not rig.pinging)


async def test_it_holds_when_set_with_the_sounder_away_and_through_a_restart(rig):
    rig.sim.silence()
    control = await rig.begin(wait=False)
    with pytest.raises(errors.Unconfirmed):
        await control.inhibit(True, who="master")
    assert control.alarms().keys() == {"inhibit_unconfirmed"}
    await rig.end()
    rig.sim.silence(False)
    control = await rig.begin()
    assert not rig.pinging
    with pytest.raises(errors.Inhibited):
        await control.start(who="mate")


async def test_an_unreadable_state_file_inhibits(rig):
    rig.state_file.write_text('{"version": 1, "inh')
    control = await rig.begin()
    assert not rig.pinging and "control_state_unreadable" in control.alarms()
    await control.inhibit(False, who="master")
    assert (await rig.begin()).alarms() == {}


@pytest.mark.ek80sim(stopped=True)
async def test_nothing_is_done_until_the_state_can_be_looked_for(rig, utc):
    def denied(path):
        raise PermissionError(errno.EACCES, "Permission denied")

    utc("12:00")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "lstat", denied)
        control = await rig.begin(interval="300ms", duty_cycle=ALWAYS_ON)
        with pytest.raises(errors.StateUnavailable):
            await control.start(who="mate")
        await rig.rounds()
        assert rig.writes() == [] and "control_state_unavailable" in control.alarms()
    await rig.until(lambda: rig.pinging and rig.interval == 300 and not control.alarms())


async def test_with_a_full_disk_routines_do_not_begin_but_an_inhibit_holds(rig):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    control = await rig.begin(soft_start=STEPS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", full)
        for routine in (control.measure_noise, control.soft_start):
            with pytest.raises(errors.StateUnavailable, match="No space"):
                await routine(who="mate")
        await control.inhibit(True, who="master")
        assert set(rig.writes()) == {"Stopped"} and "control_state_unavailable" in control.alarms()
        control = await rig.begin()
        assert rig.status["inhibit"]
