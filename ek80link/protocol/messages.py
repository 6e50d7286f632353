"""The datagrams of discovery and of the command socket, in both directions.

The messages are RSI and SI2 (discovery), CON and DIS (login and logout), ALI (keep-alive), REQ and RES (XML
calls), RTR (the server asks for a request again), PRD (fragments of data) and notifications.
"""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field

from ek80link.protocol.errors import Malformed
from ek80link.protocol.text import decode_text, encode_text, terminated

DISCOVERY_PORT = 37655
#: The size of the text array of a REQ or RES.
BODY_BYTES = 1400
#: The most datagrams that one request or response may span.
MAX_PARTS = 64

_INFO_BYTES = 1024
_CONTROL_BYTES = 22
_SERVER_INFO = struct.Struct("<4s64s64s128siii64s")
_NUMBER = rb"\s*(-?\d{1,10})(?!\d)\s*"
_CONTROL = re.compile(b",".join([_NUMBER] * 3))
_LOGIN = re.compile(r"\s*Name:\s*(.*?)\s*;\s*Password:(.*)", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True, slots=True)
class RequestServerInfo:
    """RSI: who is there?"""


@dataclass(frozen=True, slots=True)
class ServerInfo:
    """SI2: what a sounder says of itself."""

    #: The kind of program.
    application_type: str
    #: Its name, such as "EK80".
    application_name: str
    #: Its own description.
    description: str
    #: Its own number for itself.
    application_id: int
    #: The UDP port that takes log-ins and commands.
    command_port: int
    #: The sounder's code for whether its data source is local or remote.
    mode: int
    #: The name or address of its computer.
    host_name: str


@dataclass(frozen=True, slots=True)
class Connect:
    """CON: log in."""

    user: str
    password: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class Disconnect:
    """DIS: log out. The server knows the session by its source address."""

    user: str
    password: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class ConnectResponse:
    """RES to a CON. `code` is S_OK, E_ACCESSDENIED or E_FAIL."""

    code: str
    client_id: int | None = None
    access_level: int | None = None
    info: str = ""


@dataclass(frozen=True, slots=True)
class Alive:
    """ALI. `sequence` is the number that the sender's next REQ or RES will carry."""

    client_id: int
    sequence: int


@dataclass(frozen=True, slots=True)
class Request:
    """REQ: part `current` of `total` of an XML call, counted from 1."""

    sequence: int
    current: int
    total: int
    body: bytes


@dataclass(frozen=True, slots=True)
class Response:
    """RES to a REQ: part `current` of `total` of an XML reply, counted from 1."""

    sequence: int
    current: int
    total: int
    body: bytes


@dataclass(frozen=True, slots=True)
class Retransmit:
    """RTR: send that datagram again."""

    sequence: int


Message = (
    RequestServerInfo
    | ServerInfo
    | Connect
    | Disconnect
    | ConnectResponse
    | Alive
    | Request
    | Response
    | Retransmit
)


def encode(message: Message, *, padded: bool = False) -> bytes:
    """The datagram. With `padded`, its text array is sent in full; otherwise it ends after the NUL."""
    head, text, size = _layout(message)
    return head + text.ljust(size if padded else min(len(text) + 1, size), b"\0")


def split(body: bytes, size: int = BODY_BYTES) -> list[bytes]:
    """The parts of a long call or reply."""
    return [body[start : start + size] for start in range(0, len(body), size)]


def _layout(message: Message) -> tuple[bytes, bytes, int]:
    """The fixed head, the text, and the size of the array that holds the text."""
    match message:
        case RequestServerInfo():
            return b"RSI\0", b"", 0
        case ServerInfo():
            names = (message.application_type, message.application_name, message.description)
            numbers = (message.application_id, message.command_port, message.mode)
            host = encode_text(message.host_name)
            return _SERVER_INFO.pack(b"SI2\0", *map(encode_text, names), *numbers, host), b"", 0
        case Connect(user, password) | Disconnect(user, password):
            tag = b"CON\0" if isinstance(message, Connect) else b"DIS\0"
            return tag, encode_text(f"Name:{user};Password:{password}"), _INFO_BYTES
        case ConnectResponse():
            return b"RES\0CON\0" + bytes(_CONTROL_BYTES), encode_text(_result_text(message)), BODY_BYTES
        case Alive(client_id, sequence):
            return b"ALI\0", b"ClientID:%d,SeqNo:%d" % (client_id, sequence), _INFO_BYTES
        case Request(sequence, current, total, body) | Response(sequence, current, total, body):
            tag = b"REQ\0" if isinstance(message, Request) else b"RES\0REQ\0"
            return tag + _control(sequence, current, total), body, BODY_BYTES
        case Retransmit(sequence):
            return b"RTR\0" + _control(sequence, 0, 0), b"", 0


