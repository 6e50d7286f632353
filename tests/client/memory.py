"""The real client joined to the simulator in memory, with a hand on the wire between them."""

from contextlib import asynccontextmanager

from ek80link.client.sounder import establish
from ek80link.protocol.session import Login
from tests.virtual.sounder import VirtualSounder
from tests.virtual.transport import Transport


class Wire(Transport):
    """One connection to a sounder of its own."""

    def __init__(self, **options):
        super().__init__(VirtualSounder(**{"channels": 2, "depth": 50, **options}))
        self.server, self.channel = self.sounder.server, self.sounder.channels[0]
        #: At the sounder's console.
        self.set = self.sounder.set
        #: What the client sent, lost or not.
        self.sent = []

    def send(self, outgoing):
        self.sent.append(outgoing.data)
        super().send(outgoing)

    def lose(self, predicate, count=1):
        """Lose the next `count` datagrams, in or out, for which this is true."""
        left = [count]

        def drop(datagram):
            if left[0] and predicate(datagram):
                left[0] -= 1
                return True
            return False

        self.sounder.drop(drop)

    def executed(self, method, **arguments):
        calls = self.sounder.calls
        return [c for c in calls if c.method == method and arguments.items() <= c.arguments.items()]


@asynccontextmanager
async def joined(silence=10.0, **options):
    wire = Wire(**options)
    async with establish(Login(wire.sounder.host, silence=silence), wire) as sounder:
        yield sounder, wire


def is_request(text):
    return lambda datagram: datagram.data.startswith(b"REQ") and text in datagram.data


def is_reply(datagram):
    return datagram.data.startswith(b"RES")


def is_notification(datagram):
    return datagram.port == "notifications" and not datagram.inbound
