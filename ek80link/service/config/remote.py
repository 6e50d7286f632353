"""The config file of a computer that only connects to a service."""

from pathlib import Path
from typing import Any

from ek80link.errors import UsageError
from ek80link.runtime.config import ConfigPath, Table
from ek80link.service.config import address, locate
from ek80link.service.config.validation import validate


class _Service(Table):
    connect: str
    token_file: ConfigPath | None = None
    tls_certificate: ConfigPath | None = None


class _Remote(Table):
    service: _Service


def load(path: Path) -> address.ServiceAddress | None:
    """None if the file has no `service.connect`. Raises UsageError."""
    data: dict[str, Any] = locate.read_toml(path)
    if not address.connects(data):
        return None
    if others := [key for key in data if key.strip().casefold() != "service"]:
        raise UsageError(
            f"{path}: service.connect points at a service that runs elsewhere, so [{others[0]}] has no "
            "effect. Remove it, or write service.listen to run the service here"
        )
    found = address.find(path)
    validate(_Remote, data, path)
    return found
