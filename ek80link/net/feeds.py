"""Where a feed comes from: its URL, checked."""

import ipaddress
import re
from dataclasses import dataclass
from typing import Literal
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

from ek80link.errors import UsageError
from ek80link.net.address import parse_host
from ek80link.system import WINDOWS

_EXAMPLES = {
    "udp": "udp://0.0.0.0:10110",
    "tcp": "tcp://192.0.2.20:4001",
    "zmq": "zmq://192.0.2.10:5555",
    "serial": "serial://COM3?baud=4800" if WINDOWS else "serial:///dev/ttyUSB0?baud=4800",
}
_OPTIONS = {"udp": ("interface", "heave"), "tcp": ("heave",), "serial": ("baud", "framing", "heave")}
#: What a sensor may come on.
_OF_SENSORS = ("udp", "tcp", "serial")
_FRAMING = re.compile(r"[5-8][NEO][12]")
_WINDOWS_PORT = re.compile(r"[\\/.]*(COM\d+):?/?", re.IGNORECASE)
_MAX_BAUD = 4_000_000


@dataclass(frozen=True, slots=True, kw_only=True)
class FeedUrl:
    scheme: Literal["udp", "tcp", "serial", "zmq"]
    #: The address to listen on or connect to, or the serial device.
    host: str
    port: int = 0
    #: The local address of the network on which to join a multicast group; the system's choice if zeros.
    interface: str = "0.0.0.0"
    baud: int = 4800
    #: Data bits, parity and stop bits.
    framing: str = "8N1"
    #: The sensor gives heave the other way up from what its telegram is taken to mean.
    invert_heave: bool = False

    @property
    def multicast(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_multicast
        except ValueError:
            return False


def parse_url(text: str, *, only: Literal["udp", "zmq"] | None = None) -> FeedUrl:
    """Raises UsageError. A multibeam and an ADCP each come on `only` one scheme."""
    schemes = (only,) if only else _OF_SENSORS
    try:
        parts = urlsplit(text.strip())
        if parts.scheme not in schemes:
            raise ValueError(f"it must look like {' or '.join(_EXAMPLES[each] for each in schemes)}")
        options = _options(parts)
        return _serial(parts, options) if parts.scheme == "serial" else _network(parts, options)
    except ValueError as error:
        raise UsageError(f"{text!r} is no feed URL: {error}") from None


def _options(parts: SplitResult) -> dict[str, str]:
    options = {key.lower(): value.lower() for key, value in parse_qsl(parts.query, keep_blank_values=True)}
    known = _OPTIONS.get(parts.scheme, ())
    if unknown := sorted(options.keys() - known):
        others = f", only {', '.join(known)}" if known else ""
        raise ValueError(f"{parts.scheme} has no option {unknown[0]!r}{others}")
    if options.get("heave", "normal") not in ("normal", "inverted"):
        raise ValueError("heave must be normal or inverted")
    return options


def _serial(parts: SplitResult, options: dict[str, str]) -> FeedUrl:
    device = unquote(parts.netloc + parts.path)
    if not device or "\0" in device:
        raise ValueError(f"it needs a device, as in {_EXAMPLES['serial']}")
    if port := _WINDOWS_PORT.fullmatch(device):
        if not WINDOWS:
            raise ValueError(f"{device} is a Windows port. Name the device, as in {_EXAMPLES['serial']}")
        device = port[1].upper()
    baud, framing = options.get("baud", "4800"), options.get("framing", "8N1").upper()
    if not baud.isdecimal() or not 0 < int(baud) <= _MAX_BAUD:
        raise ValueError("baud must be a whole number such as 4800 or 38400")
    if not _FRAMING.fullmatch(framing):
        raise ValueError("framing must be data bits, parity and stop bits, such as 8N1 or 7E1")
    return FeedUrl(
        scheme="serial",
        # serial://dev/ttyS0 is an easy slip for serial:///dev/ttyS0.
        host=f"/{device}" if parts.netloc == "dev" else device,
        baud=int(baud),
        framing=framing,
        invert_heave=options.get("heave") == "inverted",
    )


def _network(parts: SplitResult, options: dict[str, str]) -> FeedUrl:
    udp = parts.scheme == "udp"
    host = parts.hostname or ("0.0.0.0" if udp else "")
    try:
        port = parts.port
        host.encode("idna")
    except ValueError:
        port = None
    if not port or not re.fullmatch(r"[\w.:%-]+", host) or parts.path.strip("/") or parts.username:
        raise ValueError(f"it needs an address and a port from 1 to 65535, as in {_EXAMPLES[parts.scheme]}")
    url = FeedUrl(
        scheme="udp" if udp else "zmq" if parts.scheme == "zmq" else "tcp",
        host=parse_host(host),
        port=port,
        interface=_interface(options.get("interface", "0.0.0.0")),
        invert_heave=options.get("heave") == "inverted",
    )
    if url.multicast and (not udp or ":" in host):
        raise ValueError("a multicast group must be an IPv4 address after udp://")
    if "interface" in options and not url.multicast:
        raise ValueError("interface is for multicast groups; otherwise put the local address after udp://")
    return url


def _interface(text: str) -> str:
    try:
        return str(ipaddress.IPv4Address(parse_host(text)))
    except ValueError:
        raise ValueError("interface must be this computer's IPv4 address on that network") from None
