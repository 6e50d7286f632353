"""The real client joined to the simulator in memory, on a loop whose clock jumps to the next deadline."""

import asyncio
import functools
import selectors
from contextlib import asynccontextmanager

from ek80link.client.sounder import establish
from ek80link.protocol.session import Line, Login
from ek80sim.options import Options
from ek80sim.server import Server
from tests.protocol.wire import as_rows
from tests.support import T0

HOST = "192.0.2.1"
#: Virtual seconds after which a test is taken to hang.
LONGEST = 3600


class _Jumping(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "every task waits, and nothing is due"
        self.now += timeout
        return []


def virtual_time(test):
    """Run an async test on virtual time. An error that only the loop would see fails it."""

    @functools.wraps(test)
    def run(*arguments, **keywords):
        selector, errors = _Jumping(), []
        loop = asyncio.SelectorEventLoop(selector)
        loop.time = lambda: selector.now
        loop.set_exception_handler(lambda _, context: errors.append(context))
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(asyncio.wait_for(test(*arguments, **keywords), LONGEST))
        assert not errors

    return run


class Wire:
    """A transport with the simulator at its other end. Faults are the simulator's own."""

    command_port, notification_port, data_port, receive_buffer = 1, 2, 3, 1 << 20
    latency = 0.0003

    def __init__(self, **options):
        self.server = Server(Options(**{"channels": 2, "depth": 50, "rate": 0, **options}), epoch=T0)
        self.channel = next(iter(self.server.sounder.channels))
        self.loop = asyncio.get_running_loop()
        self.listener = self._timer = None
        #: What the client sent, lost or not.
        self.sent = []
        #: Changes a datagram on its way to the client.
        self.rewrite = lambda datagram: datagram.data

    async def open(self, login, listener):
        self.listener = listener

    def send(self, outgoing):
        self.sent.append(outgoing.data)
        ports = {self.server.options.port: "discovery", self.server.command_port: "command"}
        if outgoing.line is Line.NOTIFICATION:
            self.loop.call_later(
                self.latency, self._arrive, "notifications", outgoing.data, self.notification_port
            )
        elif outgoing.port in ports:
            self.loop.call_later(
                self.latency, self._arrive, ports[outgoing.port], outgoing.data, self.command_port
            )

    def drain(self):
        pass

    def kernel_drops(self):
        return None

    def close(self):
        self.listener = None

    def set(self, name, value):
        """At the sounder's console."""
        self.server.set(name, value, self.loop.time())
        self._advance()

    def lose(self, predicate, count=1):
        """Lose the next `count` datagrams, in or out, for which this is true."""
        left = [count]

        def drop(datagram):
            if left[0] and predicate(datagram):
                left[0] -= 1
                return True
            return False

        self.server.link.drop = drop

    def executed(self, method, **arguments):
        calls = self.server.methods.calls
        return [c for c in calls if c.method == method and arguments.items() <= c.arguments.items()]

    def _arrive(self, port, data, source):
        self.server.receive(port, data, (HOST, source), self.loop.time())
        self._advance()

    def _advance(self, due=0.0):
        for datagram in self.server.advance(max(self.loop.time(), due)):
            self.loop.call_later(self.latency, self._deliver, datagram)
        if self._timer:
            self._timer.cancel()
        due = min(self.server.deadline, self.loop.time() + 1)
        self._timer = self.loop.call_at(due, self._advance, due)

    def _deliver(self, datagram):
        if self.listener is None:
            return
        data = self.rewrite(datagram)
        if datagram.port == "data":
            self.listener.receive_data(*as_rows([data]))
        elif datagram.port == "notifications":
            self.listener.receive(Line.NOTIFICATION, data, 9)
        else:
            port = self.server.command_port if datagram.port == "command" else self.server.options.port
            self.listener.receive(Line.COMMAND, data, port)


@asynccontextmanager
async def joined(silence=10.0, **options):
    wire = Wire(**options)
    async with establish(Login("192.0.2.10", silence=silence), wire) as sounder:
        yield sounder, wire


def is_request(text):
    return lambda datagram: datagram.data.startswith(b"REQ") and text in datagram.data


def is_reply(datagram):
    return datagram.data.startswith(b"RES")


def is_notification(datagram):
    return datagram.port == "notifications" and not datagram.inbound
