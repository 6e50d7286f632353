"""Bodies, connections and streams are bounded, and a stop still gets through."""

import asyncio
import contextlib
import json
import socket

import numpy as np
import pytest

from ek80link.records.results import Samples
from ek80link.service import queries
from ek80link.service.web import connections, streams
from tests.service.running import PATIENCE_S, eventually, running

pytestmark = pytest.mark.virtual

WATCH = "/api/watch?name=AcousticDeviceSynchroniser/Interval"


@contextlib.asynccontextmanager
async def opened(api, text=""):
    reader, writer = await asyncio.open_connection("127.0.0.1", api.port)
    writer.write(text.encode())
    try:
        yield reader, writer
    finally:
        writer.close()


def head(api, path, length):
    return (
        f"POST {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {api.token}\r\n"
        f"Content-Length: {length}\r\n\r\n"
    )


async def rest(reader):
    """What comes until the server closes the connection."""
    with contextlib.suppress(ConnectionError):
        return await asyncio.wait_for(reader.read(), PATIENCE_S)
    return b""


async def test_a_large_body_is_refused_whether_or_not_it_states_its_length(tmp_path):
    async def chunks():
        for _ in range(20):
            yield b" " * 1024

    async with running(tmp_path) as api:
        async with opened(api, head(api, "/api/notes", 10**12)) as (reader, _):
            assert b" 413 " in await reader.readline()
        status, answer = await api.ask("POST", "/api/notes", data=chunks())
        assert (status, answer["kind"]) == (413, "too_large")


async def test_a_slow_body_is_given_up(tmp_path):
    async with running(tmp_path) as api, opened(api, head(api, "/api/notes", 50) + '{"te') as (reader, _):
        assert b" 408 " in await reader.readline()


async def test_silent_dripping_and_finished_connections_are_closed(tmp_path):
    async def drip(writer):
        while not writer.is_closing():
            writer.write(b"a")
            await asyncio.sleep(0.1)

    async with (
        running(tmp_path) as api,
        opened(api) as (silent, _),
        opened(api, "GET / HTTP/1.1\r\nSlow: ") as (dripping, writer),
        opened(api, "GET /api/pinging HTTP/1.1\r\nHost: localhost\r\n\r\n") as (finished, _),
    ):
        dripper = asyncio.create_task(drip(writer))
        assert await rest(silent) == await rest(dripping) == b""
        assert b" 200 " in await rest(finished)
        dripper.cancel()


async def test_idle_connections_give_way_to_a_command_and_streams_do_not(
    tmp_path, sounder, clock, monkeypatch
):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 6)
    monkeypatch.setattr(connections, "MAX_READERS", 1)
    async with running(tmp_path, sounder) as api, contextlib.AsyncExitStack() as stack:
        stream = await stack.enter_async_context(api.session.get(WATCH))
        idle = [await stack.enter_async_context(opened(api)) for _ in range(20)]
        for reader, _ in idle[:15]:
            assert await rest(reader) == b""
        assert clock.monotonic() < connections.IDLE_S
        assert (await api.ask("GET", "/api/status"))[1]["kind"] == "busy"
        assert (await api.ask("PUT", "/api/ping-interval", {"seconds": 0.3}))[0] == 200
        values = (json.loads(line)["value"] async for line in stream.content if line.strip())
        assert [await anext(values), await anext(values)] == [100, 300]


async def test_streams_are_bounded_and_end_at_the_sounder_when_the_reader_leaves(
    tmp_path, sounder, monkeypatch
):
    monkeypatch.setattr(streams, "MAX_STREAMS", 1)
    async with running(tmp_path, sounder) as api:
        async with api.session.get(WATCH) as first:
            assert first.status == 200 and len(sounder.clients) == 2
            assert (await api.ask("GET", WATCH))[0] == 503
        await eventually(lambda: len(sounder.clients) == 1)
        async with api.session.get(WATCH) as second:
            assert second.status == 200


@pytest.mark.ek80sim(channels=1, interval=1.0)
@pytest.mark.slow
async def test_a_stalled_stream_is_cut_off_and_costs_no_ping(tmp_path, sounder):
    body = json.dumps({"request": "SampleData,ChannelID=38kHz,SampleDataType=PowerAngle,Range=2000"})
    async with running(tmp_path, sounder) as api:
        with socket.socket() as stalled:
            stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
            stalled.connect(("127.0.0.1", api.port))
            stalled.sendall((head(api, "/api/subscriptions", len(body)) + body).encode())
            await eventually(lambda: api.service.drops["reader stalled"])
            await eventually(lambda: len(sounder.clients) == 1)
    assert not api.journal("gap")


@pytest.mark.parametrize("count", [0, 1, 1000, 2001])
@pytest.mark.parametrize("kind", ["Sv", "Angle", "PowerAngle"])
def test_samples_written_in_slices_give_the_same_line(kind, count):
    counts = np.random.default_rng(1).integers(-30_000, 30_000, count, dtype=np.int16)
    angles = None if kind == "Sv" else counts.view(np.int8).reshape(-1, 2)
    samples = Samples(1 << 56, 'a "channel"', kind, counts, angles)
    pieces = list(streams.line_in_pieces(samples))
    assert json.loads("".join(pieces)) == queries.line(samples)
    assert len(pieces) > count / streams.SLICE


def test_more_angles_than_powers_are_all_written():
    samples = Samples(1 << 56, "a", "PowerAngle", np.ones(5, np.int16), np.ones((2500, 2), np.int8))
    assert json.loads("".join(streams.line_in_pieces(samples))) == queries.line(samples)
