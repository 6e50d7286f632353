"""The `[shore]` table."""

import re
import ssl
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from ek80link.errors import UsageError
from ek80link.net.address import parse_address
from ek80link.runtime.config import ConfigPath, Table, checked_by
from ek80link.runtime.files import read_text

MAX_TOPIC = 100
_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Broker(NamedTuple):
    host: str
    port: int
    tls: bool
    #: The ship's own, below which each kind of message has one.
    topic: str


def parse_broker(url: str) -> Broker:
    """Raises UsageError. It never repeats a URL that may hold a password."""
    if "@" in url or "?" in url:
        raise UsageError("a URL is shown in status, so put the user and password in shore.credentials_file")
    found = re.fullmatch(r"(mqtts?)://([^/]+)/+([^/].*?)/*", url, re.IGNORECASE)
    if found is None:
        raise UsageError("write the broker and this ship's topic, as mqtts://shore.example/ships/name")
    scheme, topic = found[1].lower(), found[3]
    if re.search(r"[+#]|^\$", topic) or not topic.isprintable() or len(topic) > MAX_TOPIC:
        raise UsageError(f"a topic has up to {MAX_TOPIC} characters, with no + or #, and no $ at its start")
    return Broker(*parse_address(found[2], _PORTS[scheme]), scheme == "mqtts", topic)


class ShoreConfig(Table):
    every_minutes: float = Field(default=60, ge=0.01, le=1440)
    #: A channel's name, or true for the one nearest 38 kHz.
    echogram: bool | str = False
    mqtt: Annotated[str, checked_by(parse_broker)] | None = None
    credentials_file: ConfigPath | None = None
    ca_file: ConfigPath | None = None
    keepalive_minutes: float = Field(default=15, ge=0.1, le=1000)

    @model_validator(mode="after")
    def _files_have_a_use(self) -> Self:
        if self.credentials_file and not self.mqtt:
            raise ValueError("credentials_file needs mqtt")
        if self.ca_file and not (self.broker and self.broker.tls):
            raise ValueError("ca_file needs an mqtt that starts with mqtts://")
        return self

    @property
    def broker(self) -> Broker | None:
        return parse_broker(self.mqtt) if self.mqtt else None

    def read_credentials(self) -> tuple[str, str] | tuple[None, None]:
        """The user and the password. Raises UsageError, which shows nothing of what the file holds."""
        if self.credentials_file is None:
            return None, None
        lines = [line.strip() for line in read_text(self.credentials_file).split("\n") if line.strip()]
        parts = lines[0].split(":", 1) if len(lines) == 1 else lines
        if len(parts) != 2 or not parts[0]:
            raise UsageError(f"shore.credentials_file: {self.credentials_file} should hold user:password")
        return parts[0].strip(), parts[1].strip()

    def read_tls(self) -> ssl.SSLContext | None:
        """It trusts `ca_file` alone, or else the system's authorities. Raises UsageError."""
        if not (self.broker and self.broker.tls):
            return None
        if self.ca_file is None:
            return ssl.create_default_context()
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            context.load_verify_locations(cadata=read_text(self.ca_file).encode("ascii", "ignore").decode())
        except (ssl.SSLError, ValueError) as error:
            why = error if isinstance(error, UsageError) else f"{self.ca_file} holds no PEM certificate"
            raise UsageError(f"shore.ca_file: {why}") from None
        return context
