import asyncio
import socket
from unittest.mock import AsyncMock

import pytest

from ek80link.control import errors
from ek80link.control.actuator import Actuator
from ek80link.control.seabed import outputs
from ek80link.control.seabed.soundings import MEDIAN_OF
from ek80link.errors import UsageError
from ek80link.net.udp import Sender
from ek80link.protocol.catalogue import INTERVAL, PING_MODE, PLAY_STATE
from ek80link.protocol.errors import OutOfRange, Refused
from ek80link.records import Bottom

RANGE = "SounderStorageManager/SampleRange"
SYNC_MODE = "AcousticDeviceSynchroniser/ExtSyncMode"
NAV = {"sources": ["nav"], "stale_seconds": 600}
flat = pytest.mark.ek80sim(depth=100)


def sound(control, depth):
    for _ in range(MEDIAN_OF):
        control.observe(Bottom(0, "nav", depth))


@pytest.mark.parametrize("ek80_simulator", [{"stopped": True}, {}], indirect=True)
async def test_with_no_table_and_no_command_nothing_is_changed_or_saved(rig):
    await rig.begin()
    rig.sim.set(INTERVAL, 300)
    await rig.restart_sounder()
    await rig.rounds()
    assert rig.control.alarms() == {}
    await rig.end()
    assert rig.writes() == rig.ranges == rig.events == []
    assert not rig.state_file.exists()


@pytest.mark.parametrize("ek80_simulator", [{}, {"dialect": "spec"}, {"loss": 0.1}], indirect=True)
async def test_an_interval_is_read_back_measured_and_journalled(rig):
    control = await rig.begin()
    await control.set_interval(0.25, who="mate")
    await rig.until(lambda: rig.status["interval"]["measured_s"] == pytest.approx(0.25, abs=0.02))
    shown = rig.status["interval"]
    assert (shown["requested"], shown["read_back_s"], shown["who"]) == ("250ms", 0.25, "mate")
    assert [(each["who"], each["read_back"]) for each in rig.logged("change")] == [("mate", "Interval 250ms")]
    await control.set_interval("max", who="mate")
    assert rig.sim.get(PING_MODE) == "Maximum"


@pytest.mark.slow
async def test_bad_values_change_nothing(rig):
    control = await rig.begin()
    for value in (0, -1, float("nan"), float("inf"), True, "500"):
        with pytest.raises(UsageError):
            await control.set_interval(value, who="mate")
    with pytest.raises(OutOfRange):
        await control.set_interval(0.001, who="mate")
    await rig.rounds()
    assert (rig.interval, rig.status["interval"]["owner"], control.alarms()) == (100, "nobody", {})


async def test_single_step_is_left_only_with_start(rig):
    rig.sim.set(PING_MODE, "Single step")
    control = await rig.begin(interval="300ms")
    for interval in (0.5, "max", "auto"):
        with pytest.raises(errors.NeedsStart):
            await control.set_interval(interval, who="mate")
    await rig.rounds()
    assert rig.writes() == []
    await control.set_interval(0.5, who="mate", start=True)
    assert (rig.sim.get(PING_MODE), rig.interval, rig.pinging) == ("Interval", 500, True)


async def test_the_allowed_range_binds_every_route(rig):
    presets = {"fast": {RANGE: 100, INTERVAL: 50}}
    control = await rig.begin(min_interval="200ms", max_interval="2s", presets=presets)
    for command in (
        control.set_interval(0.1, who="mate"),
        control.set_interval(3, who="mate"),
        control.set_interval("max", who="mate"),
        control.set_parameter(" acousticdevicesynchroniser / interval", "1e2", who="mate"),
        control.set_parameter(PING_MODE, "MAXIMUM", who="mate"),
        control.apply_preset("fast", who="mate"),
    ):
        with pytest.raises(errors.NotAllowed, match="at least 200ms and at most 2s"):
            await command
    with pytest.raises(UsageError, match="milliseconds"):
        await control.set_parameter(INTERVAL, "500ms", who="mate")
    assert rig.writes() == []
    assert "interval_not_allowed" in control.alarms()


async def test_the_operator_is_yielded_to_until_a_release_even_through_a_restart(rig):
    await rig.begin(interval="300ms")
    await rig.until(lambda: rig.status["interval"]["read_back_s"] == 0.3)
    rig.sim.set(INTERVAL, 200)
    await rig.saved("yielded")
    control = await rig.begin(interval="300ms")
    await rig.rounds()
    assert (rig.interval, rig.status["yielded"]) == (200, {"interval": "set to 200ms at the EK80"})
    await control.release("interval", who="mate")
    await rig.until(lambda: rig.interval == 300)


