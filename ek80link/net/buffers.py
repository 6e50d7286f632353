"""The kernel's receive buffers: making them large, and counting what did not fit."""

import ctypes
import socket
import struct
import sys
from contextlib import ExitStack, suppress

#: Linux charges about 2,304 bytes of the buffer for a datagram with 1,400 bytes of data.
_LINUX_USABLE = 1400 / 2304
_SO_MEMINFO = 55
_MEMINFO_DROPS = struct.Struct("=32xI")

_SO_ATTACH_REUSEPORT_CBPF = 51
#: Classic BPF, which needs no privilege. An instruction is its code, two unused jumps and a constant.
_INSTRUCTION = struct.Struct("=H2xi")
_LOAD, _MODULO, _RETURN = 0x20, 0x94, 0x16
#: Loading from here gives a random number.
_RANDOM = -0x1000 + 56


def enlarge(sock: socket.socket, wanted: int) -> int:
    """Gives the usable size. Linux grants what it can; other systems refuse too large a size."""
    while wanted:
        try:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, wanted)
            break
        except OSError:
            wanted //= 2
    granted = sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
    return int(granted * _LINUX_USABLE) if sys.platform == "linux" else granted


def kernel_drops(sock: socket.socket) -> int | None:
    """Datagrams that found the socket's buffer full; None where the system does not tell."""
    if sys.platform == "linux":
        with suppress(OSError, struct.error):
            counters = sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size)
            return int(_MEMINFO_DROPS.unpack(counters)[0])
    return None


def share_port(first: socket.socket, count: int) -> list[socket.socket]:
    """So many sockets on the port of the first, with Linux giving each datagram to one of them at random.

    Raises OSError, and then the first is still the only one.
    """
    if sys.platform != "linux":
        raise OSError("only Linux can deal datagrams among sockets")
    # Set before binding, this would have let the system choose a port that another such group has.
    first.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, True)
    sockets = [first]
    with ExitStack() as opened:
        while len(sockets) < count:
            sock = opened.enter_context(socket.socket(first.family, first.type))
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, True)
            sock.bind(first.getsockname())
            sockets.append(sock)
        # Left to itself, Linux gives all that one sender sends to the same socket.
        steps = (_LOAD, _RANDOM), (_MODULO, count), (_RETURN, 0)
        code = ctypes.create_string_buffer(b"".join(_INSTRUCTION.pack(*each) for each in steps))
        program = struct.pack("HP", len(steps), ctypes.addressof(code))
        first.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_REUSEPORT_CBPF, program)
        opened.pop_all()
    return sockets
