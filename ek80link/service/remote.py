"""Reaches a running service over HTTP, with the standard library alone so that commands start fast."""

import http.client
import json
from pathlib import Path
from typing import Any

from ek80link.errors import Ek80linkError
from ek80link.service import locate

TIMEOUT_S = 10.0


def status(config: Path | None) -> dict[str, Any]:
    path = locate.find(config)
    listen = locate.read_toml(path).get("service", {}).get("listen") if path else None
    connection = http.client.HTTPConnection(listen or locate.DEFAULT_LISTEN, timeout=TIMEOUT_S)
    try:
        connection.request("GET", "/api/status")
        answer: dict[str, Any] = json.load(connection.getresponse())
    except OSError as error:
        raise Ek80linkError(f"no service answers at {connection.host}:{connection.port}: {error}") from None
    return answer


class NoService(Ek80linkError):
    """Nothing answers at the service's address."""
