"""Data waits a moment for its batch, but a Subscribe reply does not overtake it."""

import socket
from collections import Counter

from ek80link.client import connect
from ek80link.protocol.subscriptions import BottomDetection
from ek80sim import Simulator


async def test_data_that_came_before_a_subscription_is_handled_when_that_opens(monkeypatch):
    monkeypatch.setattr("ek80link.net.batch._WIRE_SPEED", 1.0)
    monkeypatch.setattr("ek80link.net.batch._MOST_PAUSE", 60.0)
    drops = Counter()
    with Simulator(stopped=True) as simulator, socket.socket(type=socket.SOCK_DGRAM) as sender:
        async with connect(simulator.address, drops=drops) as sounder:
            sender.sendto(b"not a fragment", ("127.0.0.1", sounder._link.transport.data_port))
            await sounder.subscribe(BottomDetection(channel=simulator.channels[0]))
            assert drops["malformed data"] == 1
