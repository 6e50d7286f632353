"""The simulator in a thread of its own, on real sockets and real time."""

import json
import queue
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TextIO, TypeVar

from ek80link.errors import Ek80linkError, UsageError
from ek80link.net.udp import parse_address
from ek80sim.controls import Controls
from ek80sim.feeds import M3_PORT, NMEA_PORT
from ek80sim.options import File, Options
from ek80sim.server import Server
from ek80sim.sockets import Sockets

_T = TypeVar("_T")
#: The thread looks up at least this often, seconds.
_LONGEST_WAIT = 1.0


class Simulator(Controls):
    """A running EK80. Its keywords are the fields of `Options`, but the port is a free one unless given.

    It listens from the moment that it is made until `close()` or the end of its `with` block. Every
    method may be called from any thread, and has taken effect when it returns.

    `host` and `port` say where it listens. With `ec150=True`, `ec150_url` is the ADCP's feed. The `port` of a
    `Datagram` that `drop` is shown is discovery, command, data or notifications. Unlike a client, `set` may
    enter a Gain, which moves Sv but not power.
    """

    def __init__(self, **options: Any) -> None:
        chosen = Options(**{"port": 0, **options})
        chosen = replace(
            chosen, nmea_to=_resolved(chosen.nmea_to, NMEA_PORT), m3_to=_resolved(chosen.m3_to, M3_PORT)
        )
        #: What ended the thread, if it has failed.
        self.failure: BaseException | None = None
        self._orders: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._stopping = self._stopped = False
        with ExitStack() as resources:
            self._truth = resources.enter_context(_create(chosen.truth)) if chosen.truth else None
            self._started = time.monotonic()
            self._server = Server(chosen, witness=self._witness if self._truth else None)
            resources.callback(self._server.sounder.close)
            self._sockets = Sockets(chosen, self._server.drops)
            resources.callback(self._sockets.close)
            self._resources = resources.pop_all()
        self.host, self.port = self._sockets.address("discovery")
        #: The `url` of the EC150's feed; None without `ec150`.
        self.ec150_url = f"zmq://{self.host}:{p.port}" if (p := self._sockets.publisher) else None
        self._server.command_port = self._sockets.address("command")[1]
        self._thread = threading.Thread(target=self._run, name="ek80sim", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop, and raise whatever went wrong in the thread."""
        with self._lock:
            self._stopping = True
            if not self._stopped:
                self._sockets.wake()
        self._thread.join()
        if self.failure:
            raise self.failure

    def _new_command_port(self) -> int:
        self._sockets.open("command")
        return self._sockets.address("command")[1]

    def _now(self) -> float:
        return time.monotonic() - self._started

    def _do(self, action: Callable[[], _T]) -> _T:
        """Only the simulator's thread touches the server while that thread lives."""
        outcome: Future[_T] = Future()
        if threading.current_thread() is self._thread:
            return action()
        with self._lock:
            if self._stopped:
                return action()
            self._orders.put((action, outcome))
            self._sockets.wake()
        return outcome.result()

    def _obey(self) -> None:
        while not self._orders.empty():
            action, outcome = self._orders.get()
            try:
                outcome.set_result(action())
            except Exception as error:
                outcome.set_exception(error)

    def _run(self) -> None:
        server = self._server
        try:
            while not self._stopping:
                for port, data, sender in self._sockets.wait(
                    min(server.deadline - self._now(), _LONGEST_WAIT)
                ):
                    server.receive(port, data, sender, self._now())
                self._obey()
                datagrams = server.advance(self._now())
                if self._truth:
                    self._truth.flush()
                self._sockets.send(datagrams)
            self._sockets.send(server.close(self._now()))
        except Exception as error:
            self.failure = error
        with self._lock:
            self._stopped = True
            self._obey()
            try:
                self._resources.close()
            except OSError as error:
                self.failure = self.failure or error

    def _witness(self, entry: dict[str, object]) -> None:
        print(json.dumps(entry), file=self._truth)


def _create(path: File) -> TextIO:
    try:
        return Path(path).open("a", encoding="utf-8")
    except OSError as error:
        raise Ek80linkError(f"cannot write {path}: {error.strerror}") from None


def _resolved(address: str | None, default_port: int) -> str | None:
    """A name is looked up once, not for each datagram."""
    if not address:
        return None
    host, port = parse_address(address, default_port)
    try:
        return f"{socket.gethostbyname(host)}:{port}"
    except (OSError, UnicodeError):
        raise UsageError(f"there is no host {host}: give its IPv4 address") from None
