"""The exchange as a pcap file, without the password.

The headers are made up, but the addresses and ports are true, and the file stops at 256 MiB. The password is
cut from login and logout, and starred out in refusals and after `Password:`. Elsewhere it is starred only if
it has eight characters or more, because a shorter one would match by chance and the stars would give it away.
"""

import re
import socket
import struct
from pathlib import Path
from xml.sax.saxutils import escape

from ek80link.client.sockets import Packet
from ek80link.errors import Ek80linkError, UsageError
from ek80link.protocol.text import terminated
from ek80link.records.times import UNIX_EPOCH
from ek80link.runtime.clock import Clock

MAX_BYTES = 256 << 20
#: A shorter password turns up by chance in names and numbers, where a blank would give it away.
DISTINCTIVE_LENGTH = 8

#: Magic number, version, zone, accuracy, longest packet, link type.
_FILE = struct.Struct("<IHHiIII")
_RECORD = struct.Struct("<IIII")
_IP = struct.Struct("!BBHHHBBH4s4s")
_UDP = struct.Struct("!HHHH")
_MAGIC, _RAW_IP, _LONGEST = 0xA1B2C3D4, 101, 65535
_KEY = b"Password:"
_LOGIN_REPLY = b"RES\0CON\0"


class Blanker:
    """Takes the password out of what we send, and out of whatever a sounder quotes back."""

    def __init__(self, password: str) -> None:
        self._password = password
        forms = {
            text.encode(encoding, "replace")
            for text in (password, escape(password))
            for encoding in ("utf-8", "cp1252", "utf-16-le")
        }
        anywhere = b"|".join(map(re.escape, sorted(forms, key=len, reverse=True)))
        self._anywhere = re.compile(anywhere)
        self._quoted = re.compile(b"(?:(?<=(?i:password:))|(?<=(?i:password: )))(?:%s)" % anywhere)

    def datagram(self, data: bytes) -> bytes:
        if not self._password:
            return data
        if data[:4] in (b"CON\0", b"DIS\0"):
            # Cut, not overwritten, so that its length goes too.
            head, key, _ = terminated(data[4:]).partition(_KEY)
            data = data[:4] + head + key + b"\0"
        elif data.startswith(_LOGIN_REPLY):
            head, key, reason = data.partition(b"ResultInfo")
            data = head + key + self._anywhere.sub(_stars, reason)
        distinctive = len(self._password) >= DISTINCTIVE_LENGTH
        return (self._anywhere if distinctive else self._quoted).sub(_stars, data)

    def text(self, text: str) -> str:
        """For a line of the report."""
        if len(self._password) >= DISTINCTIVE_LENGTH:
            return text.replace(self._password, "***")
        if not self._password:
            return text
        return self._quoted.sub(b"***", text.encode(errors="replace")).decode(errors="replace")


def _stars(found: re.Match[bytes]) -> bytes:
    return b"*" * len(found[0])


class Capture:
    """A failure to write ends the capture, not the examination."""

    def __init__(self, path: Path, blanker: Blanker, clock: Clock) -> None:
        self.path, self._blanker, self._clock = path, blanker, clock
        self.packets = 0
        #: Why the file ends early, if it does.
        self.failure: str | None = None
        self._size = 0
        try:
            # Unbuffered, so that a killed run leaves all that it saw.
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise UsageError(f"{path} exists, and a capture never overwrites. Give another name.") from None
        except OSError as error:
            raise Ek80linkError(f"cannot write {path}: {error.strerror}. Give another place.") from None
        self._write(_FILE.pack(_MAGIC, 2, 4, 0, 0, _LONGEST, _RAW_IP))

    def add(self, packet: Packet) -> None:
        if self.failure:
            return
        frame = _frame(packet._replace(data=self._blanker.datagram(packet.data)), self.packets)
        seconds, microseconds = divmod((self._clock.utc() - UNIX_EPOCH) // 10, 1_000_000)
        self._write(_RECORD.pack(seconds, microseconds, len(frame), len(frame)) + frame)
        self.packets += not self.failure

    def close(self) -> None:
        try:
            with self._file:
                self._file.truncate(self._size)
        except OSError as error:
            self.failure = self.failure or str(error.strerror)

    def _write(self, data: bytes) -> None:
        if self._size + len(data) > MAX_BYTES:
            self.failure = f"it reached its limit of {MAX_BYTES >> 20} MiB"
            return
        try:
            if self._file.write(data) == len(data):
                self._size += len(data)
            else:
                self.failure = "the disk took only part of a packet"
        except OSError as error:
            self.failure = str(error.strerror)


def _frame(packet: Packet, number: int) -> bytes:
    """A socket does not show the IP and UDP headers, so they are made up round the true addresses."""
    udp = _UDP.pack(packet.source[1], packet.destination[1], _UDP.size + len(packet.data), 0) + packet.data
    hosts = [socket.inet_aton(host) for host, _ in (packet.source, packet.destination)]
    head = (0x45, 0, _IP.size + len(udp), number & 0xFFFF, 0, 64, socket.IPPROTO_UDP)
    # Adding 16-bit words with the carry brought round is taking the remainder by 0xFFFF.
    checksum = -int.from_bytes(_IP.pack(*head, 0, *hosts)) % 0xFFFF
    return _IP.pack(*head, checksum, *hosts) + udp
