"""Finds and reads the config file. Light enough for commands that only need the service's address."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from ek80link.errors import UsageError
from ek80link.runtime.files import read_text
from ek80link.system.places import CONFIG

ENVIRONMENT = "EK80LINK_CONFIG"
PLACES = (Path("ek80link.toml"), CONFIG / "ek80link.toml")
DEFAULT_LISTEN = "127.0.0.1:8780"


def find(given: Path | None) -> Path | None:
    if given is not None:
        return given
    if named := os.environ.get(ENVIRONMENT):
        return Path(named)
    # Under sudo -u, the working folder may be one that this user cannot search.
    places = PLACES if os.access(os.curdir, os.X_OK) else PLACES[1:]
    return next((place for place in places if place.exists()), None)


def require(given: Path | None) -> Path:
    if (path := find(given)) is None:
        places = " or ".join(map(str, PLACES))
        raise UsageError(f"no config file: give one with -c, set {ENVIRONMENT}, or create {places}")
    return path


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise UsageError(f"{path}: brackets are nested too deeply") from None
    except ValueError as error:
        lines = text.split("\n")
        found = re.search(r"at line (\d+)", str(error))
        # The line is not quoted: it may hold a password.
        line = lines[int(found[1]) - 1] if found else lines[-1]
        raise UsageError(f"{path}: {error}{_hint(line)}") from None


def _hint(line: str) -> str:
    if line.lstrip().startswith("```"):
        return ". Remove the lines of ``` that were copied along with the settings"
    if re.search("[“”‘’\u00a0]", line):
        return ". The line has curly quotes or a no-break space; retype them as plain ones"
    if re.match(r"[^\"'#=]*/[^=]*=", line):
        return '. A parameter\'s name needs quotes, as in "TransceiverMgr/38kHz/TransmitPower" = 1000'
    if "\\" in line:
        return ". Put a Windows path in single quotes, as 'C:\\data'"
    if re.search(r"=\s*-?\d+,\d", line):
        return ". Write decimals with a point, and no thousands separator"
    if re.search(r"=\s*(true|false|yes|no|on|off)\s*(#|$)", line, re.IGNORECASE):
        return ". Write true or false, in lower case"
    if re.search(r"=\s*[^\s\"'\[{]", line):
        return '. Text needs quotes, as in host = "192.0.2.10" or interval = "500ms"'
    return ""
