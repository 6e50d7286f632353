"""Setting a channel on a sounder that shows it only after the next ping."""

import pytest

from tests.client.memory import joined

pytestmark = pytest.mark.virtual

POWER = "TransceiverMgr/38kHz/TransmitPower"


@pytest.mark.parametrize(
    ("options", "reads", "seconds"),
    [({"interval": 2}, 800, 2), ({"stopped": True}, 2000, 0), ({"interval": 60}, 2000, 5)],
)
async def test_a_set_waits_a_while_for_the_ping_and_gives_the_new_value(options, reads, seconds):
    async with joined(latched_settings=True, **options) as (sounder, wire):
        began = wire.loop.time()
        assert await sounder.set(POWER, "800") == wire.server.get(POWER) == 800
        assert wire.loop.time() - began == pytest.approx(seconds, abs=0.2)
        assert await sounder.get(POWER) == reads


async def test_a_value_that_pings_do_not_bring_to_light_was_not_taken():
    async with joined() as (sounder, wire):
        wire.sounder.force(POWER, 2000)
        assert await sounder.set(POWER, 800) == 2000


async def test_an_old_reading_does_not_pass_for_proof_of_a_write_that_was_given_up():
    async with joined(latched_settings=True, stopped=True) as (sounder, wire):
        await sounder.set(POWER, 800)
        exchange, lost = sounder._link.exchange, []

        async def lose_one_write(command):
            if command.method == "SetParameter" and not lost:
                return lost.append(command)
            return await exchange(command)

        sounder._link.exchange = lose_one_write
        assert await sounder.set(POWER, 2000) == wire.server.get(POWER) == 2000
