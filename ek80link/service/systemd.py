"""Tells systemd that the service is ready, alive or stopping."""

import contextlib
import os
import socket


def notify(message: str) -> None:
    """Does nothing outside a `Type=notify` unit."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(message.encode(), address)
