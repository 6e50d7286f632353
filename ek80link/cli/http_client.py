"""Reaches a running service over HTTP, with the standard library alone so that commands start fast.

`http.client` takes no notice of proxy variables and follows no redirect, so the token goes nowhere else.
Each command is one request. Its time-outs are of silence, so a slow answer may take as long as it needs.
"""

import contextlib
import getpass
import http.client
import json
import socket
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, cast
from urllib.parse import quote, urlencode

from ek80link.cli import timeout_option
from ek80link.cli.connection import Connection, stranger
from ek80link.cli.status import tell_suspensions
from ek80link.cli.terminal import tell
from ek80link.control.intervals import Interval
from ek80link.errors import Ek80linkError, UsageError
from ek80link.service.config import address, identity

#: The longest silence, unless --timeout gives another.
TIMEOUT_S = 30.0
#: For whatever waits on the sounder.
SOUNDER_TIMEOUT_S = 120.0
MAX_ANSWER_BYTES = 32 << 20
#: The failures that exit 2, as they do with --host.
_WRONG_USAGE = ("usage", "needs_start", "not_configured", "too_large")
_DOUBT = " The outcome is unknown: the command may have taken effect, or still may. See `ek80link status`."

Json = dict[str, Any]


def status(config: Path | None) -> Json:
    return dict(Remote(config).ask("GET", "/api/status", timeout=TIMEOUT_S))


