"""What a command needs to reach the service, read from the config file without the full loader."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ek80link.errors import Ek80linkError, UsageError
from ek80link.net.address import parse_address
from ek80link.service.config import locate
from ek80link.service.config.identity import Identity
from ek80link.service.web import tokens

TOKEN_VARIABLE = "EK80LINK_TOKEN"
#: The header by which the commands know that it is the service that answers.
MARK = "Ek80link-Version"
#: The commands' User-Agent. They are spared the headers that only a browser needs.
AGENT = "ek80link"
DEFAULT_PORT = int(locate.DEFAULT_LISTEN.rpartition(":")[2])
#: A service that listens on every address is reached on loopback.
EVERYWHERE = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_URL_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class ServiceAddress:
    config: Path | None
    host: str
    port: int
    token_file: Path | None
    certificate: Path | None
    #: None for a file that could run no service, and so only points at one.
    identity: Identity | None = None
    #: Without a certificate, the system's authorities are trusted.
    tls: bool = False
    #: Whether the file says `connect`.
    ashore: bool = False

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def token(self) -> str:
        if given := os.environ.get(TOKEN_VARIABLE):
            return tokens.checked(given, TOKEN_VARIABLE)
        if self.token_file is None:
            remedy = (
                "name it in service.token_file" if self.ashore else "give the service's config file with -c"
            )
            raise Ek80linkError(f"{remedy}, or set {TOKEN_VARIABLE}")
        try:
            return tokens.find(self.token_file)
        except UsageError as error:
            remedy = "Copy it from the ship" if self.ashore else "Join the service's group"
            raise Ek80linkError(f"{error}. {remedy}, or set {TOKEN_VARIABLE}") from None


def find(given: Path | None) -> ServiceAddress:
    """Other mistakes in the file do not matter here: a stop must work while someone is editing it."""
    path = locate.find(given)
    tables = _folded(locate.read_toml(path) if path else {})

    def text(table: str, key: str) -> str | None:
        value = _folded(tables.get(table)).get(key)
        if value is not None and not isinstance(value, str):
            raise UsageError(f"{path}: {table}.{key}: should be text in quotes")
        return value and value.strip()

    def path_of(table: str, key: str) -> Path | None:
        if not (path and (value := text(table, key))):
            return None
        return path.absolute().parent / os.path.expanduser(value.replace("\\", "/"))

    folder = path_of("service", "state_directory") or path_of("recording", "directory")
    token_file = path_of("service", "token_file") or (folder / tokens.NAME if folder else None)
    listen, certificate = text("service", "listen"), path_of("service", "tls_certificate")
    if (connect := text("service", "connect")) is not None:
        try:
            if listen is not None:
                raise UsageError("give either this or service.listen, not both")
            host, port, tls = _remote(connect, certificate is not None)
        except UsageError as error:
            raise UsageError(f"{path}: service.connect: {error}") from None
        return ServiceAddress(path, host, port, token_file, certificate, tls=tls, ashore=True)
    host, port = _address(locate.DEFAULT_LISTEN if listen is None else listen, path)
    identity = None
    with suppress(UsageError):
        sounder, directory = text("sounder", "host"), path_of("recording", "directory")
        identity = Identity.of(path, sounder, directory) if path and sounder and directory else None
    return ServiceAddress(path, host, port, token_file, certificate, identity, tls=certificate is not None)


def connects(tables: dict[str, Any]) -> bool:
    return "connect" in _folded(_folded(tables).get("service"))


def _remote(connect: str, has_certificate: bool) -> tuple[str, int, bool]:
    """Host, port and whether to use TLS. The text is not quoted until it is known to hold no password."""
    scheme, is_url, rest = connect.rpartition("://")
    scheme, rest = scheme.lower(), rest.removesuffix("/")
    if (is_url and scheme not in _URL_PORTS) or set(rest) & set("/@?#"):
        raise UsageError("write HOST:PORT, http://HOST:PORT or https://HOST:PORT, with no user name or path")
    if scheme == "http" and has_certificate:
        raise UsageError("http:// would not use service.tls_certificate: write https://")
    return *parse_address(rest, _URL_PORTS.get(scheme, DEFAULT_PORT)), scheme == "https" or has_certificate


def _folded(table: object) -> dict[str, Any]:
    items = table.items() if isinstance(table, dict) else ()
    return {key.strip().casefold().replace("-", "_"): value for key, value in items}


def _address(listen: str, path: Path | None) -> tuple[str, int]:
    """As strict as the service, or a slip in the port would send a command to another one."""
    try:
        host, port = parse_address(listen, DEFAULT_PORT)
    except UsageError as error:
        raise UsageError(f"{path}: service.listen: {error}") from None
    return EVERYWHERE.get(host, host), port
