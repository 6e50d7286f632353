"""The least that Python can do with the same datagrams. Each drains a socket that another process filled.

These baselines of `burst` are medians of 30 drainings, and pay nothing for waking up. The fixed cost of each
waking and ping is why a datagram is cheaper at the higher rate.
"""

import asyncio
import hashlib
import os
import socket
import statistics
import time

import asyncio_dgram

from ek80link.net.batch import BUFFER_BYTES
from ek80link.net.buffers import enlarge
from tests.benchmarks.bursts import DATAGRAM_BYTES, FRAGMENT_BYTES, send_segments
from tests.benchmarks.sender import Remote

_MESSAGE_DATAGRAMS = 43
_FILLS = 30


class Filler:
    def __init__(self):
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._message = os.urandom(_MESSAGE_DATAGRAMS * DATAGRAM_BYTES)

    def idle(self, wanted):
        wanted(None)

    def fill(self, peer, messages):
        for _ in range(messages):
            send_segments(self._socket, peer, self._message)


def per_datagram(loop, *arguments):
    """CPU seconds, the median of many full buffers. `loop` is a generator that drains one at each step."""
    with Remote(Filler) as filler, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        sock.setblocking(False)
        messages = enlarge(sock, BUFFER_BYTES) // FRAGMENT_BYTES // _MESSAGE_DATAGRAMS
        count, costs = messages * _MESSAGE_DATAGRAMS, []
        drain = loop(sock, count, *arguments)
        next(drain)
        for _ in range(_FILLS):
            filler.call("fill", sock.getsockname(), messages)
            began = time.process_time()
            next(drain)
            costs.append((time.process_time() - began) / count)
        drain.close()
    return statistics.median(costs)


def bare(sock, count, path):
    buffer = memoryview(bytearray(65536))
    with path.open("wb") as file:
        while True:
            yield
            for _ in range(count):
                file.write(buffer[: sock.recv_into(buffer)])


def durable(sock, count, path, growth=1):
    """The bare loop with the MD5 and the fsync that the service owes. It writes `growth` times what came."""
    buffer, md5 = memoryview(bytearray(65536)), hashlib.md5()
    with path.open("wb") as file:
        while True:
            yield
            for _ in range(count):
                datagram = buffer[: int(growth * sock.recv_into(buffer))]
                file.write(datagram)
                md5.update(datagram)
            file.flush()
            os.fsync(file.fileno())


def with_asyncio_dgram(sock, count):
    async def receive():
        for _ in range(count):
            await stream.recv()

    with asyncio.Runner() as runner:
        stream = runner.run(asyncio_dgram.from_socket(sock))
        try:
            while True:
                yield
                runner.run(asyncio.wait_for(receive(), 60))
        finally:
            stream.close()
