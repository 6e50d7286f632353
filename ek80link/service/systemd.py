"""Tells systemd that the service is ready, alive or stopping."""

import os

from ek80link.system.sockets import send_locally


def notify(message: str) -> None:
    """Does nothing outside a `Type=notify` unit."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    send_locally(address, message.encode())