@pytest.mark.parametrize("restarted", [False, True])
async def test_changes_during_an_outage_are_the_operators_unless_the_sounder_restarted(rig, utc, restarted):
    utc("12:00")
    await rig.begin(interval="300ms", duty_cycle={"every_minutes": 60, "on_minutes": 10, "autostart": True})
    await rig.until(lambda: rig.status["interval"]["read_back_s"] == 0.3)
    async with rig.outage():
        if restarted:
            rig.sim.restart()
        rig.sim.set(INTERVAL, 200)
        rig.sim.set(PLAY_STATE, "Stopped")
    found = rig.interval, rig.pinging, set(rig.status["yielded"])
    assert found == ((300, True, set()) if restarted else (200, False, {"interval", "pinging"}))


async def test_a_stop_outlasts_an_outage_whatever_happened_in_it(rig):
    control = await rig.begin()
    async with rig.outage():
        with pytest.raises(errors.Unconfirmed):
            await control.stop(who="mate")
    async with rig.outage():
        rig.sim.set(PLAY_STATE, "Running")
    assert (rig.pinging, rig.status["stopped"]["who"], rig.status["yielded"]) == (False, "mate", {})


@pytest.mark.slow
async def test_late_notifications_of_our_own_changes_are_not_the_operators(rig):
    control = await rig.begin(interval="auto")
    rig.sim.delay_notifications(0.3)
    for seconds in (0.2, 0.3, 0.4):
        await control.set_interval(seconds, who="mate")
    await control.set_parameter(INTERVAL, 250, who="script")
    await rig.rounds(6)
    assert (rig.interval, rig.status["yielded"], rig.status["interval"]["who"]) == (250, {}, "script")


async def test_a_commanded_interval_is_set_again_only_from_fresh_state(rig):
    await (await rig.begin()).set_interval(0.2, who="mate")
    await rig.end()
    rig.sim.set(INTERVAL, 900)
    await rig.begin()
    await rig.until(lambda: rig.interval == 200)
    await rig.grow_old()
    rig.sim.set(INTERVAL, 900)
    await rig.begin()
    await rig.rounds()
    assert (rig.interval, rig.status["interval"]["owner"]) == (900, "operator")


@pytest.mark.parametrize(("ordered_ms", "waits"), [(300, True), (1500, False)])
@pytest.mark.slow
async def test_a_sounder_that_was_off_for_long_was_not_changed_by_the_operator(rig, ordered_ms, waits):
    control = await rig.begin()
    await control.set_interval(ordered_ms / 1000, who="mate")
    async with rig.outage():
        rig.sim.set(PLAY_STATE, "Stopped")
        await asyncio.sleep(660)
        rig.sim.restart()
        rig.sim.set(INTERVAL, 900)
    assert (rig.status["yielded"], rig.status["stale"]) == ({}, ["interval"] * waits)
    if waits:
        assert rig.interval == 900
        await control.resolve_stale(True, who="mate")
    await rig.until(lambda: rig.interval == ordered_ms)


@pytest.mark.slow
async def test_a_stop_survives_both_restarts_but_yields_to_the_operator(rig):
    await (await rig.begin()).stop(who="mate")
    await rig.grow_old()
    rig.sim.restart()
    await rig.begin()
    await rig.until(lambda: not rig.pinging)
    rig.sim.restart()
    await rig.until(lambda: rig.writes("PlayState") == ["Stopped"] * 3)
    await rig.rounds()
    rig.sim.set(PLAY_STATE, "Running")
    await rig.rounds()
    assert rig.pinging and rig.status["yielded"] == {"pinging": "started at the EK80"}


@pytest.mark.ek80sim(stopped=True)
async def test_a_start_is_never_repeated(rig):
    await (await rig.begin()).start(who="mate")
    assert rig.pinging
    rig.sim.restart()
    await rig.begin()
    await rig.rounds()
    assert rig.writes("PlayState") == ["Running"]


@pytest.mark.parametrize(("name", "value"), [(INTERVAL, 50), (PING_MODE, "Maximum")])
async def test_a_value_outside_the_allowed_range_is_refused_as_such_with_the_sounder_away(rig, name, value):
    rig.sim.silence()
    control = await rig.begin(wait=False, min_interval="200ms")
    with pytest.raises(errors.NotAllowed):
        await control.set_parameter(name, value, who="mate")


