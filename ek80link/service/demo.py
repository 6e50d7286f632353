"""The service recording a simulated sounder in a second process, all on loopback."""

import json
import logging
import socket
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from ek80link.errors import Ek80linkError
from ek80link.service import config, runner, tokens

LOOPBACK = "127.0.0.1"
CONFIG_NAME = "ek80link-demo.toml"
USUAL_HTTP_PORT = 8780
STOP_S = 10.0

_CONFIG = """\
# Written afresh by each `ek80link demo`.
[sounder]
host = {sounder}
range_m = 250

[recording]
directory = "."
reserve_mb = 20

[[sensors]]
name = "gps"
url = "udp://127.0.0.1:{nmea}"

[[multibeam]]
name = "m3"
url = "udp://127.0.0.1:{m3}"

[service]
listen = "127.0.0.1:{http}"
"""


def run(directory: Path, seconds: float | None, announce: Callable[[str, Path], None]) -> None:
    """`announce` gets the page's address and the configuration file."""
    nmea, m3 = _free_port(socket.SOCK_DGRAM), _free_port(socket.SOCK_DGRAM)
    http = _free_port(socket.SOCK_STREAM, USUAL_HTTP_PORT)
    directory.mkdir(parents=True, exist_ok=True)
    feeds = ["--nmea-to", f"{LOOPBACK}:{nmea}", "--m3-to", f"{LOOPBACK}:{m3}"]
    command = [sys.executable, "-m", "ek80sim", "--port", "0", "--interval", "0.5", *feeds]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stdin=subprocess.DEVNULL, text=True) as simulator:
        try:
            ready = simulator.stdout.readline().split() if simulator.stdout else []
            if ready[:1] != ["ready"]:
                raise Ek80linkError("the simulator did not start; run ek80sim by itself to see why")
            path = directory / CONFIG_NAME
            text = _CONFIG.format(sounder=json.dumps(ready[1]), nmea=nmea, m3=m3, http=http)
            path.write_text(text, encoding="utf-8")
            settings = config.load(path)
            announce(f"http://{LOOPBACK}:{http}/#token={_token(settings)}", path)
            runner.run(settings, seconds=seconds, log_level=logging.WARNING)
        finally:
            simulator.terminate()
            simulator.communicate(timeout=STOP_S)


def _token(settings: config.Config) -> str:
    """Made ahead of the service, so that the printed address unlocks the page's controls."""
    token = tokens.Token(None, settings.state_directory, make_folder=False)
    token.refresh()
    return quote(tokens.read(token.path), safe="")


def _free_port(kind: socket.SocketKind, wanted: int = 0) -> int:
    with socket.socket(socket.AF_INET, kind) as probe:
        try:
            probe.bind((LOOPBACK, wanted))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])
