"""Watches and subscriptions as JSON lines over HTTP.

A line of type `Lost` stands for a message that came in part or was not read in time. Each stream logs in to
the sounder by itself, so that it shares no buffer or call queue with the recording.

There may be 4 streams, of 64 names each. They get a quarter of the service's time, and beyond that results
wait and are then `Lost`.
"""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace

from aiohttp import web

from ek80link.errors import Ek80linkError
from ek80link.records import Record
from ek80link.records.results import Samples
from ek80link.runtime.drops import Drop
from ek80link.service import queries
from ek80link.service.app import Service
from ek80link.service.web import failures
from ek80link.service.web.compression import LineStream

JSON_LINES = "application/x-ndjson"
MAX_STREAMS = 4
#: A blank line this often shows each end that the other is there.
HEARTBEAT_S = 1.0
#: Writing samples as text is slow. All streams together get at most this share of the event loop.
SHARE = 0.25
#: And they hold it for only so many samples at a time.
SLICE = 1000


class Streams:
    def __init__(self, service: Service) -> None:
        self._drops = service.drops
        self._clock, self._connect = service.clock, service.acquisition.connect
        self._open = 0

    async def send(self, request: web.Request, stream: queries.Stream) -> web.StreamResponse:
        if self._open >= MAX_STREAMS:
            self._drops[Drop.TOO_MANY_STREAMS] += 1
            raise failures.Busy(f"{MAX_STREAMS} watches and subscriptions are open. End one, or use --host.")
        response = LineStream(request, JSON_LINES)
        self._open += 1
        try:
            async with self._connect() as sounder, stream(sounder) as records:
                with contextlib.suppress(ConnectionError):
                    await response.prepare(request)
                    await self._keep_alive(response, asyncio.create_task(self._pump(records, response)))
        finally:
            self._open -= 1
        return response

    @staticmethod
    async def _keep_alive(response: web.StreamResponse, pump: asyncio.Task[None]) -> None:
        try:
            while not (await asyncio.wait([pump], timeout=HEARTBEAT_S))[0]:
                await response.write(b"\n")
            pump.result()
        finally:
            pump.cancel()
            await asyncio.gather(pump, return_exceptions=True)

    async def _pump(self, records: AsyncIterator[Record], response: web.StreamResponse) -> None:
        try:
            async for record in records:
                pieces, began = [], self._clock.monotonic()
                for piece in line_in_pieces(record):
                    pieces.append(piece)
                    await asyncio.sleep((self._clock.monotonic() - began) * (self._open / SHARE - 1))
                    began = self._clock.monotonic()
                await response.write("".join(pieces).encode())
        except Ek80linkError as error:
            await response.write(json.dumps(failures.describe(error)).encode() + b"\n")


def line_in_pieces(record: Record) -> Iterator[str]:
    """Its JSON line. Each piece, which may be empty, is little work."""
    if not isinstance(record, Samples):
        yield json.dumps(queries.line(record)) + "\n"
        return
    head, angles = {}, record.angle_counts
    arrays: dict[str, list[str]] = {}
    for start in range(0, max(len(record.counts), 1 if angles is None else len(angles), 1), SLICE):
        part = slice(start, start + SLICE)
        sliced = replace(
            record, counts=record.counts[part], angle_counts=None if angles is None else angles[part]
        )
        for key, value in queries.line(sliced).items():
            if isinstance(value, list):
                arrays.setdefault(key, []).append(json.dumps(value)[1:-1])
            else:
                head[key] = value
        yield ""
    tail = "".join(f', "{key}": [{", ".join(filter(None, parts))}]' for key, parts in arrays.items())
    yield f"{json.dumps(head)[:-1]}{tail}}}\n"
