"""What is done to the ship. Each lasts until its function returns, and `expected` says what may follow."""

import asyncio
import contextlib

from ek80link.archive import names
from ek80link.errors import Ek80linkError
from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.records.times import ticks
from tests.soak.disk import RESERVE_BYTES, ROOMY_BYTES
from tests.soak.ship import KEEL, SALINITY

FAULTS = {}
#: Those that end the process, and so would hide a leak.
RESTARTING = set()
#: With the link up, the service has this long to stop a sounder that somebody else has started.
REACTION_S = 6


def fault(function):
    FAULTS[function.__name__] = function
    return function


def restarting(function):
    RESTARTING.add(function.__name__)
    return fault(function)


async def _a_while(ship):
    """Long enough that an alarm is due."""
    await asyncio.sleep(20)
    await ship.pause_pings(6, 14)


@fault
async def loss(ship):
    ship.sounder.faults(loss=ship.random.choice([0.05, 0.2]), duplicate=0.05, reorder=0.1)
    await _a_while(ship)
    ship.sounder.faults()


@fault
async def firewall(ship):
    ship.sounder.drop(lambda datagram: datagram.port in ("data", "notifications") and not datagram.inbound)
    await _a_while(ship)
    await ship.pause(0, 60)
    ship.sounder.drop(None)


@fault
async def dead_channel(ship):
    dead = ship.random.choice(ship.sounder.channels)
    ship.sounder.delay_data(lambda kind, channel: None if channel == dead else 0)
    await _a_while(ship)
    await ship.pause(0, 90)
    ship.sounder.delay_data(None)


@fault
async def one_ping_lost(ship):
    ship.sounder.delay_data(lambda kind, channel: None)
    await ship.pause_pings(1, 1)
    ship.sounder.delay_data(None)


async def _pull_cable(ship, shortest_s, longest_s):
    ship.sounder.silence()
    await ship.pause(shortest_s, longest_s)
    ship.sounder.silence(False)


@fault
async def cable_pulls(ship):
    ship.sounder.repeat_notifications(False)
    for _ in range(3):
        await _pull_cable(ship, 1.5, 2.5)
        await ship.pause(3, 10)
    ship.sounder.repeat_notifications(True)


@fault
async def outage(ship):
    await _pull_cable(ship, 12, 120)


@fault
async def sounder_restart(ship):
    await _pull_cable(ship, 0, 20)
    ship.sounder.restart(new_port=ship.random.random() < 0.7)


@fault
async def reboot_stopped(ship):
    # Or the duty cycle would start it again.
    await ship.service.controller.start(who="mate")
    await _pull_cable(ship, 5, 20)
    ship.sounder.restart()
    ship.sounder.set(PLAY_STATE, "Stopped")
    await ship.pause(20, 40)
    ship.sounder.set(PLAY_STATE, "Running")


@fault
async def sounder_stalls(ship):
    ship.sounder.force(PLAY_STATE, "Running")
    ship.sounder.set(PLAY_STATE, "Stopped")
    await _a_while(ship)
    ship.sounder.set(PLAY_STATE, "Running")
    ship.sounder.force(PLAY_STATE, None)


@fault
async def notifications_stop(ship):
    ship.sounder.drop(lambda datagram: datagram.port == "notifications" and not datagram.inbound)
    await ship.pause_pings(3, 6)
    ramp = f"TransceiverMgr/{ship.sounder.channels[0]}/RampingCW"
    ship.sounder.set(ramp, 1 - ship.sounder.get(ramp))
    await operator_changes(ship)
    ship.sounder.drop(None)


@fault
async def operator_changes(ship):
    sounder, chance = ship.sounder, ship.random
    sounder.set(
        f"TransceiverMgr/{chance.choice(sounder.channels)}/TransmitPower", chance.choice([100, 150, 200])
    )
    sounder.set(SALINITY, round(chance.uniform(30, 36), 1))
    sounder.set(KEEL, chance.choice([0.0, 1.5, 3.0]))
    await asyncio.sleep(15)
    await ship.pause_pings(2, 3)
    ship.note_settings()


@fault
async def operator_stops(ship):
    ship.sounder.set(PLAY_STATE, "Stopped")
    await _a_while(ship)
    ship.sounder.set(PLAY_STATE, "Running")


@fault
async def mate_stops(ship):
    await ship.service.controller.stop(who="mate")
    await _a_while(ship)
    await ship.service.controller.start(who="mate")


@fault
async def swell(ship):
    draft, speed = "OwnShip/WaterLevelDraft", "OwnShip/EnvironmentData/SoundVelocityTransducer"
    middle = {name: ship.sounder.get(name) for name in (draft, speed)}
    for _ in range(30):
        for name, swing in (draft, 0.2), (speed, 0.7):
            ship.sounder.set(name, middle[name] + ship.random.uniform(-swing, swing))
        await ship.pause_pings(0.5, 1)
    for name, value in middle.items():
        ship.sounder.set(name, value)


