"""The HTTP server. Whatever goes wrong here, the recording goes on."""

import asyncio
import contextlib
import logging
import socket
import ssl
import threading
from collections import Counter

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler

from ek80link.errors import Ek80linkError, UsageError
from ek80link.runtime import alarms
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.drops import Drop
from ek80link.runtime.health import Source
from ek80link.service.app import Service
from ek80link.service.config import address, identity
from ek80link.service.config.tables import ServiceConfig
from ek80link.service.live import page
from ek80link.service.web import compression, dispatch, failures, tokens
from ek80link.service.web.access import READING, Access
from ek80link.service.web.connections import Connections
from ek80link.service.web.routes import Api
from ek80link.system import sockets
from ek80link.version import __version__

RETRY_S = 2.0
#: The token's file is read again this often.
TOKEN_S = 2.0
_HEADERS = {
    address.MARK: __version__,
    "Cache-Control": "no-store",
}
_BROWSER_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}

log = structlog.get_logger()


async def serve(service: Service) -> None:
    """Until cancelled."""
    await Server(service).run()


def check(config: ServiceConfig) -> None:
    """Read the files that the settings name. Raises UsageError."""
    _tls(config)
    if config.token_file:
        tokens.read(config.token_file)


class Server:
    def __init__(self, service: Service) -> None:
        self._service, self._config = service, service.config.service
        # The recording folder is the recorder's to make: its disk may not be mounted.
        elsewhere = service.config.state_directory != service.config.recording.directory
        self._token = tokens.Token(
            self._config.token_file, service.config.state_directory, make_folder=elsewhere
        )
        self._token_tried = asyncio.Event()
        self._cannot_listen: Alarm | None = None
        self._token_unavailable: Alarm | None = None
        service.health.register("HTTP server", Source(self._alarms))
        self._access = Access(self._config, self._token, service.drops)
        self._connections = Connections(service.drops, service.clock)
        self.app = web.Application(
            middlewares=[compression.compress_answers, failures.as_json, self._admit],
            client_max_size=dispatch.MAX_BODY_BYTES,
        )
        self.app.on_response_prepare.append(_add_headers)
        dispatch.add_routes(self.app, Api(service))
        page.add_routes(self.app, service)

    async def run(self) -> None:
        runner = web.AppRunner(
            self.app,
            access_log=None,
            logger=_Malformed(self._service.drops),
            auto_decompress=False,
            shutdown_timeout=0.5,
        )
        await runner.setup()
        assert runner.server
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_token())
                tasks.create_task(self._connections.sweep())
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._token_tried.wait(), TOKEN_S)
                listener, tls = await self._listen()
                with listener:
                    await self._connections.accept(listener, runner.server, tls)
        finally:
            await runner.cleanup()
            self._connections.close()
            self._token.remove_spare()

    @web.middleware
    async def _admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._access.check(request)
        except failures.Unauthorized:
            # Another service's token would be wrong too, and that is not the cause.
            self._refuse_if_for_another(request, admitted=False)
            raise
        self._refuse_if_for_another(request, admitted=True)
        with self._connections.serving(request.protocol, reading=request.method in READING):
            return await handler(request)

    def _refuse_if_for_another(self, request: web.Request, *, admitted: bool) -> None:
        own = self._service.config.identity
        wanted = identity.Identity.from_header(request.headers.get(identity.HEADER, ""))
        if own and wanted and not own.serves(wanted):
            other = own.file if admitted else "another config file"
            raise failures.OtherService(
                f"the service at {self._config.listen} was started with {other}, not with {wanted.file}, so "
                "nothing was done. Give each file its own service.listen, or name the other file with -c."
            )

    async def _keep_token(self) -> None:
        """Later looks have a thread of their own, since handing each to a worker costs some seven wakings."""
        await asyncio.to_thread(self._look_at_token)
        self._token_tried.set()
        stop = threading.Event()
        looker = threading.Thread(target=self._keep_looking, args=[stop], name="token", daemon=True)
        try:
            await asyncio.to_thread(looker.start)
            await asyncio.Event().wait()
        finally:
            stop.set()

    def _keep_looking(self, stop: threading.Event) -> None:
        while not self._service.clock.wait(stop, TOKEN_S):
            self._look_at_token()

    def _look_at_token(self) -> None:
        """It blocks."""
        try:
            self._token.refresh()
        except Exception as error:
            self._token_unavailable = alarms.service.TokenUnavailable(str(error))
            self._token.keep_spare()
        else:
            if self._token_unavailable:
                self._token.remove_spare()
            self._token_unavailable = None

    async def _listen(self) -> tuple[socket.socket, ssl.SSLContext | None]:
        while True:
            try:
                tls = await asyncio.to_thread(_tls, self._config)
                listener = await asyncio.to_thread(_bind, *self._config.address)
            except Ek80linkError as error:
                self._cannot_listen = alarms.service.CannotListen(str(error))
                await asyncio.sleep(RETRY_S)
            else:
                self._cannot_listen = None
                log.info("listening", url=self._config.url)
                return listener, tls

    def _alarms(self) -> dict[str, Alarm]:
        return alarms.by_name(filter(None, (self._cannot_listen, self._token_unavailable)))


class _Malformed(logging.Logger):
    """aiohttp's complaints quote the request, which may hold the token. So they are only counted."""

    def __init__(self, drops: Counter[str]) -> None:
        super().__init__(__name__, logging.WARNING)
        self._drops = drops

    def handle(self, record: logging.LogRecord) -> None:
        self._drops[Drop.MALFORMED_REQUEST] += 1


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    headers = _HEADERS
    if request.headers.get("User-Agent") == address.AGENT:
        response.headers.popall("Server", None)
    else:
        headers = _HEADERS | _BROWSER_HEADERS
    for name, value in headers.items():
        response.headers.setdefault(name, value)


def _bind(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=128)
    except (OSError, ValueError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        why = sockets.cause(number) if number > 0 else "no such host"
        raise Ek80linkError(f"cannot listen on {host}:{port} ({why}); change service.listen") from None
    listener.setblocking(False)
    return listener


def _tls(config: ServiceConfig) -> ssl.SSLContext | None:
    if config.tls_certificate is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    # Tickets go ahead of the answer, and each takes a second of a slow link.
    context.num_tickets = 1
    try:
        # Without a password, an encrypted key would wait for one on the terminal.
        context.load_cert_chain(config.tls_certificate, config.tls_key, password="")
    except OSError as error:
        why = "they must be a matching pair in PEM, with no passphrase"
        why = why if isinstance(error, ssl.SSLError) else str(error.strerror)
        raise UsageError(f"cannot use service.tls_certificate and tls_key: {why}") from None
    return context
