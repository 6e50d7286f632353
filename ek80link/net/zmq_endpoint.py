"""The open end of a ZMQ feed. It is read in a thread, because Windows' event loop cannot watch its socket."""

import asyncio
import socket
import threading
from collections import deque
from contextlib import suppress

import zmq
from zmq.utils.monitor import recv_monitor_message

from ek80link.net.feeds import FeedUrl
from ek80link.net.feeds_endpoints import KEEP_ALIVE, Chunk, Endpoint, look_up
from ek80link.records.times import now

#: The library hangs up on a larger one before it has taken any memory for it.
MAX_MESSAGE_BYTES = 8 << 20
#: What may wait for the event loop. Beyond it, new messages are dropped and counted.
MAX_WAITING_BYTES, MAX_WAITING = 32 << 20, 50_000

_OPTIONS = {
    zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES,
    # Beyond so many in the library, messages wait in the kernel and at the publisher.
    zmq.RCVHWM: 4,
    zmq.LINGER: 0,
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: KEEP_ALIVE["TCP_KEEPIDLE"],
    zmq.TCP_KEEPALIVE_INTVL: KEEP_ALIVE["TCP_KEEPINTVL"],
    zmq.TCP_KEEPALIVE_CNT: KEEP_ALIVE["TCP_KEEPCNT"],
}
#: The library would try again by itself, but silently, and never after a message that was too large.
_FAILURES: dict[int, str] = {
    zmq.EVENT_CLOSED: "nothing publishes on that port",
    zmq.EVENT_CONNECT_RETRIED: "nothing publishes on that port",
    zmq.EVENT_DISCONNECTED: "the other end hung up, is no ZMQ publisher, "
    f"or sent a message of over {MAX_MESSAGE_BYTES >> 20} MiB",
}


class _Subscriber(Endpoint):
    """Takes every topic. A message of several frames starts with its topic, and each other is a Chunk."""

    def __init__(self, address: str) -> None:
        super().__init__(None)
        #: Set when the publisher has answered, or when it is clear that it will not.
        self.settled = asyncio.Event()
        self._waiting: deque[Chunk | OSError] = deque()
        #: Each is written by one thread alone.
        self._put_bytes = self._taken_bytes = self._dropped = 0
        #: Whether the event loop has yet to act on the latest news.
        self._told = False
        self._context = zmq.Context()
        self._thread = threading.Thread(target=self._run, args=(address,), name=address, daemon=True)
        self._thread.start()

    def kernel_drops(self) -> int:
        return self._dropped

    def _read(self) -> Chunk | None:
        if not self._waiting:
            return None
        if isinstance(found := self._waiting.popleft(), OSError):
            raise found
        self._taken_bytes += len(found.data)
        return found

    def _close(self) -> None:
        # This interrupts the thread's wait.
        self._context.term()
        self._thread.join()
        self._backlog.extend(each for each in self._waiting if isinstance(each, Chunk))
        self._waiting.clear()

    def _run(self, address: str) -> None:
        try:
            with self._context.socket(zmq.SUB) as subscriber:
                for option, value in _OPTIONS.items():
                    subscriber.set(option, value)
                subscriber.set(zmq.IPV6, "[" in address)
                subscriber.subscribe(b"")
                with subscriber.get_monitor_socket(sum(_FAILURES) | zmq.EVENT_HANDSHAKE_SUCCEEDED) as monitor:
                    subscriber.connect(address)
                    failure = self._receive(subscriber, monitor)
        except zmq.ZMQError as error:
            failure = error.strerror
        self._waiting.append(ConnectionError(failure))
        self._tell_loop()

    def _receive(self, subscriber: "zmq.Socket[bytes]", monitor: "zmq.Socket[bytes]") -> str:
        """Until the connection ends. Gives why it did."""
        poller = zmq.Poller()
        for each in (subscriber, monitor):
            poller.register(each, zmq.POLLIN)
        while True:
            if subscriber in dict(poller.poll()):
                frames = subscriber.recv_multipart()
                for frame in frames[1:] or frames:
                    self._put(frame)
            elif failure := _FAILURES.get(recv_monitor_message(monitor)["event"]):
                return failure
            self._tell_loop()

    def _put(self, data: bytes) -> None:
        if self._put_bytes - self._taken_bytes >= MAX_WAITING_BYTES or len(self._waiting) >= MAX_WAITING:
            self._dropped += 1
        else:
            self._put_bytes += len(data)
            self._waiting.append(Chunk(now(), None, data))

    def _tell_loop(self) -> None:
        if not self._told:
            self._told = True
            # The loop may have closed without closing us.
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self._hear)

    def _hear(self) -> None:
        self._told = False
        self.drain()
        self.settled.set()


async def subscribe(url: FeedUrl) -> Endpoint:
    """Returns once the publisher has answered. Raises OSError."""
    family, (host, *_) = await look_up(url, socket.SOCK_STREAM)
    endpoint = _Subscriber(f"tcp://{host if family == socket.AF_INET else f'[{host}]'}:{url.port}")
    try:
        await endpoint.settled.wait()
        if endpoint.error and not endpoint.drain():
            raise endpoint.error
    except BaseException:
        endpoint.close()
        raise
    return endpoint
