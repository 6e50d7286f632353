"""Reaches a running service over HTTP, with the standard library alone so that commands start fast.

`http.client` takes no notice of proxy variables and follows no redirect, so the token goes nowhere else.
"""

import contextlib
import getpass
import http.client
import json
import re
import socket
import ssl
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from ek80link.control.intervals import Interval
from ek80link.errors import Ek80linkError, UsageError
from ek80link.runtime.files import read_text
from ek80link.service.config import address, identity

TIMEOUT_S = 10.0
#: For whatever waits on the sounder.
SOUNDER_TIMEOUT_S = 120.0
MAX_ANSWER_BYTES = 32 << 20
#: The failures that exit 2, as they do with --host.
_WRONG_USAGE = ("usage", "needs_start", "not_configured", "too_large")

Json = dict[str, Any]


class NoService(Ek80linkError):
    """No ek80link answers at the service's address."""


def status(config: Path | None) -> Json:
    return dict(Remote(config).ask("GET", "/api/status", timeout=TIMEOUT_S))


class Remote:
    def __init__(self, config: Path | None) -> None:
        self._contact = address.find(config)
        self._address = f"{self._contact.host}:{self._contact.port}"

    def get(self, name: str) -> Json:
        return dict(self.ask("GET", _parameter(name)))

    def set(self, name: str, value: str) -> Json:
        return dict(self.ask("PUT", _parameter(name), value=value))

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

    def switch(self, on: bool) -> None:
        self.ask("PUT", "/api/pinging", on=on)

    def watch(self, names: Sequence[str], take: Callable[[Json], bool]) -> None:
        self._follow("GET", "/api/watch?" + urlencode({"name": names}, True, errors="replace"), {}, take)

    def subscribe(self, request: str, take: Callable[[Json], bool]) -> None:
        self._follow("POST", "/api/subscriptions", {"request": request}, take)

    def ask(self, method: str, path: str, *, timeout: float = SOUNDER_TIMEOUT_S, **body: object) -> Any:
        """The answer to one request. A failure is raised with the service's own words."""
        with self._request(method, path, body, timeout) as response, self._waiting(method):
            return self._decode(response.read(MAX_ANSWER_BYTES))

    def _stranger(self) -> NoService:
        return NoService(
            f"what answers at {self._address} is not this ek80link service. Another program may have taken "
            "the port, or the service was started with other [service] settings: see its log."
        )

    def _follow(self, method: str, path: str, body: Json, take: Callable[[Json], bool]) -> None:
        with self._request(method, path, body, SOUNDER_TIMEOUT_S) as response:
            while True:
                try:
                    line = response.readline(MAX_ANSWER_BYTES)
                except (OSError, http.client.HTTPException):
                    line = b""
                if not line.endswith(b"\n"):
                    raise Ek80linkError(f"the service at {self._address} has gone: see `ek80link status`")
                if line.strip() and not take(self._decode(line)):
                    return

    @contextlib.contextmanager
    def _request(
        self, method: str, path: str, body: Json, timeout: float
    ) -> Iterator[http.client.HTTPResponse]:
        headers, no_token = {"Content-Type": "application/json"}, None
        try:
            headers["Authorization"] = f"Bearer {self._contact.token()}"
        except Ek80linkError as error:
            no_token = error
        if self._contact.identity:
            headers[identity.HEADER] = self._contact.identity.header()
        data = None if method == "GET" else json.dumps({**body, "who": _who()})
        with contextlib.closing(self._connect()) as connection:
            with self._waiting(method):
                connection.sock.settimeout(timeout)
                connection.request(method, path, data, headers)
                response = connection.getresponse()
                if not response.getheader(address.MARK):
                    raise self._stranger()
                if response.status == 401 and no_token:
                    raise Ek80linkError(f"this needs the service's token: {no_token}")
                if response.status != 200:
                    self._decode(response.read(MAX_ANSWER_BYTES))
                    raise self._stranger()
            with response:
                yield response

    def _connect(self) -> http.client.HTTPConnection:
        found = self._contact
        connection = http.client.HTTPConnection(found.host, found.port, timeout=TIMEOUT_S)
        try:
            connection.connect()
        except (OSError, UnicodeError) as error:
            source = f"from {found.config}" if found.config else "the default: no config file was found"
            why = getattr(error, "strerror", None) or error
            raise NoService(
                f"no service answers at {self._address} ({source}): {why}. Start it with `ek80link run`, "
                "give its config file with -c, or reach a sounder with --host."
            ) from None
        if found.certificate:
            with connection.sock as plain:
                connection.sock = self._secure(plain, found.certificate)
        return connection

    def _secure(self, sock: socket.socket, certificate: Path) -> ssl.SSLSocket:
        """Only the configured certificate is trusted, whatever names and dates it bears."""
        pem = re.search(f"{ssl.PEM_HEADER}[\\w\\s+/=]+{ssl.PEM_FOOTER}", read_text(certificate))
        try:
            expected = ssl.PEM_cert_to_DER_cert(pem[0] if pem else "")
        except ValueError:
            raise UsageError(f"{certificate} holds no certificate in PEM form") from None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        try:
            secured = context.wrap_socket(sock, server_hostname=self._contact.host)
        except OSError:
            raise self._stranger() from None
        if secured.getpeercert(binary_form=True) != expected:
            secured.close()
            raise Ek80linkError(
                f"{self._address} shows another certificate than {certificate}, so nothing was sent. "
                "If that was renewed, restart the service."
            )
        return secured

    @contextlib.contextmanager
    def _waiting(self, method: str) -> Iterator[None]:
        try:
            yield
        except (OSError, http.client.IncompleteRead) as error:
            doubt = "" if method == "GET" else " The command may have taken effect: see `ek80link status`."
            raise Ek80linkError(
                f"{self._address} took the connection but gave no answer ({error}). See the service's log, "
                f"and whether it was started with other [service] settings.{doubt}"
            ) from None
        except http.client.HTTPException:
            raise self._stranger() from None

    def _decode(self, data: bytes) -> Any:
        try:
            answer = json.loads(data)
        except (ValueError, RecursionError):
            raise self._stranger() from None
        if isinstance(answer, dict) and answer.keys() == {"error", "kind"}:
            raise (UsageError if answer["kind"] in _WRONG_USAGE else Ek80linkError)(answer["error"])
        return answer


def _parameter(name: str) -> str:
    return "/api/parameters/" + quote(name, errors="replace")


def _who() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = "unknown"
    return f"{user}@{socket.gethostname()}"[:80]
