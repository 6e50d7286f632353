"""What the service records of a simulated sounder, for other readers to judge."""

import asyncio

from ek80link.protocol.catalogue import PLAY_STATE
from tests.virtual.service import Service
from tests.virtual.sounder import VirtualSounder


async def record(folder, *, config="", **options):
    """A few pings of every channel. Gives the service, which has stopped."""
    sounder = VirtualSounder(stopped=True, **options)
    service = Service(folder, sounder, sounder=f"range_m = 60\n{config}", recording='formats = ["raw"]')
    try:
        await service.start()
        sounder.set(PLAY_STATE, "Running")
        await service.wait_for_pings(2)
        await asyncio.sleep(1)
        await service.stop()
    finally:
        await service.end()
        sounder.close()
    return service
