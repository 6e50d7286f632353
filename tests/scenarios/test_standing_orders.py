"""`pinging = "on"`, `expect`, and an inhibit with an end."""

import asyncio

import pytest

from ek80link.cli.status import render
from ek80link.protocol.catalogue import PING_MODE, PLAY_STATE
from ek80link.records.times import ticks
from tests.scenarios.ship import shallow

pytestmark = pytest.mark.virtual

ON = 'pinging = "on"\n'
POWER, MODE = (f"TransceiverMgr/38kHz/{leaf}" for leaf in ("TransmitPower", "ChannelMode"))
PRESETS = f'presets.survey = {{"{POWER}" = 2000, "{MODE}" = 0}}\npresets.quiet = {{"{POWER}" = 200}}\n'


@pytest.fixture
def ship(service):
    async def start(control, **options):
        sounder = shallow(**{"interval": 3, "channels": 1} | options)
        made = service(
            sounder, sounder="range_m = 10", recording='formats = ["raw"]', more=f"[control]\n{control}"
        )
        await made.start()
        await asyncio.sleep(1)
        return sounder, made

    return start


def pinging(sounder):
    return sounder.get(PLAY_STATE) == "Running"


@pytest.mark.parametrize("new_port", [True, False])
async def test_a_sounder_that_reboots_stopped_is_started_softly(ship, new_port):
    sounder, service = await ship(ON + "soft_start.steps = [{percent = 10, seconds = 6}]", stopped=True)
    await asyncio.sleep(10)
    assert pinging(sounder) and sounder.get(POWER) == 2000
    sounder.restart(new_port)
    await asyncio.sleep(6)
    assert pinging(sounder) and sounder.get(POWER) == 200 and service.status()["healthy"]
    assert {each["who"] for each in service.logged("routine_began")} == {"standing order"}


async def test_a_persons_stop_holds_and_is_shown_until_their_start_hands_back(ship):
    sounder, service = await ship(ON, stopped=True)
    await service.controller.stop(who="mate")
    await service.stop()
    sounder.restart()
    await service.start()
    await asyncio.sleep(20)
    status = service.status()
    assert not pinging(sounder) and status["healthy"]
    assert "standing order to ping is suspended by mate: to resume it, give `ek80link start`" in render(
        status
    )
    await service.controller.start(who="mate")
    assert not service.status()["control"]["suspended"]
    sounder.restart()
    await asyncio.sleep(6)
    assert pinging(sounder)


async def test_a_stop_at_the_ek80_is_yielded_to_with_an_alarm_until_a_start_there(ship):
    sounder, service = await ship(ON, stopped=True)
    sounder.set(PLAY_STATE, "Stopped")
    await asyncio.sleep(30)
    assert (
        not pinging(sounder) and "stopped at the EK80" in service.status()["alarms"]["standing_order_unmet"]
    )
    sounder.set(PLAY_STATE, "Running")
    await asyncio.sleep(1)
    status = service.status()
    assert status["healthy"] and status["control"]["pinging_owner"] == "standing order"
    sounder.set(PING_MODE, "Single step")
    await asyncio.sleep(1)
    assert "Single step" in service.status()["alarms"]["standing_order_unmet"]


@pytest.mark.slow
async def test_a_sounder_that_will_not_run_is_tried_ever_more_rarely(ship):
    sounder, service = await ship("", stopped=True)
    await service.stop()
    service.config.write_text(service.config.read_text() + ON)
    sounder.force(PLAY_STATE, "Stopped")
    await service.start()
    await asyncio.sleep(120)
    assert 4 <= len(service.logged("change_failed")) <= 5
    assert "will not run" in service.status()["alarms"]["standing_order_unmet"]
    sounder.force(PLAY_STATE, None)
    await asyncio.sleep(20)
    assert pinging(sounder) and "standing_order_unmet" not in service.status()["alarms"]


@pytest.mark.slow
async def test_one_that_falls_back_before_a_ping_is_not_taken_for_the_operators_stop(ship):
    sounder, service = await ship(ON, stopped=True, trigger=1000)
    sounder.set("AcousticDeviceSynchroniser/ExtSyncMode", "Slave")
    sounder.restart()
    for _ in range(60):
        await asyncio.sleep(1)
        sounder.set(PLAY_STATE, "Stopped")
    await asyncio.sleep(0.5)
    assert 4 <= len(service.logged("change")) <= 6 and not service.logged("yielded")
    assert "will not run" in service.status()["alarms"]["standing_order_unmet"]


