"""Full names for XTF's channel numbers, kept in custom packets: the header has room for 15 characters."""

import json
from typing import NamedTuple, get_args

from ek80link.records import Quantity

#: Since 2, a passive ping has no samples in its channel, and sources of navigation are named.
VERSION = 2


class Name(NamedTuple):
    """What one channel number means in one type of packet."""

    packet: int
    number: int
    name: str
    quantity: Quantity | None = None
    version: int = VERSION


def encode_name(name: Name) -> bytes:
    return json.dumps({"version": name.version, **name._asdict()}).encode()


def decode_name(data: bytes) -> Name | None:
    """None for anything but a name of a known version."""
    try:
        stated = json.loads(data)
    except (ValueError, RecursionError):
        return None
    match stated:
        case {"packet": int(packet), "number": int(number), "name": str(name), "quantity": quantity}:
            known = stated.get("version") in (1, VERSION) and quantity in (None, *get_args(Quantity))
            if known and 0 <= packet < 256 and 0 <= number < 256:
                return Name(packet, number, name, quantity, stated["version"])
    return None
