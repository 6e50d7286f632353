"""The open end of a feed, in memory."""

import asyncio
from collections import deque

from ek80link.net.feeds_endpoints import Chunk

SENDER = ("127.0.0.1", 11)


class FeedEndpoint:
    """It has the face of `ek80link.net.feeds_endpoints.Endpoint`."""

    def __init__(self, url, on_close):
        #: Set it, and `wake` the reader, to break the connection.
        self.error = None
        self.close = on_close
        self._sender = SENDER if url.scheme == "udp" else None
        self._backlog = deque()
        self._ready = asyncio.Event()

    def put(self, time, data):
        self._backlog.append(Chunk(time, self._sender, data))
        self._ready.set()

    def drain(self):
        return bool(self._backlog)

    def take(self):
        return self._backlog.popleft() if self._backlog else None

    async def wait(self):
        if self._backlog or self.error:
            await asyncio.sleep(0)
            return
        self._ready.clear()
        await self._ready.wait()

    def wake(self):
        self._ready.set()

    def kernel_drops(self):
        return 0