def _control(sequence: int, current: int, total: int) -> bytes:
    return (b"%d,%d,%d" % (sequence, current, total)).ljust(_CONTROL_BYTES, b"\0")


def _result_text(response: ConnectResponse) -> str:
    if response.client_id is None:
        return f"ResultCode:{response.code},ResultInfo:{response.info}"
    level = "" if response.access_level is None else f",AccessLevel:{response.access_level}"
    return f"ResultCode:{response.code},Parameters:{{ClientID:{response.client_id}{level}}}"


def decode(data: bytes) -> Message:
    """The message in a datagram of any length from its fixed head up. Raises Malformed."""
    decoder = _DECODERS.get(data[:4])
    if decoder is None:
        raise Malformed(f"unknown message {data[:4]!r}")
    return decoder(data)


def _server_info(data: bytes) -> ServerInfo:
    fields = _SERVER_INFO.unpack_from(data.ljust(_SERVER_INFO.size, b"\0"))[1:]
    info = ServerInfo(*(_string(each) if isinstance(each, bytes) else each for each in fields))  # type: ignore[arg-type]
    if not 0 < info.command_port < 65536:
        raise Malformed("SI2 names no command port")
    return info


def _string(data: bytes) -> str:
    return decode_text(terminated(data))


def _login(data: bytes) -> tuple[str, str]:
    found = _LOGIN.match(_string(data[4 : 4 + _INFO_BYTES]))
    if found is None:
        raise Malformed("no name and password")
    return found[1], found[2]


def _number(key: bytes, text: bytes) -> int | None:
    found = re.search(key + rb"\s*:" + _NUMBER, text, re.IGNORECASE)
    return int(found[1]) if found else None


def _alive(data: bytes) -> Alive:
    text = terminated(data[4 : 4 + _INFO_BYTES])
    client_id, sequence = _number(b"ClientID", text), _number(b"SeqNo", text)
    if client_id is None or sequence is None:
        raise Malformed("ALI without a client id and a number")
    return Alive(client_id, sequence)


def _part(data: bytes) -> tuple[int, int, int, bytes]:
    found = _CONTROL.match(data[:_CONTROL_BYTES])
    if found is None:
        raise Malformed("no control field")
    sequence, current, total = map(int, found.groups())
    if not 1 <= current <= total <= MAX_PARTS:
        raise Malformed(f"part {current} of {total}")
    return sequence, current, total, terminated(data[_CONTROL_BYTES:])


def _response(data: bytes) -> Response | ConnectResponse:
    if data[4:8] == b"REQ\0":
        return Response(*_part(data[8:]))
    text = terminated(data[8 + _CONTROL_BYTES :][:BODY_BYTES])
    code = re.search(rb"ResultCode\s*:\s*(\w+)", text, re.IGNORECASE)
    if data[4:8] != b"CON\0" or code is None:
        raise Malformed("RES to no known request")
    info = re.search(rb"ResultInfo\s*:(.*)", text, re.IGNORECASE | re.DOTALL)
    return ConnectResponse(
        code[1].decode().upper(),
        _number(b"ClientID", text),
        _number(b"AccessLevel", text),
        decode_text(info[1]).strip() if info else "",
    )


def _retransmit(data: bytes) -> Retransmit:
    text = terminated(data[4 : 4 + _INFO_BYTES])
    named, first = _number(b"SeqNo", text), re.search(rb"\d{1,10}", text)
    if first is None:
        raise Malformed("RTR without a number")
    return Retransmit(int(first[0]) if named is None else named)


_DECODERS: dict[bytes, Callable[[bytes], Message]] = {
    b"RSI\0": lambda data: RequestServerInfo(),
    b"SI2\0": _server_info,
    b"CON\0": lambda data: Connect(*_login(data)),
    b"DIS\0": lambda data: Disconnect(*_login(data)),
    b"ALI\0": _alive,
    b"REQ\0": lambda data: Request(*_part(data[4:])),
    b"RES\0": _response,
    b"RTR\0": _retransmit,
}
