"""Listening beside other programs, the time of a datagram's arrival, and the causes of failures."""

import os
import socket
import struct
import sys
from contextlib import suppress

from ek80link.system import clocks

#: Whether the kernel stamps each datagram. Its stamp is right even when the event loop was busy.
STAMPED = sys.platform == "linux"

SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("ll")


def bind_alone(sock: socket.socket, address: tuple[str, int]) -> None:
    """Of two sockets on one unicast port only one gets the data, and the other may be the ship's logger."""
    if sys.platform == "win32":
        # Windows would let one address be taken from a program that listens on all of them, or from us.
        with socket.socket(sock.family, sock.type) as probe:
            probe.bind(("", address[1]))
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
    sock.bind(address)


def bind_shared(sock: socket.socket, address: tuple[str, int]) -> None:
    """To a multicast group or a broadcast address, which other programs may listen to as well."""
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if sys.platform == "win32":
        # It binds to no such address, so what is sent to this computer at that port may come here too.
        sock.bind(("", address[1]))
    else:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        sock.bind(address)


def ask_for_stamps(sock: socket.socket) -> None:
    if STAMPED:
        with suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)


def receive_stamped(sock: socket.socket, size: int) -> tuple[int, object, bytes]:
    """A datagram's time of arrival in ticks, its sender and its bytes."""
    if sys.platform == "linux" and STAMPED:
        data, stamps, _, sender = sock.recvmsg(size, 64)
        if stamps and len(stamps[0][2]) == _TIMESPEC.size:
            whole, nanoseconds = _TIMESPEC.unpack(stamps[0][2])
            return clocks.UNIX_EPOCH + whole * 10_000_000 + nanoseconds // 100, sender, data
    else:
        data, sender = sock.recvfrom(size)
    return clocks.utc(), sender, data


def unacknowledged(sock: socket.socket) -> int:
    """Bytes of a TCP connection that have been sent and not yet taken. Only Linux tells."""
    if sys.platform == "linux":
        import fcntl
        import termios

        with suppress(OSError):
            return int(struct.unpack("i", fcntl.ioctl(sock, termios.TIOCOUTQ, bytes(4)))[0])
    return 0


def send_locally(path: str, data: bytes) -> None:
    """One datagram to a Unix socket, if it can be sent at once. Windows has no such sockets."""
    if sys.platform != "win32":
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(data, path)


def cause(number: int) -> str:
    """The system's words for an errno. On Windows, `os.strerror` knows none of those of sockets."""
    if sys.platform == "win32" and number >= 10_000:
        import ctypes
        import errno

        words = ctypes.FormatError(number).rstrip(".")
        return errno.errorcode.get(number, str(number)) if words.startswith("<") else words
    return os.strerror(number)
