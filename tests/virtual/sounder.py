"""The simulator in memory, on the running event loop. No socket is opened.

`VirtualSounder` runs the same server as `ek80sim.Simulator`, and has the same controls. What the server
sends is routed by port: to the `Transport` of a connection, or to the `FeedEndpoint` of a feed.
"""

import asyncio
import itertools
import math
from collections import defaultdict

from ek80link.client.sounder import establish
from ek80link.net.udp import parse_address
from ek80link.protocol.messages import DISCOVERY_PORT
from ek80link.protocol.session import Login
from ek80sim.controls import Controls
from ek80sim.options import Options
from ek80sim.server import Server
from tests.extra_controls import ExtraControls
from tests.support import T0
from tests.virtual.feed import FeedEndpoint
from tests.virtual.transport import Transport


class VirtualSounder(ExtraControls, Controls):
    """Its keywords are the fields of `Options`, but bursts are not paced unless `rate` is given.

    `epoch` is its time of day at the start: by default that of the loop's clock. `truth` is a list that
    gets the lines of `--truth`.
    """

    #: Seconds each way, for the connections that are made from now on.
    latency = 0.0003

    def __init__(self, *, epoch=None, truth=None, **options):
        self.loop = asyncio.get_running_loop()
        if epoch is None:
            epoch = self.loop.clock.utc() if hasattr(self.loop, "clock") else T0
        chosen = Options(**{"rate": 0, **options})
        self.host, self.port = chosen.bind, chosen.port
        self.server = self._server = Server(
            chosen, epoch=epoch, witness=None if truth is None else truth.append
        )
        #: The open connections and feeds, by each port that they listen on.
        self.transports, self.feeds = {}, {}
        #: Port numbers that nobody has had yet.
        self.free_ports = itertools.count(50_000)
        self._started, self._latest = self.loop.time(), 0.0
        self._timer, self._due = None, math.inf
        self._held_until = 0.0
        self._closed = False
        self._set_timer()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        if not self._closed:
            self._closed = True
            if self._timer:
                self._timer.cancel()
            self._route(self.server.close(self._now()))

    def connect(
        self, host, port=DISCOVERY_PORT, *, user="Simrad", password="", timeout=5.0, silence=10.0, **more
    ):
        """Stands in for `ek80link.connect`. At any address but this sounder's, nobody answers."""
        login = Login(*parse_address(host, port), user, password, timeout, silence)
        return establish(login, self.transport(), **more)

    def transport(self, *, tap=None):
        """Stands in for the client's `Sockets`."""
        return Transport(self, tap=tap)

    async def open_feed(self, url):
        """Stands in for `open_endpoint`. It gets what is sent to the URL's port, whatever the host."""
        if url.port in self.feeds:
            raise OSError(f"port {url.port} is in use")
        self.feeds[url.port] = FeedEndpoint(url, on_close=lambda: self.feeds.pop(url.port))
        return self.feeds[url.port]

    def feed(self, port, data):
        """Send this to a feed, as another instrument would. It is lost if that feed is not open."""
        if endpoint := self.feeds.get(port):
            endpoint.put(self.loop.clock.utc(), data)

    def on_ping(self, callback):
        """It is called at each transmission, and may look at the simulator."""
        sounder = self.server.sounder
        announce = sounder._announce

        def announce_and_tell(time):
            announce(time)
            self.loop.call_soon(callback)

        sounder._announce = announce_and_tell

    def hold_up(self, seconds):
        """Stop the client's process for this long, as SIGSTOP would. The sounder runs on.

        The timers that fell due meanwhile fire first, and then what the sounder sent arrives.
        """
        self._held_until = self.loop.time() + seconds
        while (due := self.server.deadline) < self._held_until - self._started:
            self.loop.clock.skip(max(due - self._now(), 0))
            self._advance(due)
        self.loop.clock.skip(self._held_until - self.loop.time())

    def receive(self, port, data, sender):
        """A datagram from a client has reached the discovery, command or notifications socket."""
        if not self._closed:
            self.server.receive(port, data, sender, self._now())
            self._advance()

    def _now(self):
        self._latest = max(self._latest, self.loop.time() - self._started)
        return self._latest

    def _do(self, action):
        try:
            return action()
        finally:
            self._set_timer()

    def _new_command_port(self):
        return next(self.free_ports)

    def _advance(self, due=0.0):
        # A timer may fire early by the resolution of the loop's clock.
        self._latest = max(self._latest, due)
        self._route(self.server.advance(self._now()))
        self._set_timer()

    def _set_timer(self):
        """A timer that is too early finds nothing to do, which costs less than moving it."""
        if not self._closed and (due := self.server.deadline) < self._due:
            if self._timer:
                self._timer.cancel()
            self._timer, self._due = self.loop.call_at(self._started + due, self._on_timer, due), due

    def _on_timer(self, due):
        self._timer, self._due = None, math.inf
        self._advance(due)

    def _route(self, datagrams):
        batches = defaultdict(list)
        for datagram in datagrams:
            if datagram.port in ("feeds", "ec150"):
                self.feed(datagram.peer[1], datagram.data)
            elif transport := self.transports.get(datagram.peer[1]):
                batches[transport].append(datagram)
        for transport, batch in batches.items():
            transport.put(batch, not_before=self._held_until)
