"""Runs one leg on virtual time: a fault, its aftermath, a calm, and the next fault."""

import asyncio
import math
from dataclasses import asdict
from unittest.mock import patch

from ek80link.protocol.catalogue import INTERVAL, PLAY_STATE
from tests.soak.expected import aftermath_s
from tests.soak.faults import FAULTS, RESTARTING
from tests.soak.legs import DAY_S
from tests.soak.pace import SLOW_S
from tests.soak.ship import Ship
from tests.virtual import time

#: The service sees this many pings before each fault.
PINGS_BEFORE = 5
#: Between these shares of a leg the service is never restarted, so that a leak has time to show.
UNBROKEN = (0.3, 0.8)


def sail(folder, leg, seed):
    """Leaves the service's folder and the truth file in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    with patch.object(time, "LONGEST_S", math.inf), asyncio.Runner(loop_factory=time.VirtualLoop) as runner:
        runner.run(_sail(folder.resolve(), leg, seed))


async def _sail(folder, leg, seed):
    ship = Ship(folder, leg, seed)
    ship.truth.note("leg", epoch=ship.clock.utc(), **asdict(leg))
    with ship.disk.in_use():
        try:
            async with asyncio.TaskGroup() as group:
                others = [group.create_task(each) for each in (ship.watch(), ship.gps.run())]
                await ship.launch(wait=True)
                await (_follow_script(ship) if leg.script else _deal_at_random(ship))
                await ship.pace.speed_up()
                for each in others:
                    each.cancel()
        finally:
            await ship.shut_down()
            ship.pace.restore()
            ship.truth.close()


async def _follow_script(ship):
    for kind in ship.leg.script:
        await _deal(ship, kind)
        if not RESTARTING & set(ship.leg.script):
            ship.measure_memory()


async def _deal_at_random(ship):
    leg, deck = ship.leg, []
    kinds = [kind for kind in FAULTS if ship.scheme == "tcp" or not kind.startswith("tcp")]
    await _deal(ship, "clean_restart")
    while (share := (began := ship.now()) / (leg.days * DAY_S)) < 1:
        deck = deck or ship.random.sample(kinds, len(kinds))
        kind, unbroken = deck.pop(), UNBROKEN[0] < share < UNBROKEN[1]
        if not (unbroken and kind in RESTARTING):
            await _deal(ship, kind)
            await _calm(
                ship, min(began + ship.random.uniform(0.5, 1.5) * leg.fault_every_s, leg.days * DAY_S)
            )
            if unbroken:
                ship.measure_memory()
    await _deal(ship, "clean_restart")


async def _deal(ship, kind):
    await ship.pace.speed_up()
    while ship.leg.slowed and ship.sounder.get(PLAY_STATE) != "Running":
        ship.pace.slow_down()
        await ship.await_pings(1)
        await ship.pace.speed_up()
    ship.sounder.set(INTERVAL, 1000 * (interval_s := ship.random.choice(ship.leg.intervals_s)))
    await ship.await_pings(PINGS_BEFORE)
    await ship.pause_pings(0, 1)
    since = ship.now()
    await FAULTS[kind](ship)
    ship.truth.note("fault", kind=kind, since=since, interval=interval_s)
    await asyncio.sleep(5)
    # The duty cycle stands aside for a person or the operator until it is told otherwise.
    await ship.service.controller.release(who="mate")
    await asyncio.sleep(aftermath_s(kind, interval_s))
    ship.note_settings()


async def _calm(ship, until):
    ship.sounder.set(INTERVAL, 1000 * ship.leg.calm_interval_s)
    if ship.leg.slowed and until - ship.now() > 2 * SLOW_S:
        ship.pace.slow_down()
    await asyncio.sleep(until - ship.now())
