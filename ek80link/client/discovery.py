"""Finding sounders."""

import asyncio
import math
from contextlib import suppress
from typing import NamedTuple

from ek80link.net import udp
from ek80link.protocol import messages
from ek80link.protocol.errors import Malformed, NoAnswer
from ek80link.protocol.messages import DISCOVERY_PORT, ServerInfo
from ek80link.protocol.session import RETRY_INTERVAL

MAX_FOUND = 256
_EVERYONE = "255.255.255.255"


class Found(NamedTuple):
    """`connect(found.host, found.port)` reaches it."""

    #: The address that it answered from.
    host: str
    #: The UDP port that it answered from.
    port: int
    #: What it says of itself.
    server: ServerInfo


async def discover(
    host: str | None = None, port: int = DISCOVERY_PORT, *, timeout: float = 2.0
) -> list[Found]:
    """The sounders that answer at HOST or HOST:PORT, which may be a subnet's broadcast address.

    With no host it broadcasts on the network of the default route.
    """
    host, port = udp.parse_address(_EVERYONE if host is None else host, port)
    try:
        target = await udp.resolve(host)
    except OSError as error:
        raise NoAnswer(f"Cannot find the host {host}: {error.strerror or error}. Check the name.") from None
    found: dict[udp.Address, Found] = {}
    target_answered = asyncio.Event()

    def receive(data: bytes, source: udp.Address) -> None:
        with suppress(Malformed):
            if isinstance(server := messages.decode(data), ServerInfo) and len(found) < MAX_FOUND:
                found[source] = Found(*source, server)
                if source[0] == target:
                    target_answered.set()

    endpoint = await udp.Endpoint.open(udp.bound_socket("", broadcast=True), receive)
    rounds, sent = max(math.ceil(timeout / RETRY_INTERVAL), 1), False
    try:
        for _ in range(rounds):
            sent |= endpoint.send(messages.encode(messages.RequestServerInfo()), (target, port))
            with suppress(TimeoutError):
                await asyncio.wait_for(target_answered.wait(), timeout / rounds)
                break
    finally:
        endpoint.close()
    if not sent:
        raise NoAnswer(
            f"There is no route to {host}. Give the sounder's address, or its subnet's broadcast address."
        )
    return [found[source] for source in sorted(found)]
