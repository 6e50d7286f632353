"""The page's files, and the WebSocket of live data behind it.

`GET /api/live`, or `/api/live?thin=1`, sends one JSON object in each text message, and takes none. Ignore
types and fields that you do not know. It closes with code 1001 when the service stops, and 1013 when there
are too many viewers. A thin one is compressed if the client offers `permessage-deflate`, as browsers do.
`echoes=0` leaves out columns, swaths and all history.

- `hello`, first: `version` (1), `thin`, `beat_s`.
- `track`, once: `points`: `[latitude, longitude]`, oldest first.
- `status`, each beat: `status`, as `GET /api/status` gives it.
- `position`, each beat after a fix: `latitude`, `longitude`, `source`, `age_s`; `heading_deg` and `speed_m_s`
  (over ground) if under 10 s old.
- `swaths`, each beat after a swath: `swaths`, one a feed: `source`, `age_s`, `beams`, `detections`, and lists
  `across_m` (to starboard) and `depth_m`.
- `columns`: `columns`, as pings come.
- `history`: `columns` from before the opening, newest first, when nothing else waits.
- `note`: `seq`, `time`, `text` (cut at 1,000 characters), and `who` for a person's. Earlier ones come after
  opening, with `seq` 0 if they are from before a restart.
- `dropped`: `count` of this viewer's messages dropped so far.

A column has `channel`, `time` in seconds since 1970, and:

- `seq`, which rises through all columns and notes until the service restarts;
- `quantity` and `floor_db`: `Sv` and −120, or `power` and −180; `passive` is there, and true, for a passive
  ping, as is `nominal` for FM Sv with nominal gain;
- `levels`, one byte a bin in base64, where 0 is no data and n is `floor_db` + n/2 dB, clipped to 1–255;
- `top_m` and `step_m`, the range to the top of the first bin and the height of each;
- `bottom_m` and its `datum`, if a bottom came with the ping.

The limits are these, with those of a thin link in brackets:

- Bins in a column: 512 (128).
- Least time between columns: 0.15 s, or 0.45 s unwatched (0.9 s).
- Columns of history, for up to 16 channels: 1,000 (100).
- People's notes after opening, besides 20 of the service's: 1,000 (50).
- Points in the 3-hour track: one each 5 s (60).
- Beams in a swath: 256 (48).
- Beat: 1 s (5 s).
- Messages waiting for a viewer: 64 (12).
- Pace of sending: 1.5 MB/s (4 kB/s).

There may be 32 viewers. One that falls behind loses its oldest messages, counted as
`update for a slow viewer`, and one that is silent for a minute is disconnected.

To send the token, a browser offers the subprotocols `ek80link` and
`bearer.<token in base64url, without padding>`.
"""

import asyncio
import contextlib
import socket
import zlib
from collections.abc import AsyncIterator
from pathlib import Path

from aiohttp import WSCloseCode, web
from aiohttp.typedefs import Handler

from ek80link.errors import UsageError
from ek80link.records.plain import plain
from ek80link.service.app import Service
from ek80link.service.live.hub import Live
from ek80link.service.live.viewer import Viewer

STATIC = Path(__file__).with_name("static")
SUBPROTOCOL = "ek80link"
MAX_VIEWERS = 32
#: A viewer that answers no WebSocket ping is let go after one and a half times this.
HEARTBEAT_S = 40.0
#: Left alone, the kernel would hold megabytes of old news for a slow viewer.
SEND_BUFFER_BYTES = 64 * 1024
#: Viewers have nothing to say.
MAX_INCOMING_BYTES = 1024
GOODBYE_S = 0.5

# Not the system's table, which on some machines calls JavaScript plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_SWITCH = {"0": False, "false": False, "1": True, "true": True, "": True}


