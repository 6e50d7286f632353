"""A TCP proxy on loopback that counts, throttles and delays, as a satellite link does.

It takes bytes at once and hands them on slowly, like the accelerator in a satellite terminal. Each packet is
charged for its TCP/IP header and the opening costs a round trip; acknowledgements are not charged.
"""

import asyncio
import contextlib
import threading
from concurrent.futures import Future
from dataclasses import dataclass, field

PACKET_BYTES, HEADER_BYTES = 1448, 52


@dataclass
class SlowLink:
    """`delay_s` is each way."""

    target_port: int
    bits_per_s: float = float("inf")
    delay_s: float = 0.0
    packet_bytes: int = PACKET_BYTES
    port: int = 0
    connections: int = 0
    up: bytearray = field(default_factory=bytearray)
    down: bytearray = field(default_factory=bytearray)

    def forget(self):
        self.connections = 0
        self.up.clear()
        self.down.clear()

    @contextlib.asynccontextmanager
    async def open(self):
        tasks = []
        server = await asyncio.start_server(
            lambda *ends: tasks.append(asyncio.create_task(self._carry(*ends))), "127.0.0.1", 0
        )
        self.port = server.sockets[0].getsockname()[1]
        try:
            yield self
        finally:
            server.close()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    @contextlib.contextmanager
    def in_thread(self):
        ready, stop = Future(), threading.Event()

        async def run():
            async with self.open():
                ready.set_result(None)
                await asyncio.to_thread(stop.wait)

        thread = threading.Thread(target=asyncio.run, args=(run(),))
        thread.start()
        try:
            ready.result(60)
            yield self
        finally:
            stop.set()
            thread.join()

    async def _carry(self, shore_reader, shore_writer):
        self.connections += 1
        with contextlib.closing(shore_writer):
            await asyncio.sleep(2 * self.delay_s)
            ship_reader, ship_writer = await asyncio.open_connection("127.0.0.1", self.target_port)
            with contextlib.closing(ship_writer):
                await asyncio.gather(
                    self._pass(shore_reader, ship_writer, self.up),
                    self._pass(ship_reader, shore_writer, self.down),
                )

    async def _pass(self, reader, writer, seen):
        loop = asyncio.get_running_loop()
        with contextlib.suppress(ConnectionError):
            while packet := await reader.read(self.packet_bytes):
                await asyncio.sleep((len(packet) + HEADER_BYTES) * 8 / self.bits_per_s)
                seen += packet
                loop.call_later(self.delay_s, lambda data=packet: writer.is_closing() or writer.write(data))
        await asyncio.sleep(self.delay_s + 0.001)
        writer.close()
