"""One TCP connection to the service, with or without TLS, on which only silence counts as a time-out.

Python's TLS socket allows one time-out for a whole handshake or a whole record, and at 2,400 bit/s a record
can take a minute. So TLS runs in memory here, and the time-out starts again with every byte that arrives.
"""

import contextlib
import errno
import io
import re
import socket
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ek80link.errors import Ek80linkError, UsageError
from ek80link.runtime.files import read_text
from ek80link.service.config.address import ServiceAddress

#: Nothing can come back while a request still crosses the link, so that time is added at this rate.
SENDING_BYTES_PER_S = 250
_READ_BYTES = 1 << 16
#: OpenSSL's SSL_OP_TLSEXT_PADDING, which pads the first message to 512 bytes.
_PADDING = 0x10

T = TypeVar("T")


class NoService(Ek80linkError):
    """No ek80link answers at the service's address."""


class Unreachable(Ek80linkError):
    """The link failed before the request was sent, so nothing is known of the service."""


def stranger(contact: ServiceAddress) -> NoService:
    return NoService(
        f"what answers at {contact} is not this ek80link service. Another program may have taken "
        "the port, or the service was started with other [service] settings: see its log."
    )


def certificate_in(path: Path) -> bytes:
    pem = re.search(f"{ssl.PEM_HEADER}[\\w\\s+/=]+{ssl.PEM_FOOTER}", read_text(path))
    try:
        return ssl.PEM_cert_to_DER_cert(pem[0] if pem else "")
    except ValueError:
        raise UsageError(f"{path} holds no certificate in PEM form") from None


class Connection(io.RawIOBase):
    """Stands in for http.client's socket. Writes wait for the next read, and go as one packet."""

    def __init__(self, contact: ServiceAddress, silence_s: float) -> None:
        """Connects. Raises NoService, Unreachable, or Ek80linkError for the wrong certificate."""
        self.silence_s, self._contact = silence_s, contact
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls: ssl.SSLObject | None = None
        self._sock: socket.socket | None = None
        #: Whether the other end has closed.
        self.ended = False
        expected = certificate_in(contact.certificate) if contact.certificate else None
        self._sock = self._open()
        if contact.tls:
            with contextlib.ExitStack() as on_failure:
                on_failure.callback(self.close)
                self._secure(expected)
                on_failure.pop_all()

    def sendall(self, data: bytes) -> None:
        (self._tls or self._outgoing).write(data)

    def makefile(self, mode: str) -> io.BufferedReader:
        return io.BufferedReader(self, _READ_BYTES)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        if tls := self._tls:
            with contextlib.suppress(ssl.SSLEOFError):
                data = self._drive(lambda: tls.read(len(buffer)))
        else:
            data = self._exchange(len(buffer))
        buffer[: len(data)] = data
        self.ended = not data
        return len(data)

    def close(self) -> None:
        if self._sock:
            self._sock.close()

    def _exchange(self, most: int) -> bytes:
        assert self._sock
        waiting = self._outgoing.read()
        self._sock.settimeout(self.silence_s + len(waiting) / SENDING_BYTES_PER_S)
        if waiting:
            self._sock.sendall(waiting)
        return self._sock.recv(most)

    def _drive(self, step: Callable[[], T]) -> T:
        while True:
            try:
                return step()
            except ssl.SSLWantReadError:
                if not (data := self._exchange(_READ_BYTES)):
                    raise ssl.SSLEOFError from None
                self._incoming.write(data)

    def _open(self) -> socket.socket:
        contact = self._contact
        try:
            sock = socket.create_connection((contact.host, contact.port), self.silence_s)
        except (OSError, UnicodeError) as error:
            source = f"from {contact.config}" if contact.config else "the default: no config file was found"
            why = getattr(error, "strerror", None) or f"no reply in {self.silence_s:g} s"
            if isinstance(error, OSError) and error.errno != errno.ECONNREFUSED:
                raise Unreachable(
                    f"cannot reach {contact} ({source}): {why}. Nothing was sent, and the service may be "
                    "running. Check the link and the address; on a slow link, raise --timeout."
                ) from None
            advice = (
                "The connection was refused: check the port, any tunnel, and that the service runs on board."
                if contact.ashore
                else "Start it with `ek80link run`, give its config file with -c, "
                "or reach a sounder with --host."
            )
            why = getattr(error, "strerror", None) or error
            raise NoService(f"no service answers at {contact} ({source}): {why}. {advice}") from None
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return sock

    def _secure(self, expected: bytes | None) -> None:
        """A configured certificate is the only one trusted, whatever names and dates it bears."""
        contact = self._contact
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if expected else ssl.create_default_context()
        if expected:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        context.options &= ~ssl.Options(_PADDING)
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_hostname=contact.host)
        try:
            self._drive(self._tls.do_handshake)
        except ssl.SSLCertVerificationError as error:
            raise Ek80linkError(
                f"the certificate of {contact} is not trusted ({error.verify_message}), so nothing was sent. "
                "Name a copy of it in service.tls_certificate."
            ) from None
        except OSError as error:
            if isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLEOFError):
                raise stranger(contact) from None
            how = f"went silent for {self.silence_s:g} s" if isinstance(error, TimeoutError) else "closed"
            raise Unreachable(
                f"the connection to {contact} {how} during the TLS handshake, so nothing was sent. Check the "
                "link, and that the service uses TLS; on a slow link, raise --timeout."
            ) from None
        if expected and self._tls.getpeercert(binary_form=True) != expected:
            remedy = "copy the new one here" if contact.ashore else "restart the service"
            raise Ek80linkError(
                f"{contact} shows another certificate than {contact.certificate}, so nothing was sent. "
                f"If that was renewed, {remedy}."
            )
