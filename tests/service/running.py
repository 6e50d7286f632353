"""The whole service on virtual time, with its sounder in memory and real HTTP on loopback."""

import asyncio
import contextlib
import socket
from concurrent import futures
from dataclasses import dataclass
from pathlib import Path

import aiohttp

from ek80link.service.app import Service
from ek80link.service.config import tables
from ek80link.service.web.server import Server
from tests.integration.harness import free_port, json_lines
from tests.virtual.sounder import VirtualSounder

#: Virtual seconds.
PATIENCE_S = 120


async def eventually(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not (value := condition()):
            await asyncio.sleep(0.02)
    return value


async def in_thread(function, *arguments, **keywords):
    """For a blocking client. The service gets its turns meanwhile, but next to no time passes."""
    with futures.ThreadPoolExecutor(1) as pool:
        result = pool.submit(function, *arguments, **keywords)
        while not futures.wait([result], 0.001).done:
            await asyncio.sleep(0)
        return result.result()


@dataclass
class Running:
    service: Service
    server: Server
    session: aiohttp.ClientSession
    port: int
    config: Path

    @property
    def token(self):
        settings = self.service.config
        return (
            (settings.service.token_file or settings.state_directory / "ek80link-token").read_text().strip()
        )

    @property
    def bearer(self):
        return {"Authorization": f"Bearer {self.token}"}

    async def ask(self, method, path, body=None, *, headers=None, **options):
        """The status and the JSON of an answer. The token is sent unless headers are given."""
        headers = self.bearer if headers is None else headers
        async with self.session.request(method, path, json=body, headers=headers, **options) as answer:
            return answer.status, await answer.json()

    async def linked(self):
        await eventually(
            lambda: (
                any(each.pings for each in self.service.status().channels)
                and self.service.controller.status().pinging
            )
        )

    def journal(self, event):
        paths = sorted(self.service.config.recording.directory.glob("*journal*"))
        return [line for path in paths for line in json_lines(path) if line["event"] == event]

    def listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


@contextlib.asynccontextmanager
async def running(folder, sounder=None, *, service="", more="", host="127.0.0.1", port=None, wait=True):
    """With no sounder, nobody answers at its address."""
    network = sounder or VirtualSounder(stopped=True)
    port = port or free_port(socket.SOCK_STREAM)
    path = folder / "ek80link.toml"
    path.write_text(
        f'[sounder]\nhost = "{sounder.address if sounder else "127.0.0.1:1"}"\nrange_m = 150\n'
        f'[recording]\ndirectory = "data"\nformats = ["raw"]\n'
        f'[service]\nlisten = "{host}:{port}"\n{service}\n{more}\n'
    )
    whole = Service(
        tables.load(path), clock=network.loop.clock, connect=network.connect, open_feed=network.open_feed
    )
    server, stop = Server(whole), asyncio.Event()
    task = asyncio.create_task(whole.run(stop, {"HTTP server": server.run}))
    try:
        async with aiohttp.ClientSession(f"http://127.0.0.1:{port}") as session:
            made = Running(whole, server, session, port, path)
            if wait:
                await eventually(made.listens)
            if sounder:
                await made.linked()
            yield made
    finally:
        stop.set()
        await task
    assert not whole.jobs.alarms()
