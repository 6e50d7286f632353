"""Who may read, and who may change. It goes by method, so that no route can be left out."""

import base64
import ipaddress
import re
import socket
from collections import Counter
from collections.abc import Iterator

from aiohttp import web

from ek80link.runtime.drops import Drop
from ek80link.service.config.tables import ServiceConfig
from ek80link.service.web.failures import Forbidden, Unauthorized
from ek80link.service.web.tokens import Token

READING = ("GET", "HEAD")
#: A browser cannot add a header to a WebSocket, so it offers the token as a subprotocol.
SUBPROTOCOL = "bearer."

_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::\d{1,5})?", re.ASCII)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_page(request: web.Request) -> bool:
    """The page's own files hold no data. This goes by the route that matched, not by the URL's text."""
    resource = request.match_info.route.resource
    path = resource.canonical if resource else ""
    return request.method in READING and (path in ("/", "/static") or path.startswith("/static/"))


class Access:
    def __init__(self, config: ServiceConfig, token: Token, drops: Counter[str]) -> None:
        self._config, self._token, self._drops = config, token, drops
        host = config.address[0]
        self._on_loopback = is_loopback(host)
        machine = [] if self._on_loopback else [socket.gethostname(), f"{socket.gethostname()}.local"]
        self._names = {name.lower() for name in (host, *machine, *config.hosts)}

    def check(self, request: web.Request) -> None:
        """Raises Forbidden or Unauthorized."""
        authority = request.headers.get("Host", "").lower()
        found = _AUTHORITY.fullmatch(authority)
        host = (found[1] or found[2]) if found else ""
        if not self._is_ours(host, request):
            self._drops[Drop.FOREIGN_HOST] += 1
            raise Forbidden(
                "The Host header names another machine. If that name is ours, add it to service.hosts."
            )
        if self._from_elsewhere(request, authority):
            self._drops[Drop.FOREIGN_ORIGIN] += 1
            raise Forbidden("Requests from another site's page are refused.")
        # What a proxy on this machine passes on has come from off loopback.
        local = self._on_loopback and is_loopback(host)
        may_read = local or self._config.open_reading
        if is_page(request) or (may_read and request.method in READING):
            return
        offers = list(_offers(request))
        if not any(map(self._token.accepts, offers)):
            self._drops[Drop.NO_TOKEN] += 1
            cause = "The token is wrong" if offers else "This needs the token, as `Authorization: Bearer`"
            raise Unauthorized(
                f"{cause}. It is in the file {self._token.path.name} on the service's machine."
            )

    def _is_ours(self, host: str, request: web.Request) -> bool:
        reached = request.get_extra_info("sockname") or [None]
        return is_loopback(host) or host in self._names or host == reached[0]

    @staticmethod
    def _from_elsewhere(request: web.Request, authority: str) -> bool:
        own = [None, f"https://{authority}", *[f"http://{authority}"] * (not request.secure)]
        origin = request.headers.get("Origin")
        # An image or a frame on another site sends no Origin.
        embedded = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        return (origin and origin.lower()) not in own or (embedded and not is_page(request))


def _offers(request: web.Request) -> Iterator[bytes]:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        yield token.strip().encode(errors="replace")
    protocols = (each.strip() for each in request.headers.get("Sec-WebSocket-Protocol", "").split(","))
    offer = next((each for each in protocols if each.startswith(SUBPROTOCOL)), None)
    if offer and request.method == "GET":
        try:
            yield base64.urlsafe_b64decode(offer.removeprefix(SUBPROTOCOL) + "==")
        except ValueError:
            yield b""
