"""Addresses as people write them. Apart from `udp`, so that a command can read one without asyncio."""

import re

from ek80link.errors import UsageError

Address = tuple[str, int]

_ADDRESS = re.compile(r"(?:\[(?P<six>[0-9A-Fa-f:.]+)\]|(?P<host>[^\s:/\[\]]+))(?::(?P<port>[0-9]{1,5}))?")
_NAME = re.compile(r"[\w.-]+")
# The C library would take any of these for an address: 127.1, 0x7f.0.0.1, 2130706433.
_NUMERIC = re.compile(r"(?:0x[0-9a-f]*|[\d.])+", re.IGNORECASE)
_FOUR_NUMBERS = re.compile(r"[0-9]{1,3}(?:\.[0-9]{1,3}){3}")


def parse_host(text: str) -> str:
    """A name or an address, in the form to hand to the system. Raises UsageError.

    Instruments show their addresses padded, as 192.000.002.010, and the C library would read that as octal.
    """
    if _FOUR_NUMBERS.fullmatch(text) and max(numbers := [int(part) for part in text.split(".")]) < 256:
        return ".".join(map(str, numbers))
    if ":" in text or (_NAME.fullmatch(text) and not _NUMERIC.fullmatch(text)):
        return text
    raise UsageError(
        f"{text!r} is no host name or address. Write an address as four numbers from 0 to 255 "
        "with points between them, as 192.0.2.10."
    )


def parse_address(text: str, default_port: int) -> Address:
    """HOST or HOST:PORT. Raises UsageError."""
    found = _ADDRESS.fullmatch(text.strip())
    if found is None:
        raise UsageError(f"{text!r} is not an address. Write HOST or HOST:PORT, as 192.0.2.10:37655.")
    port = int(found["port"] or default_port)
    if not 0 < port < 65536:
        raise UsageError(f"{text!r} needs a port from 1 to 65535. Write HOST:PORT.")
    return found["six"] or parse_host(found["host"]), port
