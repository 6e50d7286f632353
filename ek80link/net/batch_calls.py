"""Filling the rows of one array with waiting datagrams: by recvmmsg on Linux, one call each elsewhere."""

import ctypes
import mmap
import socket
import sys

import numpy as np

from ek80link.net.udp import Address

#: A whole ping of six channels is one batch.
ROWS = 1024
#: Any datagram fits. The odd cache line keeps the rows from all competing for the same cache sets.
ROW_BYTES = 65536 + 64

_SOCKADDR = np.dtype([("family", "=u2"), ("port", ">u2"), ("host", ">u4"), ("zero", "V8")])
_IOVEC = np.dtype([("base", np.uintp), ("length", np.uintp)])
_MSGHDR = np.dtype(
    [
        ("name", np.uintp),
        ("name_length", np.uint32),
        ("vector", np.uintp),
        ("vector_length", np.uintp),
        ("control", np.uintp),
        ("control_length", np.uintp),
        ("flags", np.int32),
    ],
    align=True,
)
_MMSGHDR = np.dtype([("header", _MSGHDR), ("length", np.uint32)], align=True)


def host_number(host: str) -> int:
    return int.from_bytes(socket.inet_aton(host), "big")


class Rows:
    """The portable way."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock
        # An anonymous map takes memory only where it is written; numpy would ask for huge pages.
        self._memory = memoryview(mmap.mmap(-1, ROWS * ROW_BYTES))
        self.data = np.frombuffer(self._memory, np.uint8).reshape(ROWS, ROW_BYTES)
        self.lengths = np.zeros(ROWS, np.uint32)
        self._sources = np.zeros(ROWS, _SOCKADDR)
        self.hosts, self._ports = self._sources["host"], self._sources["port"]

    def source(self, row: int) -> Address:
        return socket.inet_ntoa(int(self.hosts[row]).to_bytes(4, "big")), int(self._ports[row])

    def put(self, row: int, data: bytes, source: Address) -> None:
        self._memory[row * ROW_BYTES : row * ROW_BYTES + len(data)] = data
        self.lengths[row], self.hosts[row], self._ports[row] = len(data), host_number(source[0]), source[1]

    def fill(self, start: int = 0) -> int:
        """Receive what is waiting into the rows from `start` on. Gives the number of rows now in use."""
        for row in range(start, ROWS):
            try:
                self.put(row, *self._socket.recvfrom(ROW_BYTES))
            except OSError:
                return row
        return ROWS


class LinuxRows(Rows):
    """One system call for all of them."""

    def __init__(self, sock: socket.socket) -> None:
        super().__init__(sock)
        self._receive = ctypes.CDLL(None).recvmmsg
        self._receive.argtypes = (ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int, ctypes.c_void_p)
        row = np.arange(ROWS, dtype=np.uintp)
        self._vectors, self._messages = np.zeros(ROWS, _IOVEC), np.zeros(ROWS, _MMSGHDR)
        self._vectors["base"], self._vectors["length"] = self.data.ctypes.data + row * ROW_BYTES, ROW_BYTES
        header = self._messages["header"]
        header["name"] = self._sources.ctypes.data + row * _SOCKADDR.itemsize
        header["vector"] = self._vectors.ctypes.data + row * _IOVEC.itemsize
        header["name_length"], header["vector_length"] = _SOCKADDR.itemsize, 1
        self.lengths = self._messages["length"]
        self._first = self._messages.ctypes.data

    def fill(self, start: int = 0) -> int:
        first = self._first + start * _MMSGHDR.itemsize
        return start + max(int(self._receive(self._socket.fileno(), first, ROWS - start, 0, None)), 0)


def rows_for(sock: socket.socket) -> Rows:
    """The fastest way that this system has."""
    if sys.platform == "linux" and hasattr(ctypes.CDLL(None), "recvmmsg"):
        return LinuxRows(sock)
    return Rows(sock)
