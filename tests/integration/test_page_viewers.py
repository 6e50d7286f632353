"""The WebSocket of a running service."""

import asyncio
import base64
import contextlib
import socket
import time

import aiohttp
import pytest

from ek80link.records import Ping
from tests.integration.harness import PATIENCE_S, cli, free_port, json_lines, until


@pytest.fixture
async def session():
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(PATIENCE_S)) as made:
        yield made


@contextlib.contextmanager
def stalled_viewer(url):
    """Opens the WebSocket, and never reads."""
    address = url.removeprefix("http://")
    with socket.socket() as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        sock.connect(("127.0.0.1", int(address.rpartition(":")[2])))
        sock.sendall(
            f"GET /api/live HTTP/1.1\r\nHost: {address}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            f"Sec-WebSocket-Key: {base64.b64encode(bytes(16)).decode()}\r\n"
            "Sec-WebSocket-Version: 13\r\n\r\n".encode()
        )
        yield


@pytest.mark.slow
async def test_twenty_viewers_one_of_them_stalled_cost_the_recorder_no_ping(
    simulator, service, session, tmp_path
):
    sounder = simulator("--interval", 0.05, "--channels", 6, "--truth", tmp_path / "truth", "--stopped")
    recorder = service(sounder.address, sounder="range_m = 60").start()
    sockets = [await session.ws_connect(f"{recorder.url}/api/live") for _ in range(19)]

    async def watch(ws):
        messages = [message.json() async for message in ws]
        assert ws.close_code == aiohttp.WSCloseCode.GOING_AWAY
        # The service's notes are numbered among the columns.
        numbered = (item for each in messages for item in each.get("columns", [each]) if "seq" in item)
        return [item["seq"] for item in numbered]

    def record():
        with stalled_viewer(recorder.url):
            cli("start", "--host", sounder.address)
            until(lambda: "update for a slow viewer" in recorder.status()["losses"]["service"], "the stall")
            recorder.wait_for_pings(20)
            cli("stop", "--host", sounder.address)
            recorder.stop()

    _, *seen = await asyncio.gather(asyncio.to_thread(record), *map(watch, sockets))
    truth = json_lines(tmp_path / "truth")
    sent = sorted((line["ticks"], line["channel"]) for line in truth if line["kind"] == "Power")
    assert sorted((each.time, each.channel) for each in recorder.records(Ping)) == sent
    assert len(sent) > 600 and not recorder.journal("gap")
    for numbers in seen:
        assert len(numbers) > 300 and numbers == [*range(numbers[0], numbers[-1] + 1)]


@pytest.mark.slow
async def test_thin_mode_carries_everything_in_under_5_kb_a_second(simulator, service, session):
    m3 = f"127.0.0.1:{free_port()}"
    sounder = simulator("--interval", 0.1, "--channels", 6, "--m3-to", m3)
    more = f'[[multibeam]]\nname = "m3"\nurl = "udp://{m3}"'
    recorder = service(sounder.address, sounder="range_m = 60", more=more).start()
    recorder.wait_for_pings(15)
    began, size, kinds, channels = time.monotonic(), 0, [], set()
    async with session.ws_connect(f"{recorder.url}/api/live?thin=1") as ws:
        while kinds.count("status") < 2 or not {"history", "columns"} <= set(kinds):
            message = await ws.receive(PATIENCE_S)
            # A message's pause comes after it.
            assert size < 5000 * (time.monotonic() - began)
            size += len(message.data)
            kinds.append(message.json()["type"])
            channels |= {column["channel"] for column in message.json().get("columns", [])}
    assert kinds[0] == "hello" and {"track", "position", "swaths"} <= set(kinds)
    assert len(channels) == 6
    recorder.stop()


async def test_mistakes_and_one_viewer_too_many_are_told_why(service, session):
    recorder = service(f"127.0.0.1:{free_port()}").start(wait=False)
    recorder.wait_for("listening")
    url = f"{recorder.url}/api/live"
    async with session.get(url) as answer:
        assert answer.status == 400 and "WebSocket" in (await answer.json())["error"]
    for mistake in ({"params": {"thin": "very"}}, {"protocols": ["bearer.c2VjcmV0"]}):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="400"):
            await session.ws_connect(url, **mistake)
    sockets = [await session.ws_connect(url) for _ in range(33)]
    refusal = await sockets[-1].receive(PATIENCE_S)
    assert refusal.data == aiohttp.WSCloseCode.TRY_AGAIN_LATER and "32 viewers" in refusal.extra
    for ws in sockets:
        await ws.close()
    async with session.ws_connect(url) as ws:
        assert (await ws.receive_json())["type"] == "hello"
    recorder.stop()
    assert "c2VjcmV0" not in str(recorder.lines)
