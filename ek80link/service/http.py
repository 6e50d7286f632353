"""The HTTP server."""

import asyncio

import structlog
from aiohttp import web

from ek80link.net.udp import parse_address
from ek80link.service import health
from ek80link.service.app import Service

RETRY_S = 5.0

log = structlog.get_logger()


async def serve(service: Service) -> None:
    """Until cancelled. A port that is taken does not stop the recording."""

    async def status(request: web.Request) -> web.Response:
        return web.json_response(health.status(service))

    app = web.Application()
    app.router.add_get("/api/status", status)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    host, port = parse_address(service.config.service.listen, 8780)
    try:
        while True:
            try:
                await web.TCPSite(runner, host, port).start()
            except OSError as error:
                log.error("cannot_listen", address=f"{host}:{port}", reason=error.strerror)
                await asyncio.sleep(RETRY_S)
            else:
                log.info("listening", url=f"http://{host}:{port}/")
                await asyncio.Future()
    finally:
        await runner.cleanup()
