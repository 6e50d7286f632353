"""1,000 commands and 1,000 changes through 20% loss, 5% duplicates and 10% reordering, both ways."""

import asyncio
from collections import Counter
from itertools import pairwise

import pytest

from ek80link.protocol.catalogue import EXECUTE_NEXT_PING, PARAMETERS, PING_MODE, fill
from ek80link.protocol.errors import OutcomeUnknown
from ek80link.protocol.subscriptions import BottomDetection
from ek80link.records.results import ParameterUpdate, UpdateGap
from tests.client.memory import joined

pytestmark = pytest.mark.virtual

FAULTS = (0.2, 0.05, 0.1)
SET, WATCHED = (
    "SounderStorageManager/SampleRange",
    "OwnShip/EnvironmentData/DepthForSVandAbsorptionCalculations",
)
CHANGES = [float(value) for value in range(1001, 2001)]
dialects = pytest.mark.parametrize("dialect", ["field", "spec"])


async def command(sounder, wire, number, kept):
    """One of each ten is a single ping, two subscribe and one unsubscribes; the rest set and get."""
    match number % 10:
        case 0:
            before = len(wire.executed("SetParameter", paramName=EXECUTE_NEXT_PING))
            try:
                await sounder.ping_once()
            finally:
                fired = len(wire.executed("SetParameter", paramName=EXECUTE_NEXT_PING)) - before
                assert fired <= 1
            assert fired == 1
        case 1 | 4:
            kept.append(await sounder.subscribe(BottomDetection(channel=wire.channel)))
        case 7 if kept:
            await kept.pop(0).close()
        case 2 | 5 | 8:
            assert await sounder.set(SET, number) == number == wire.server.get(SET)
        case _:
            assert await sounder.get(SET) == wire.server.get(SET)


async def exercise(sounder, wire, faults=FAULTS):
    """Gives the updates after the first, the open subscriptions, and unknown outcomes by kind of command."""
    updates, kept, unknown = [], [], Counter()
    wire.set(PING_MODE, "Single step")
    await sounder.watch(WATCHED, on_update=updates.append)
    wire.set(WATCHED, 1000)
    await asyncio.sleep(0.1)
    updates.clear()
    wire.server.link.set_faults(*faults)

    async def operate():
        for value in CHANGES:
            wire.set(WATCHED, value)
            await asyncio.sleep(0.05)

    operator = asyncio.create_task(operate())
    for number in range(1000):
        try:
            await command(sounder, wire, number, kept)
        except OutcomeUnknown:
            unknown[number % 10] += 1
    await operator
    await asyncio.sleep(30)
    return updates, kept, unknown


def sets(wire):
    return [int(call.arguments["paramValue"]) for call in wire.executed("SetParameter", paramName=SET)]


def subscribed(wire):
    return set(wire.server.sessions[0].subscriptions)


@dialects
@pytest.mark.slow
async def test_a_server_that_repeats_replies_and_retransmits(dialect):
    async with joined(dialect=dialect, seed=1) as (sounder, wire):
        updates, kept, unknown = await exercise(sounder, wire)
        assert not unknown
        assert sets(wire) == [number for number in range(1000) if number % 10 in (2, 5, 8)]
        assert len(wire.executed("SetParameter", paramName=EXECUTE_NEXT_PING)) == 100
        assert subscribed(wire) == {each.id for each in kept} and len(kept) == 100
        assert [getattr(each, "value", each) for each in updates] == CHANGES
        assert wire.server.drops["loss"] > 1000


@dialects
@pytest.mark.slow
async def test_a_server_that_does_neither(dialect):
    async with joined(dialect=dialect, seed=2, repeats="ignore", retransmit=False) as (sounder, wire):
        updates, kept, unknown = await exercise(sounder, wire)
        assert set(unknown) == {0}, "only pings stay unknown; sets are read back, and the rest repeated"
        assert sets(wire) == [number for number in range(1000) if number % 10 in (2, 5, 8)]
        values = [each.value for each in updates if isinstance(each, ParameterUpdate)]
        assert values == sorted(values) and values[-1] == CHANGES[-1]
        assert any(isinstance(each, UpdateGap) for each in updates)
        for before, after in pairwise(updates):
            if isinstance(before, ParameterUpdate) and isinstance(after, ParameterUpdate):
                assert after.value == before.value + 1, "a change is missing with no gap to say so"
        await clears_up(sounder, wire, kept)


@pytest.mark.slow
async def test_a_server_that_executes_repeats():
    """The network makes no copies here, since no client can stop this server from executing those."""
    async with joined(seed=3, repeats="execute") as (sounder, wire):
        _, kept, _ = await exercise(sounder, wire, (0.2, 0, 0.1))
        assert len(sets(wire)) > 300
        await clears_up(sounder, wire, kept)


async def clears_up(sounder, wire, kept):
    """Subscriptions whose ids were lost give themselves away by their data."""
    wire.server.link.set_faults(0, 0, 0)
    await sounder.ping_once()
    await asyncio.sleep(5)
    assert subscribed(wire) == {each.id for each in kept}


@dialects
async def test_a_hundred_watches_open_within_1500_virtual_ms_at_5_percent_loss(dialect):
    async with joined(dialect=dialect, channels=5, loss=0.05, seed=4) as (sounder, wire):
        known = [
            each.name for each in PARAMETERS if each.per_channel and each.documented and not each.suffixed
        ]
        start = wire.loop.time()
        for channel in await sounder.channels():
            for name in known[:20]:
                await sounder.watch(fill(name, channel))
        assert wire.loop.time() - start < 1.5
