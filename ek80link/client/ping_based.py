"""Writing a channel's settings, which a sounder may show only from that channel's next ping.

The specification calls them ping based: they are those of the latest transmission. So when one reads as
before right after a write, that does not mean that the write has failed.
"""

import asyncio
from contextlib import suppress
from dataclasses import replace

from ek80link.client.parameters import Parameters, Written, same
from ek80link.client.pinging import Pinging
from ek80link.protocol.catalogue import PING_TIME
from ek80link.protocol.errors import SounderError
from ek80link.protocol.values import Value
from ek80link.records.channel_names import is_adcp

#: Seconds: the longest wait for the next ping, and the time between readings meanwhile.
WAIT_S, _READ_EVERY_S = 5.0, 0.1


async def confirm(written: Written, parameters: Parameters, pinging: Pinging) -> Written:
    """Wait a while for a pending write to show, if the sounder pings. It stays pending otherwise."""
    # The write has been accepted, so a failure to read must not pass for a failure to write.
    with suppress(TimeoutError, SounderError):
        if written.pending and await pinging.is_on():
            async with asyncio.timeout(WAIT_S):
                return replace(written, reads=await _after_a_ping(written, parameters), pending=False)
    return written


async def _after_a_ping(written: Written, parameters: Parameters) -> Value:
    # Channels may ping in turn, and the first time that is read is from before the write.
    channels, times = await parameters.channels(), set[str]()
    # An ADCP may ping after each of them.
    turns = len(channels) * (2 if any(map(is_adcp, channels)) else 1) + 1
    while True:
        times.add(str((await parameters.read(PING_TIME)).value))
        reads = (await parameters.read(written.name)).value
        if not same(reads, written.reads) or len(times) > turns:
            return reads
        await asyncio.sleep(_READ_EVERY_S)
