"""For diagnosis: which reading of each unsettled point of the protocol a sounder takes.

Ordinary use shows most of them in passing. To see the datagrams too, connect with
`establish(login, Sockets(tap=...))`.
"""

import asyncio

from ek80link.client.sounder import Sounder
from ek80link.protocol.calls import PARAMETER_SERVER
from ek80link.protocol.catalogue import PING_MODE
from ek80link.protocol.commands import Command
from ek80link.protocol.ordering import RETRANSMIT

_ASKS, _ASK_INTERVAL = 10, 0.1


def readings(sounder: Sounder) -> dict[str, str]:
    """What this sounder has shown so far, by point."""
    return dict(sorted(sounder._link.readings.items()))


async def probe_recovery(sounder: Sounder) -> None:
    """Provoke the two readings that only loss would show. It reads one parameter and changes nothing.

    The second needs a notification to have come, so have a watch open.
    """
    link = sounder._link
    arguments = {"paramName": PING_MODE, "time": "0"}
    await link.exchange(Command(PARAMETER_SERVER, "GetParameter", arguments, probing=True))
    for _ in range(_ASKS):
        if link.closed.is_set() or RETRANSMIT in link.readings or not link.session.ordering.probe():
            return
        link.pump()
        await asyncio.sleep(_ASK_INTERVAL)
    link.readings.setdefault(RETRANSMIT, "not answered")
