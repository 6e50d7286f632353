"""The service recording a simulated sounder in a second process, all on loopback."""

import asyncio
import logging
import socket
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from urllib.parse import quote

from ek80link.cli.status import size
from ek80link.errors import Ek80linkError
from ek80link.formats import registry
from ek80link.formats.base import Frame
from ek80link.service import runner
from ek80link.service.config import tables
from ek80link.service.web import tokens

LOOPBACK = "127.0.0.1"
CONFIG_NAME = "ek80link-demo.toml"
USUAL_HTTP_PORT = 8780

_CONFIG = """\
# Written afresh by each `ek80link demo`.
[sounder]
host = "127.0.0.1:{sounder}"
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
    sounder, nmea, m3 = (_free_port(socket.SOCK_DGRAM) for _ in range(3))
    http = _free_port(socket.SOCK_STREAM, USUAL_HTTP_PORT)
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / CONFIG_NAME
    path.write_text(_CONFIG.format(sounder=sounder, nmea=nmea, m3=m3, http=http), encoding="utf-8")
    config = tables.load(path)
    announce(f"http://{LOOPBACK}:{http}/#token={_token(config)}", path)
    feeds = ["--nmea-to", f"{LOOPBACK}:{nmea}", "--m3-to", f"{LOOPBACK}:{m3}"]
    # The simulator starts second, because an M3 sends its installation datagram only once.
    simulate = partial(_simulate, ["--port", str(sounder), "--interval", "0.5", *feeds], seconds)
    runner.run(config, companion=simulate, log_level=logging.ERROR)


def print_written(paths: list[Path]) -> None:
    if not any(path.suffix == ".raw" for path in paths):
        raise Ek80linkError("no ping was recorded; run the demo for a few seconds more")
    print("Wrote:")
    width = max(len(str(path)) for path in paths)
    for path in paths:
        with path.open("rb") as stream:
            found = registry.by_content(stream.read(registry.SNIFF_BYTES))
            stream.seek(0)
            records = sum(isinstance(each, Frame) for each in found.scan(stream))
        print(f"  {path!s:{width}}  {size(path.stat().st_size):>9}  {records:6} records")


async def _simulate(arguments: list[str], seconds: float | None, stop: asyncio.Event) -> None:
    # Not asyncio's own kind, which the service's loop cannot run on Windows.
    command = [sys.executable, "-m", "ek80sim", *arguments]
    simulator = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    assert simulator.stdout
    try:
        if await asyncio.to_thread(simulator.stdout.readline) and seconds is not None:
            asyncio.get_running_loop().call_later(seconds, stop.set)
        await asyncio.to_thread(simulator.wait)
    finally:
        stop.set()
        simulator.terminate()
        await asyncio.to_thread(simulator.communicate)


def _token(config: tables.Config) -> str:
    """Made ahead of the service, so that the printed address unlocks the page's controls."""
    token = tokens.Token(None, config.state_directory, make_folder=False)
    token.refresh()
    return quote(tokens.read(token.path), safe="")


def _free_port(kind: socket.SocketKind, wanted: int = 0) -> int:
    with socket.socket(socket.AF_INET, kind) as probe:
        try:
            probe.bind((LOOPBACK, wanted))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])
