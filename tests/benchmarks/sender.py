"""A sounder that costs far less than the service: ek80sim makes a few pings, and those are then repeated.

Commands, notifications, keep-alives and the sensor feeds stay ek80sim's own throughout.
"""

import multiprocessing
import socket
import time
from typing import NamedTuple

from ek80link.protocol import catalogue, data
from ek80sim import readings
from ek80sim.options import Options
from ek80sim.server import Server
from ek80sim.sockets import Sockets
from tests.benchmarks.bursts import GIGABIT, Burst

CHANNELS = 6
#: With the scene's sound speed, a ping to this range lasts 0.48 s.
RANGE_M = 358
_LISTENING_S = 0.48
_DIFFERENT_PINGS = 4


class Sent(NamedTuple):
    times: list[int]
    datagrams: int
    payload_bytes: int
    seconds: float
    cpu_seconds: float


class Remote:
    """An object that lives in a process of its own."""

    def __init__(self, kind, **keywords):
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_obey, args=(theirs, kind, keywords), daemon=True)
        self._process.start()
        theirs.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def call(self, method, *arguments):
        self._pipe.send((method, arguments))
        return self._pipe.recv()


def _obey(pipe, kind, keywords):
    subject = kind(**keywords)
    while True:
        subject.idle(pipe.poll)
        method, arguments = pipe.recv()
        pipe.send(getattr(subject, method)(*arguments))


class Sender:
    def __init__(self, samples, **feeds):
        options = Options(
            port=0, channels=CHANNELS, sample_interval=_LISTENING_S / samples, depth=250, **feeds
        )
        self._began = time.monotonic()
        self._server = Server(options)
        self._server.sounder.write(
            self._server.parameters.at_console(catalogue.PING_MODE), "Single step", self._now()
        )
        self._sockets = Sockets(options, self._server.drops)
        self._server.command_port = self._sockets.address("command")[1]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._bursts = []
        self._sequence = self._serial = 0

    def address(self):
        return "{}:{}".format(*self._sockets.address("discovery"))

    def idle(self, wanted):
        while not wanted():
            self._serve(0.02)

    def prepare(self):
        """Ping for real, once the service has subscribed. Gives each ping's samples, and its size."""
        server = self._server
        (session,) = server.sessions
        self._peer = session.address[0], session.data_port
        recorded = {
            each.id: (each.request.channel, each.request.kind)
            for each in session.subscriptions.values()
            if getattr(each.request, "kind", None) in ("Power", "Angle")
        }
        for _ in range(_DIFFERENT_PINGS):
            server.set(catalogue.EXECUTE_NEXT_PING, 1, self._now())
            datagrams = []
            while not datagrams or server.link.busy:
                datagrams += [each.data for each in self._serve(0.02) if each.port == "data"]
            self._bursts.append(Burst(datagrams, recorded))
            self._sequence = data.decode(datagrams[-1]).sequence + 1
        return [each.samples for each in self._bursts], self._bursts[0].payload_bytes

    def send(self, count, interval, singly):
        """So many pings, each a burst at the speed of a gigabit link, or faster if it must be."""
        speed = max(GIGABIT, 1.1 * self._bursts[0].payload_bytes / interval)
        began, cpu, times = self._now(), time.process_time(), []
        for number in range(count):
            while (early := began + number * interval - self._now()) > 0.001:
                self._serve(early - 0.001)
            times.append(self._announce())
            burst = self._bursts[self._serial % len(self._bursts)]
            burst.renew(self._sequence, times[-1], self._serial)
            (burst.send_singly if singly else burst.send)(self._socket, self._peer, speed)
            self._sequence += burst.count
            self._serial += 1
        seconds = max(self._now() - began, count * interval)
        return Sent(
            times, count * burst.count, count * burst.payload_bytes, seconds, time.process_time() - cpu
        )

    def _announce(self):
        server, now = self._server, self._now()
        stamp = server.sounder.stamp(now)
        for record in server.world.navigation(now, stamp):
            for name, value in readings.of_navigation(record):
                server.parameters.put(name, value, stamp)
        server.parameters.put(catalogue.PING_TIME, stamp, stamp)
        self._serve(0)
        return stamp

    def _serve(self, wait):
        server = self._server
        for port, datagram, sender in self._sockets.wait(min(server.deadline - self._now(), wait)):
            server.receive(port, datagram, sender, self._now())
        datagrams = server.advance(self._now())
        self._sockets.send(datagrams)
        return datagrams

    def _now(self):
        return time.monotonic() - self._began
