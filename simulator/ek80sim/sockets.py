"""The simulator's sockets."""

import selectors
import socket
from collections import Counter
from collections.abc import Iterable

from ek80link.errors import Ek80linkError
from ek80link.net.address import parse_host
from ek80sim.link import Address, Datagram, Port
from ek80sim.options import Options
from ek80sim.publisher import Publisher

#: Read from one socket in one turn, so that a flood cannot hold up the pings.
_DATAGRAMS_A_TURN = 64
_BUFFER_BYTES = 1 << 20


class Sockets:
    def __init__(self, options: Options, drops: Counter[str]) -> None:
        self._bind, self._drops = options.bind and parse_host(options.bind), drops
        self._selector = selectors.DefaultSelector()
        self._sockets: dict[Port, socket.socket] = {}
        self.publisher: Publisher | None = None
        self._alarm, self._bell = socket.socketpair()
        self._bell.setblocking(False)
        self._selector.register(self._alarm, selectors.EVENT_READ)
        try:
            self.open("discovery", options.port)
            self.open("command", options.command_port)
            self.open("data")
            self.open("notifications")
            if options.nmea_to or options.m3_to:
                self.open("feeds")
            if options.ec150:
                self.publisher = Publisher(self.address("discovery")[0], options.ec150_port)
        except Ek80linkError:
            self.close()
            raise

    def address(self, port: Port) -> Address:
        host, number = self._sockets[port].getsockname()
        return host, number

    def open(self, port: Port, number: int = 0) -> None:
        """Any socket that served this purpose is closed afterwards, so that a free port is a new one."""
        opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            # The feeds may go to another network than the one that the sounder listens on.
            opened.bind(("" if port == "feeds" else self._bind, number))
        except (OSError, TypeError) as error:
            opened.close()
            raise Ek80linkError(
                f"cannot listen on {self._bind}:{number}: {getattr(error, 'strerror', error)}. "
                "Choose an address of this machine and a free port; 0 picks one."
            ) from None
        opened.setblocking(False)
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        if port == "feeds":
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        else:
            self._selector.register(opened, selectors.EVENT_READ, port)
        if old := self._sockets.get(port):
            self._selector.unregister(old)
            old.close()
        self._sockets[port] = opened

    def wake(self) -> None:
        """End a `wait` in another thread."""
        try:
            self._bell.send(b"!")
        except BlockingIOError:
            return

    def wait(self, seconds: float) -> list[tuple[Port, bytes, Address]]:
        """What arrives within this long."""
        arrived = []
        for key, _ in self._selector.select(seconds):
            if key.data is None:
                self._alarm.recv(4096)
                continue
            for _ in range(_DATAGRAMS_A_TURN):
                try:
                    arrived.append((key.data, *self._sockets[key.data].recvfrom(65536)))
                except BlockingIOError:
                    break
                except ConnectionError:
                    # Windows reports here that an earlier datagram found its port closed.
                    continue
        return arrived

    def send(self, datagrams: Iterable[Datagram]) -> None:
        for datagram in datagrams:
            if self.publisher and datagram.port == "ec150":
                self.publisher.send(datagram.data)
                continue
            try:
                self._sockets[datagram.port].sendto(datagram.data, datagram.peer)
            except OSError:
                self._drops["send failed"] += 1

    def close(self) -> None:
        self._selector.close()
        if self.publisher:
            self.publisher.close()
        for each in (*self._sockets.values(), self._alarm, self._bell):
            each.close()