async def test_commands_with_the_sounder_away(rig):
    rig.sim.silence()
    control = await rig.begin(wait=False)
    with pytest.raises(errors.SounderAway):
        await control.start(who="mate")
    with pytest.raises(errors.Unconfirmed):
        await control.stop(who="mate")
    rig.sim.silence(False)
    await rig.until(lambda: not rig.pinging)


@pytest.mark.parametrize(
    ("name", "value"),
    [(SYNC_MODE, "Slave"), ("TransceiverMgr/ExternalTrig", 1)],
)
async def test_an_external_trigger_is_shown_and_left_in_charge(rig, name, value):
    rig.sim.set(name, value)
    await rig.begin(interval="300ms")
    await rig.rounds()
    assert rig.status["interval"]["external_trigger"] and rig.writes() == []


@flat
async def test_auto_follows_the_seabed_and_falls_back_when_it_is_lost(rig):
    control = await rig.begin(interval="auto", depth={"stale_seconds": 0.5, "sources": ["sounder", "nav"]})
    await rig.until(lambda: rig.ranges and rig.interval < 400)
    assert rig.ranges == [pytest.approx(160, abs=2)]
    rig.sim.set_depth(1000)
    await rig.until(lambda: "depth_stale" in control.alarms() and rig.interval == 832)
    assert rig.ranges[-1] == 500
    await rig.until(lambda: control.observe(Bottom(0, "nav", 1000)) or 1383 <= rig.interval < 1400)
    assert (rig.ranges[-1], rig.status["seabed_source"], control.alarms()) == (750, "nav", {})
    assert rig.writes("SampleRange") == []
    await control.set_interval(0.5, who="mate")
    assert rig.ranges[-1] == 500


@flat
@pytest.mark.slow
async def test_the_ek80s_own_range_follows_by_opt_in_and_is_given_back(rig):
    control = await rig.begin(interval="auto", auto={"set_recording_range": True})
    await rig.until(lambda: rig.sim.get(RANGE) < 170)
    await control.set_interval(0.2, who="mate")
    await rig.until(lambda: rig.sim.get(RANGE) == 500)
    await control.set_interval("auto", who="mate")
    await rig.until(lambda: rig.sim.get(RANGE) < 170)
    await rig.rounds()
    rig.sim.set(RANGE, 333)
    rig.sim.set_depth(50)
    await rig.until(lambda: rig.logged("not_restored"))
    await rig.rounds()
    assert rig.sim.get(RANGE) == 333


@pytest.mark.slow
async def test_the_ek80s_own_range_is_written_once_for_each_move_there_and_back(rig):
    control = await rig.begin(interval="auto", auto={"set_recording_range": True}, depth=NAV)
    for depth in (100, 200, 100, 200):
        sound(control, depth)
        await rig.until(lambda depth=depth: rig.sim.get(RANGE) == depth + 60)
        await rig.rounds()
    assert rig.writes("SampleRange") == ["160", "260", "160", "260"]


async def test_auto_says_when_the_allowed_range_cuts_it_short(rig):
    control = await rig.begin(interval="auto", max_interval="500ms", depth=NAV)
    sound(control, 400)
    await rig.until(lambda: control.alarms().keys() == {"interval_capped"} and rig.interval == 500)
    sound(control, 100)
    await rig.until(lambda: not control.alarms() and rig.interval < 400)


@pytest.mark.ek80sim(trigger=0.2)
async def test_auto_says_when_the_sounder_pings_more_slowly(rig):
    # The simulator keeps any interval, so it is slowed by a trigger that control is not told of.
    free = rig.sim.get(SYNC_MODE)
    rig.sim.force(SYNC_MODE, free)
    control = await rig.begin(interval="auto", depth=NAV, auto={"processing_seconds": 0.01, "multiples": 0})
    sound(control, 10)
    rig.sim.set(SYNC_MODE, "Slave")
    await rig.until(lambda: control.alarms().keys() == {"interval_not_kept"})
    rig.sim.set(SYNC_MODE, free)
    await rig.until(lambda: not control.alarms())