def add_routes(app: web.Application, service: Service) -> None:
    live = Live(
        lambda: plain(service.status()),
        service.acquisition.track,
        service.drops,
        service.clock,
        service.notebook,
    )
    sockets: set[web.WebSocketResponse] = set()

    async def observing(_: web.Application) -> AsyncIterator[None]:
        service.add_observer(live.observe)
        yield
        service.remove_observer(live.observe)

    async def say_goodbye(_: web.Application) -> None:
        await asyncio.gather(*map(_close, sockets))

    async def watch(request: web.Request) -> web.StreamResponse:
        return await _watch(request, live, sockets)

    app.cleanup_ctx.append(observing)
    app.on_shutdown.append(say_goodbye)
    app.router.add_get("/api/live", watch, allow_head=False)
    app.router.add_get("/", _file(STATIC / "index.html"))
    for path in STATIC.iterdir():
        if path.suffix in _TYPES and path.suffix != ".html":
            app.router.add_get(f"/static/{path.name}", _file(path))


def _file(path: Path) -> Handler:
    """It is served from memory, since only such an answer is compressed on its way out."""
    body = path.read_bytes()
    tag = f'W/"{len(body):x}-{zlib.crc32(body):x}"'
    headers = {
        "Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8",
        "Cache-Control": "no-cache",
        "ETag": tag,
    }

    async def handle(request: web.Request) -> web.StreamResponse:
        if tag in request.headers.get("If-None-Match", ""):
            return web.Response(status=304, headers=headers)
        return web.Response(body=body, headers=headers)

    return handle


async def _watch(request: web.Request, live: Live, sockets: set[web.WebSocketResponse]) -> web.StreamResponse:
    thin = _SWITCH.get(request.query.get("thin", "0").lower())
    echoes, transport = _SWITCH.get(request.query.get("echoes", "1").lower()), request.transport
    # Compression is paid for on the event loop, once for each viewer, so only a thin one's trickle gets it.
    # It refers back to earlier messages, and so what has not changed in a status costs next to nothing.
    ws = web.WebSocketResponse(
        protocols=[SUBPROTOCOL], heartbeat=HEARTBEAT_S, compress=bool(thin), max_msg_size=MAX_INCOMING_BYTES
    )
    offered = request.headers.get("Sec-WebSocket-Protocol", SUBPROTOCOL)
    # Otherwise aiohttp logs what was offered, which may be the token.
    if SUBPROTOCOL not in map(str.strip, offered.split(",")):
        raise UsageError(f"Offer the subprotocol {SUBPROTOCOL} too, or none at all.")
    if thin is None or echoes is None or transport is None or not ws.can_prepare(request):
        raise UsageError("This is a WebSocket: open /api/live, or /api/live?thin=1, with a WebSocket client.")
    transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
    await ws.prepare(request)
    if len(sockets) >= MAX_VIEWERS:
        # A browser can read the reason for a close, but not for a refused handshake.
        reason = f"{MAX_VIEWERS} viewers are connected already: close one."
        await _close(ws, WSCloseCode.TRY_AGAIN_LATER, reason)
        return ws
    viewer = live.join(thin, echoes=echoes)
    sockets.add(ws)
    try:
        await _serve(ws, viewer)
    finally:
        live.leave(viewer)
        sockets.discard(ws)
        if transport.get_write_buffer_size():
            # An orderly close would wait for ever on a viewer that does not read.
            transport.abort()
    return ws


async def _serve(ws: web.WebSocketResponse, viewer: Viewer) -> None:
    async def send() -> None:
        with contextlib.suppress(ConnectionError):
            await viewer.pump(ws.send_str)

    async with asyncio.TaskGroup() as tasks:
        sending = tasks.create_task(send())
        async for _ in ws:
            pass
        sending.cancel()


async def _close(
    ws: web.WebSocketResponse, code: int = WSCloseCode.GOING_AWAY, reason: str = "The service is stopping."
) -> None:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(ws.close(code=code, message=reason.encode(), drain=False), GOODBYE_S)