def _step_s(ship):
    return ship.random.choice([-1, 1]) * ship.random.choice([5, 30, 3600]) * ship.random.uniform(1, 1.1)


@fault
async def sounder_clock_step(ship):
    ship.sounder.step_clock(_step_s(ship))
    await ship.await_pings(5)


@fault
async def host_clock_step(ship):
    step_s = _step_s(ship)
    ship.host_error_s += step_s
    ship.truth.note("host_step", error=ship.host_error_s, journal_bytes=ship.disk.size(names.JOURNAL))
    ship.clock.set_utc(ship.clock.utc() + ticks(step_s))
    await asyncio.sleep(5)


@fault
async def held_up(ship):
    ship.sounder.hold_up(ship.random.uniform(2, 20))
    await asyncio.sleep(1)


@restarting
async def kill(ship):
    # Often just after a ping, while it is on its way to the disk.
    count = ship.sounder.ping_count
    for _ in range(ship.random.choice([0, 600])):
        if ship.sounder.ping_count == count:
            await asyncio.sleep(0.05)
    await ship.pause(0, 0.4)
    await ship.kill()
    await ship.pause(0, 60)
    await ship.launch()
    if ship.random.random() < 0.3:
        await ship.pause(0, 2)
        await ship.kill()
        await ship.launch()


@restarting
async def clean_restart(ship):
    await ship.shut_down()
    await ship.pause(0, 20)
    await ship.measure_start_up()


@fault
async def disk_nearly_full(ship):
    ship.disk.free_bytes = RESERVE_BYTES + 10_000
    await _a_while(ship)
    ship.disk.free_bytes = ROOMY_BYTES


@fault
async def full_disk(ship):
    ship.disk.free_bytes = ship.random.choice([0, RESERVE_BYTES // 2])
    await _a_while(ship)
    ship.disk.free_bytes = ROOMY_BYTES


@restarting
async def restart_on_full_disk(ship):
    ship.disk.free_bytes = ship.random.choice([0, RESERVE_BYTES // 2])
    await _a_while(ship)
    await ship.random.choice([ship.shut_down, ship.kill])()
    await ship.pause(0, 5)
    await ship.launch()
    await _a_while(ship)
    ship.disk.free_bytes = ROOMY_BYTES


def _mount(ship):
    if strays := ship.disk.mount():
        ship.truth.note("mishap", text=f"written to the system disk: {strays}")


@fault
async def disk_absent(ship):
    ship.disk.unmount()
    await _a_while(ship)
    with contextlib.suppress(Ek80linkError):
        await ship.service.controller.set_interval(ship.sounder.interval_s, who="mate")
    _mount(ship)


@fault
async def open_file_taken(ship):
    (taken := ship.folder / "taken").mkdir(exist_ok=True)
    for path in ship.disk.path.glob(f"*.raw{names.PART}"):
        path.rename(taken / f"{ship.now():.0f}.raw")
    await ship.pause_pings(2, 3)


@contextlib.asynccontextmanager
async def _inhibited(ship):
    await ship.service.controller.inhibit(True, who="observer")
    since = ship.now()
    await ship.pause(5, 15)
    yield
    await ship.pause(15, 30)
    ship.truth.note("inhibit", since=since)
    await ship.service.controller.inhibit(False, who="observer")


@fault
async def inhibit(ship):
    async with _inhibited(ship):
        for command in ship.service.controller.start, ship.service.controller.release:
            with contextlib.suppress(Ek80linkError):
                await command(who="mate")
            await ship.pause_pings(1, 3)


@fault
async def inhibit_breached(ship):
    async with _inhibited(ship):
        since = ship.now()
        if ship.random.random() < 0.5:
            ship.sounder.set(PLAY_STATE, "Running")
        else:
            await sounder_restart(ship)
        await asyncio.sleep(REACTION_S)
        ship.truth.note("unguarded", since=since)


@restarting
async def inhibit_and_late_disk(ship):
    async with _inhibited(ship):
        await ship.random.choice([ship.shut_down, ship.kill])()
        ship.disk.unmount()
        await ship.pause(0, 30)
        await ship.launch()
        await ship.pause(3, 20)
        _mount(ship)


@fault
async def gps_silent(ship):
    ship.gps.silent = True
    await ship.pause(37, 70)
    ship.gps.silent = False


@fault
async def gps_without_fix(ship):
    ship.gps.has_fix = False
    await ship.pause(20, 60)
    ship.gps.has_fix = True


@fault
async def gps_flood(ship):
    endpoint = ship.gps.endpoint
    dropped = endpoint.kernel_drops() + 1000
    endpoint.kernel_drops = lambda: dropped
    await asyncio.sleep(20)


@fault
async def tcp_goes_dead(ship):
    ship.gps.dead = ship.gps.endpoint
    await asyncio.sleep(30)


@fault
async def tcp_hangs_up(ship):
    ship.gps.hangs_up = True
    await asyncio.sleep(100)
    ship.gps.hangs_up = False
    await asyncio.sleep(20)