async def test_a_command_that_suspends_a_duty_cycle_or_an_interval_says_how_to_resume(ship):
    _, service = await ship('interval = "3s"\nduty_cycle = {every_minutes = 60, on_minutes = 59}')
    await service.controller.start(who="mate")
    await service.controller.set_interval(4, who="bosun")
    text = render(service.status())
    assert "the duty cycle is suspended by mate: to resume it, give `ek80link release pinging`" in text
    assert "interval (3s) is suspended by bosun: to resume it, give `ek80link release interval`" in text
    await service.controller.release(who="mate")
    assert not service.status()["control"]["suspended"]


@pytest.mark.slow
async def test_settings_that_stray_are_named_but_a_routines_are_not(ship):
    sounder, service = await ship(PRESETS + 'expect = "Survey"')
    assert "Preset    survey" in render(service.status()) and "2000 W  1.024 ms  active" in render(
        service.status()
    )
    await service.controller.apply_preset("quiet", who="mate", seconds=8)
    await asyncio.sleep(6)
    assert service.status()["healthy"] and service.status()["control"]["preset"] == "quiet"
    await asyncio.sleep(4)
    sounder.set(POWER, 200)
    sounder.set(MODE, 1)
    await asyncio.sleep(6)
    assert f"{POWER} is 200, not 2000; {MODE} is 1, not 0" in service.status()["alarms"]["settings_differ"]
    sounder.restart()
    await asyncio.sleep(10)
    assert sounder.get(POWER) == 200
    await service.controller.apply_preset("survey", who="mate")
    await asyncio.sleep(0.5)
    assert service.status()["healthy"]


@pytest.mark.slow
async def test_they_are_put_back_after_a_reboot_and_before_the_start_but_not_under_an_inhibit(ship):
    sounder, service = await ship(
        ON + PRESETS + 'expect = "survey"\nrestore_after_reboot = true', stopped=True
    )
    sounder.set(POWER, 200)
    await asyncio.sleep(10)
    assert sounder.get(POWER) == 200
    sounder.restart()
    await asyncio.sleep(8)
    assert [each["who"] for each in service.logged("change")[-2:]] == [
        "restoring after a reboot",
        "standing order",
    ]
    assert sounder.get(POWER) == 2000 and service.status()["healthy"]
    await service.controller.inhibit(True, who="diver")
    sounder.set(POWER, 200)
    sounder.restart()
    await asyncio.sleep(15)
    assert sounder.get(POWER) == 200 and list(service.status()["alarms"]) == ["settings_differ"]
    await service.controller.inhibit(False, who="diver")
    await asyncio.sleep(6)
    assert sounder.get(POWER) == 2000 and not pinging(sounder)
    sounder.set(POWER, 500)
    await asyncio.sleep(0.1)
    assert service.status()["channels"][0]["power_w"] == 500


@pytest.mark.slow
async def test_a_timed_inhibit_outlasts_a_restart_and_a_clock_step_and_then_hands_back(ship, clock):
    sounder, service = await ship(ON)
    await service.controller.inhibit(True, who="diver", reason="hull check", seconds=40)
    assert "INHIBITED by diver until 2024-05-01T12:00:41Z: hull check" in render(service.status())
    await service.stop()
    clock.set_utc(clock.utc() + ticks(3600))
    await service.start()
    await asyncio.sleep(35)
    assert not pinging(sounder)
    await asyncio.sleep(6)
    assert pinging(sounder) and service.logged("inhibit_ended")[0]["reason"] == "hull check"


@pytest.mark.parametrize(
    "case", ["no standing order", "a stop before", "a stop meanwhile", "an endless inhibit"]
)
async def test_the_end_of_an_inhibit_starts_nothing_that_was_not_kept_pinging(ship, case):
    sounder, service = await ship("" if case == "no standing order" else ON)
    control = service.controller
    if case == "a stop before":
        await control.stop(who="mate")
    elif case == "an endless inhibit":
        await control.inhibit(True, who="mate")
    await control.inhibit(True, who="diver", seconds=3)
    if case == "a stop meanwhile":
        await control.stop(who="mate")
    await asyncio.sleep(10)
    assert not pinging(sounder)
    assert bool(service.status()["control"]["inhibit"]) == (case == "an endless inhibit")
