"""The three sockets of one connection to a `VirtualSounder`, in memory."""

from collections import deque

from ek80link.client.sockets import Packet
from ek80link.net.batch_calls import ROWS
from ek80link.protocol.session import Line
from tests.protocol.wire import as_rows

CLIENT_HOST = "127.0.0.1"
#: The sounder's ports that it never names to a client.
SOUNDER_PORTS = {"notifications": 9, "data": 10}


class Transport:
    """It loses nothing: faults are the simulator's own."""

    receive_buffer = 8 << 20

    def __init__(self, sounder, *, tap=None):
        self.sounder, self.loop = sounder, sounder.loop
        self.latency = sounder.latency
        self._ports = [next(sounder.free_ports) for _ in range(3)]
        self.command_port, self.notification_port, self.data_port = self._ports
        self._tap = tap
        self._host = self._listener = None
        #: Batches on their way to the client, each with the time at which it arrives.
        self._messages, self._data = deque(), deque()

    async def open(self, login, listener):
        self._host, self._listener = login.host, listener
        self.sounder.transports |= dict.fromkeys(self._ports, self)

    def send(self, outgoing):
        source = (
            CLIENT_HOST,
            self.notification_port if outgoing.line is Line.NOTIFICATION else self.command_port,
        )
        if self._tap:
            self._tap(Packet(source, (self._host, outgoing.port), outgoing.data, sent=True))
        port = {number: name for name, number in self._sounder_ports().items()}.get(outgoing.port)
        if self._host == self.sounder.host and port:
            self.loop.call_later(self.latency, self.sounder.receive, port, outgoing.data, source)

    def drain(self):
        self._hand_over_data(self.loop.time())

    def kernel_drops(self):
        return None

    def close(self):
        self._listener = None
        for port in self._ports:
            self.sounder.transports.pop(port, None)

    def put(self, datagrams, not_before):
        """The sounder has sent these."""
        due = max(self.loop.time() + self.latency, not_before)
        ports = self._sounder_ports()
        self._messages.append((due, [(each, ports[each.port]) for each in datagrams if each.port != "data"]))
        self._data.append((due, [(each, ports[each.port]) for each in datagrams if each.port == "data"]))
        self.loop.call_at(due, self._arrive, due)

    def rewrite(self, datagram):
        """The bytes that reach the client. A test may put another function in its place."""
        return datagram.data

    def _sounder_ports(self):
        return {"discovery": self.sounder.port, "command": self.sounder.command_port, **SOUNDER_PORTS}

    def _arrive(self, due):
        # Data last, since the real data socket waits a moment to make its batches large.
        for datagram, port in _take(self._messages, due):
            if self._listener:
                line = Line.NOTIFICATION if datagram.port == "notifications" else Line.COMMAND
                self._listener.receive(line, self._received(datagram, port), port)
        self._hand_over_data(due)

    def _hand_over_data(self, by):
        arrived = _take(self._data, by)
        for start in range(0, len(arrived), ROWS):
            if self._listener:
                self._listener.receive_data(
                    *as_rows([self._received(*each) for each in arrived[start : start + ROWS]])
                )

    def _received(self, datagram, port):
        data = self.rewrite(datagram)
        if self._tap:
            self._tap(Packet((self.sounder.host, port), datagram.peer, data, sent=False))
        return data


def _take(batches, by):
    taken = []
    while batches and batches[0][0] <= by:
        taken += batches.popleft()[1]
    return taken
