"""A service on loopback, seen only through its port and its files."""

import asyncio
import contextlib
import json
import socket
from dataclasses import dataclass
from pathlib import Path

import aiohttp

from tests.integration.harness import free_port
from tests.released import inside

PATIENCE_S = 30
STATE_FILE = "ek80link-state.json"


async def eventually(look):
    """The first true answer of a coroutine function."""
    async with asyncio.timeout(PATIENCE_S):
        while not (found := await look()):
            await asyncio.sleep(0.01)
    return found


@contextlib.contextmanager
def nobody(kind=socket.SOCK_DGRAM):
    """An address that is ours, and at which nothing answers."""
    with socket.socket(socket.AF_INET, kind) as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@dataclass
class Caller:
    http: aiohttp.ClientSession
    data: Path

    async def ask(self, method, path, body=None):
        async with self.http.request(method, path, json=body) as answer:
            assert answer.status == 200, await answer.text()
            return await answer.json()

    async def status(self):
        return await self.ask("GET", "/api/status")

    async def linked(self):
        async def read():
            status = await self.status()
            return status["sounder"]["connected"] and status["control"]["pinging"] is not None

        await eventually(read)

    def lines(self, pattern):
        texts = (path.read_text() for path in self.data.glob(pattern))
        return [json.loads(line) for text in texts for line in text.split("\n")[:-1]]


@contextlib.asynccontextmanager
async def serving(folder, address, tables=""):
    """It records to `data` in the folder."""
    listen, data = f"127.0.0.1:{free_port(socket.SOCK_STREAM)}", folder / "data"
    (folder / "ek80link.toml").write_text(
        f'[sounder]\nhost = "{address}"\nrange_m = 60\n[service]\nlisten = "{listen}"\n'
        f'[recording]\ndirectory = "data"\nreserve_mb = 1\n{tables}'
    )
    async with inside.service(folder / "ek80link.toml"), aiohttp.ClientSession(f"http://{listen}") as http:
        caller = Caller(http, data)

        async def ready():
            with contextlib.suppress(aiohttp.ClientConnectionError, FileNotFoundError):
                return await caller.status() and (data / "ek80link-token").read_text().strip()

        http.headers["Authorization"] = f"Bearer {await eventually(ready)}"
        yield caller