@pytest.mark.parametrize("failing", ["look-up", "send"])
@pytest.mark.slow
async def test_an_output_that_fails_has_an_alarm_until_it_works(rig, failing):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener, pytest.MonkeyPatch.context() as patch:
        listener.bind(("127.0.0.1", 0))
        to = f"127.0.0.1:{listener.getsockname()[1]}"
        if failing == "send":
            patch.setattr(Sender, "send", lambda *_: False)
        else:
            patch.setattr(outputs, "resolve", AsyncMock(side_effect=OSError("no such host")))
        # With no interval asked for, the second has nothing to send, which must not clear the alarm.
        control = await rig.begin(outputs=[{"sentence": each, "to": to} for each in ("DPT", "ksync")])
        await rig.until(lambda: to in str(control.alarms().get("output_failed", "")))
        for _ in range(3):
            await rig.rounds(1)
            assert "output_failed" in control.alarms()
        patch.undo()
        await rig.until(lambda: not control.alarms())


@flat
async def test_outputs_reach_their_port(rig):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.setblocking(False)
        to = f"127.0.0.1:{listener.getsockname()[1]}"
        await rig.begin(interval="200ms", outputs=[{"sentence": each, "to": to} for each in ("DBT", "ksync")])
        heard = {}
        async with asyncio.timeout(30):
            while len(heard) < 2:
                kind, *fields = (await asyncio.get_running_loop().sock_recv(listener, 100)).split(b",")
                heard[kind] = fields
    assert float(heard[b"$SDDBT"][2]) == pytest.approx(100, abs=1)
    assert float(heard[b"$SDDPT"][0]) == 150
    assert {each["label"] for each in rig.status["outputs"]} == {"not for navigation"}


@pytest.mark.parametrize(("mode", "trips"), [("Interval", 4), ("Maximum", 6)])
@pytest.mark.slow
async def test_an_interval_takes_few_round_trips(rig, mode, trips):
    rig.sim.set(PING_MODE, mode)
    control = await rig.begin()
    await rig.rounds()
    await asyncio.sleep(0.5)
    before = len(rig.sim.calls)
    await control.set_interval(0.5, who="mate")
    await asyncio.sleep(2)
    assert (rig.interval, rig.sim.get(PING_MODE), len(rig.sim.calls) - before) == (500, "Interval", trips)


async def test_a_preset_cannot_select_a_mode_whose_interval_is_not_allowed(rig):
    rig.sim.set(PING_MODE, "Maximum")
    presets = {"bare": {PING_MODE: "Interval"}, "whole": {INTERVAL: 300, PING_MODE: "Interval"}}
    control = await rig.begin(min_interval="200ms", presets=presets)
    with pytest.raises(errors.NotAllowed):
        await control.apply_preset("bare", who="mate")
    await control.apply_preset("whole", who="mate")
    assert rig.writes() == ["300", "Interval"]


async def test_a_timed_preset_that_holds_a_true_or_false_outlives_a_restart(rig):
    save = "SounderStorageManager/SaveRawData"
    await (await rig.begin(presets={"on": {save: True}})).apply_preset("on", who="mate", seconds=600)
    assert rig.sim.get(save) == 1
    control = await rig.begin()
    await rig.until(lambda: rig.sim.get(save) == 0)
    assert control.alarms() == {}


@pytest.mark.ek80sim(stopped=True)
async def test_a_command_whose_reading_fails_does_not_put_off_the_next_reading(rig):
    control = await rig.begin()
    await rig.rounds(1)
    await asyncio.sleep(0.5)
    rig.sim.force(INTERVAL, 300, notify=False)
    with pytest.MonkeyPatch.context() as patch:

        async def refuse(self):
            patch.undo()
            raise Refused("busy")

        patch.setattr(Actuator, "read", refuse)
        with pytest.raises(Refused):
            await control.start(who="mate")
    await asyncio.sleep(0.2)
    assert rig.status["interval"]["read_back_s"] == 0.3


@pytest.mark.parametrize(
    ("table", "ordered", "within_s"), [({}, False, 30), ({}, True, 5), ({"max_interval": "9s"}, False, 5)]
)
async def test_a_change_that_is_not_notified_is_found_soon_if_control_has_work(rig, table, ordered, within_s):
    control = await rig.begin(**table)
    if ordered:
        await control.set_interval(0.2, who="test")
    await rig.rounds(1)
    await asyncio.sleep(0.5)
    rig.sim.force(INTERVAL, 700, notify=False)
    changed = rig.clock.monotonic()
    await rig.until(lambda: rig.status["interval"]["read_back_s"] == 0.7)
    assert within_s - 1 < rig.clock.monotonic() - changed <= within_s
