"""Addresses as people write them. Apart from `udp`, so that a command can read one without asyncio."""

import re

from ek80link.errors import UsageError

Address = tuple[str, int]

_ADDRESS = re.compile(r"(?:\[(?P<six>[0-9A-Fa-f:.]+)\]|(?P<host>[^\s:/\[\]]+))(?::(?P<port>[0-9]{1,5}))?")


def parse_address(text: str, default_port: int) -> Address:
    """HOST or HOST:PORT. Raises UsageError."""
    found = _ADDRESS.fullmatch(text.strip())
    if found is None:
        raise UsageError(f"{text!r} is not an address. Write HOST or HOST:PORT, as 192.0.2.10:37655.")
    port = int(found["port"] or default_port)
    if not 0 < port < 65536:
        raise UsageError(f"{text!r} needs a port from 1 to 65535. Write HOST:PORT.")
    return found["six"] or found["host"], port
