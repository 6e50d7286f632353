"""Makes answers small, for callers on a satellite link."""

import asyncio
import re
import zlib

from aiohttp import web
from aiohttp.typedefs import Handler

_GZIP = 16 + zlib.MAX_WBITS
_OFFER = re.compile(r"(?:^|,)\s*gzip\s*(?:;\s*q\s*=\s*(?:1|0\.0*[1-9])[\d.]*\s*)?(?:,|$)", re.IGNORECASE)
_HEADERS = {"Content-Encoding": "gzip"}
#: What that header costs.
_HEADER_BYTES = 24
#: A longer answer would hold up the event loop for over a millisecond.
_ON_THE_LOOP_BYTES = 32 << 10


def _accepted(request: web.Request) -> bool:
    return bool(_OFFER.search(request.headers.get("Accept-Encoding", "")))


def wants_no_state(request: web.Request) -> bool:
    """Whether the caller has no use for control's state after its command (RFC 7240)."""
    return "return=minimal" in request.headers.get("Prefer", "").lower()


@web.middleware
async def compress_answers(request: web.Request, handler: Handler) -> web.StreamResponse:
    response = await handler(request)
    if isinstance(response, web.Response) and isinstance(response.body, bytes) and _accepted(request):
        if len(response.body) > _ON_THE_LOOP_BYTES:
            packed = await asyncio.to_thread(zlib.compress, response.body, wbits=_GZIP)
        else:
            packed = zlib.compress(response.body, wbits=_GZIP)
        if len(packed) + _HEADER_BYTES < len(response.body) and "Content-Encoding" not in response.headers:
            response.body = packed
            response.headers.update(_HEADERS)
    return response


class LineStream(web.StreamResponse):
    """Each write can be read as soon as it arrives. aiohttp's own compression would hold it back."""

    def __init__(self, request: web.Request, media: str) -> None:
        super().__init__(headers={"Content-Type": media})
        self._packer = None
        if _accepted(request):
            # The fastest level, since long pings of samples share the event loop with the recording.
            self._packer = zlib.compressobj(1, wbits=_GZIP)
            self.headers.update(_HEADERS)

    async def write(self, data: bytes | bytearray | memoryview) -> None:
        if self._packer:
            data = self._packer.compress(data) + self._packer.flush(zlib.Z_SYNC_FLUSH)
        await super().write(data)

    async def write_eof(self, data: bytes = b"") -> None:
        if packer := self._packer:
            self._packer, data = None, packer.compress(data) + packer.flush()
        await super().write_eof(data)