class Remote:
    def __init__(self, config: Path | None) -> None:
        self._contact = address.find(config)

    def get(self, name: str) -> Json:
        return dict(self.ask("GET", _parameter(name)))

    def set(self, name: str, value: str) -> Json:
        return dict(self.ask("PUT", _parameter(name), value=value))

    def set_all(self, values: dict[str, str]) -> list[Json]:
        return list(self.ask("PUT", "/api/parameters", values=values))

    def parameters(self, pattern: str) -> list[Json]:
        return list(self.ask("GET", "/api/parameters?" + urlencode({"pattern": pattern}, errors="replace")))

    def interval(self) -> Json:
        found: Json = self.ask("GET", "/api/ping-interval")
        if found["mode"] is None:
            raise Ek80linkError("the service has no link to the sounder: see `ek80link status`")
        return found

    def set_interval(self, interval: Interval, start: bool) -> Json:
        wanted: Json = {"mode" if isinstance(interval, str) else "seconds": interval}
        return dict(self.ask("PUT", "/api/ping-interval", start=start, **wanted))

    def start(self) -> Json:
        """Gives the interval, whose mode may keep the sounder from pinging."""
        tell_suspensions(control := self.ask("PUT", "/api/pinging", on=True))
        return dict(control["interval"])

    def stop(self) -> None:
        self.tell("PUT", "/api/pinging", on=False)

    def watch(self, names: Sequence[str], take: Callable[[Json], bool]) -> None:
        self._follow("GET", "/api/watch?" + urlencode({"name": names}, True, errors="replace"), {}, take)

    def subscribe(self, request: str, take: Callable[[Json], bool]) -> None:
        self._follow("POST", "/api/subscriptions", {"request": request}, take)

    def ask(self, method: str, path: str, *, timeout: float = SOUNDER_TIMEOUT_S, **body: object) -> Any:
        """The answer to one request. A failure is raised with the service's own words."""
        with self._request(method, path, body, timeout, changes=method != "GET") as pieces:
            return self._whole(pieces)

    def tell(self, method: str, path: str, **body: object) -> None:
        """As `ask`, where success is all that matters: the service need not send control's state."""
        with self._request(method, path, body, SOUNDER_TIMEOUT_S, changes=True, minimal=True) as pieces:
            self._whole(pieces)

    def _follow(self, method: str, path: str, body: Json, take: Callable[[Json], bool]) -> None:
        for line in self._lines(method, path, body):
            if line.strip() and not take(self._decode(line)):
                return

    def _lines(self, method: str, path: str, body: Json) -> Iterator[bytes]:
        """A generator, so that a failure to print a line is not taken for the link's."""
        with self._request(method, path, body, SOUNDER_TIMEOUT_S, changes=False) as pieces:
            rest = b""
            with contextlib.suppress(ConnectionError, http.client.IncompleteRead):
                for piece in pieces:
                    *lines, rest = (rest + piece).split(b"\n")
                    yield from lines
                    if len(rest) > MAX_ANSWER_BYTES:
                        raise stranger(self._contact)
        raise Ek80linkError(
            f"the service at {self._contact} has gone, or the link to it has: see `ek80link status`"
        )

    @contextlib.contextmanager
    def _request(
        self, method: str, path: str, body: Json, timeout: float, *, changes: bool, minimal: bool = False
    ) -> Iterator[Iterator[bytes]]:
        """Gives the body of a successful answer, piece by piece."""
        headers, no_token = {"User-Agent": address.AGENT, "Accept-Encoding": "gzip"}, None
        try:
            headers["Authorization"] = f"Bearer {self._contact.token()}"
        except Ek80linkError as error:
            no_token = error
        if self._contact.identity:
            headers[identity.HEADER] = self._contact.identity.header()
        if minimal:
            headers["Prefer"] = "return=minimal"
        data = None
        if method != "GET":
            headers["Content-Type"] = "application/json"
            data = json.dumps({**body, "who": _who()}, separators=(",", ":"))
        given_s = timeout_option.given_s.get()
        client = http.client.HTTPConnection(self._contact.host, self._contact.port)
        with contextlib.closing(Connection(self._contact, given_s or TIMEOUT_S)) as connection:
            connection.silence_s = given_s or timeout
            client.sock = connection
            client.request(method, path, data, headers)
            # Not getresponse(), which closes the socket under an answer that ends the connection.
            response = http.client.HTTPResponse(cast(socket.socket, connection), method=method)
            with self._waiting(connection.silence_s, changes), response:
                _read_head(response, connection)
                if not response.getheader(address.MARK):
                    raise self._not_the_service(response, changes)
                if response.status == 401 and no_token:
                    raise Ek80linkError(f"this needs the service's token: {no_token}")
                if response.status != 200:
                    self._whole(_pieces(response))
                    raise stranger(self._contact)
                yield _pieces(response)

    def _not_the_service(self, response: http.client.HTTPResponse, changes: bool) -> Exception:
        if response.status in (502, 503, 504):
            return Ek80linkError(
                f"a proxy at {self._contact} got no answer from the service (HTTP {response.status}). "
                f"Check its link to the ship.{_DOUBT * changes}"
            )
        return stranger(self._contact)

    @contextlib.contextmanager
    def _waiting(self, silence_s: float, changes: bool) -> Iterator[None]:
        doubt = _DOUBT * changes
        try:
            yield
        except TimeoutError:
            raise Ek80linkError(
                f"{self._contact} took the connection, but then nothing came for {silence_s:g} s. The link "
                f"is slow or down, or the service is held up; --timeout waits longer.{doubt}"
            ) from None
        except (OSError, http.client.IncompleteRead):
            raise Ek80linkError(
                f"the connection to {self._contact} closed before the whole answer had come. The link "
                f"dropped, or the service stopped or has other [service] settings, such as TLS.{doubt}"
            ) from None
        except (http.client.HTTPException, zlib.error):
            raise stranger(self._contact) from None
        except KeyboardInterrupt:
            if changes:
                tell("warning", f"interrupted.{doubt}")
            raise

    def _whole(self, pieces: Iterator[bytes]) -> Any:
        data = bytearray()
        for piece in pieces:
            data += piece
            if len(data) > MAX_ANSWER_BYTES:
                raise stranger(self._contact)
        return self._decode(bytes(data))

    def _decode(self, data: bytes) -> Any:
        try:
            answer = json.loads(data)
        except (ValueError, RecursionError):
            raise stranger(self._contact) from None
        if isinstance(answer, dict) and answer.keys() == {"error", "kind"}:
            raise (UsageError if answer["kind"] in _WRONG_USAGE else Ek80linkError)(answer["error"])
        return answer


def _read_head(response: http.client.HTTPResponse, connection: Connection) -> None:
    """http.client takes a head that is cut short for a whole one, or for another program's."""
    try:
        response.begin()
    except http.client.BadStatusLine as error:
        if not (connection.ended and "HTTP/1.1 ".startswith(error.args[0][:9])):
            raise
    if connection.ended:
        raise http.client.IncompleteRead(b"")


def _pieces(response: http.client.HTTPResponse) -> Iterator[bytes]:
    """The body as it arrives. An older service does not compress it."""
    packed = response.getheader("Content-Encoding") == "gzip"
    unpacker = zlib.decompressobj(16 + zlib.MAX_WBITS)
    # Small reads, since gzip can grow a thousandfold.
    while piece := response.read1(1 << 14):
        yield unpacker.decompress(piece) if packed else piece
    if response.length:
        raise http.client.IncompleteRead(b"", response.length)


def _parameter(name: str) -> str:
    return "/api/parameters/" + quote(name, errors="replace")


def _who() -> str:
    try:
        user = getpass.getuser()
    except (ImportError, KeyError, OSError):
        user = "unknown"
    return f"{user}@{socket.gethostname()}"[:80]
