"""One ping's datagrams, built once and sent again and again under new numbers and times."""

import socket
import struct
import time

import numpy as np

from ek80link.protocol import data

FRAGMENT_BYTES = 1400
DATAGRAM_BYTES = data.HEADER.size + FRAGMENT_BYTES
#: Payload bytes a second on a full gigabit link, where UDP, IP and Ethernet add 66 bytes to each datagram.
GIGABIT = 125e6 * FRAGMENT_BYTES / (DATAGRAM_BYTES + 66)

_STAMP_BYTES = 8
#: Sleeping more often than this would be most of the sender's cost.
_LEAST_SLEEP_S = 0.002
#: Linux cuts one write into datagrams of this size, at a fraction of the cost of a call for each.
_SEGMENTS = [(socket.SOL_UDP, 103, struct.pack("H", DATAGRAM_BYTES))]


def mark(serial):
    """The sample that each fragment of power and angles carries, so that it fits no other ping."""
    return -(serial % 16384)


def marked(samples, serial):
    """The 16-bit samples of a message as they were sent for this ping."""
    samples = samples.copy()
    samples[:: FRAGMENT_BYTES // 2] = mark(serial)
    return samples


def send_segments(sock, peer, datagrams):
    """Up to 46 datagrams that lie end to end."""
    sock.sendmsg([datagrams], _SEGMENTS, 0, peer)


class Burst:
    def __init__(self, datagrams, recorded):
        """`recorded` gives the channel and kind of each subscription whose samples reach the files."""
        fragments = [data.decode(each) for each in datagrams]
        self.count = len(fragments)
        self.payload_bytes = sum(len(each.payload) for each in fragments)
        buffer = memoryview(bytearray(b"".join(each.ljust(DATAGRAM_BYTES, b"\0") for each in datagrams)))

        def column(dtype, offset):
            return np.ndarray(self.count, dtype, buffer, offset, (DATAGRAM_BYTES,))

        self._sequences, self._stamps = column("<u4", len(data.TAG)), column("<u8", data.HEADER.size)
        self._marks = column("<i2", data.HEADER.size + _STAMP_BYTES)
        self._firsts = np.flatnonzero([each.current == 1 for each in fragments])
        self._marked = np.flatnonzero([each.subscription_id in recorded for each in fragments])
        self._datagrams = [buffer[n * DATAGRAM_BYTES :][: len(each)] for n, each in enumerate(datagrams)]
        self._messages = []
        #: By channel and kind, before they are marked.
        self.samples = {}
        for first in self._firsts:
            message = fragments[first : first + fragments[first].total]
            size = sum(data.HEADER.size + len(each.payload) for each in message)
            self._messages.append(buffer[first * DATAGRAM_BYTES :][:size])
            if key := recorded.get(message[0].subscription_id):
                payload = b"".join(each.payload for each in message)
                self.samples[key] = np.frombuffer(payload, "<i2", offset=_STAMP_BYTES)

    def renew(self, sequence, stamp, serial):
        self._sequences[:] = np.arange(sequence, sequence + self.count)
        self._stamps[self._firsts] = stamp
        self._marks[self._marked] = mark(serial)

    def send(self, sock, peer, speed):
        """A message at a time, at `speed` bytes a second."""
        due = time.monotonic()
        for message in self._messages:
            if (early := due - time.monotonic()) > _LEAST_SLEEP_S:
                time.sleep(early)
            send_segments(sock, peer, message)
            due += len(message) * FRAGMENT_BYTES / DATAGRAM_BYTES / speed

    def send_singly(self, sock, peer, speed):
        """Evenly spaced, and each taking the room in the socket buffer that a network card's would."""
        due = time.monotonic()
        for datagram in self._datagrams:
            while (now := time.monotonic()) < due:
                pass
            sock.sendto(datagram, peer)
            # A wire cannot make up for lost time.
            due = max(due, now - 0.0001) + (len(datagram) - data.HEADER.size) / speed
