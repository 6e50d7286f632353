"""Debian's mosquitto on loopback, set up as the guide says, and a relay that stands for the satellite."""

import asyncio
import getpass
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
import trustme

from tests.integration.harness import free_port
from tests.service.running import eventually

GUIDE = (Path(__file__).parents[3] / "docs/guide/fleet.md").read_text(encoding="utf-8")
PASSWORD = "s3cret: with a colon"
# Debian puts it where only root looks.
MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="mosquitto is not installed")


def from_guide(start):
    return re.search(rf"```\w*\n({start}.*?)```", GUIDE, re.DOTALL)[1]


class Mosquitto:
    def __init__(self, folder):
        (folder / "certs").mkdir(parents=True)
        self.port, self.ca_file = free_port(socket.SOCK_STREAM), folder / "ca.pem"
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.ca_file)
        certificate = authority.issue_cert("127.0.0.1", "localhost")
        certificate.cert_chain_pems[0].write_to_path(folder / "certs/cert.pem")
        certificate.private_key_pem.write_to_path(folder / "certs/key.pem")
        (folder / "acl").write_text(from_guide("pattern write"))
        (folder / "passwords").touch(0o600)
        for user in ("aurora", "office"):
            subprocess.run(["mosquitto_passwd", "-b", folder / "passwords", user, PASSWORD], check=True)
        settings = from_guide("listener").replace("/etc/mosquitto", str(folder))
        settings = settings.replace("8883", f"{self.port} 127.0.0.1")
        (folder / "conf").write_text(f"{settings}user {getpass.getuser()}\nlog_type all\n")
        self.log = folder / "log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen([MOSQUITTO, "-c", folder / "conf"], stderr=log)

    async def ready(self):
        await eventually(lambda: "running" in self.log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()

    def close(self):
        self.process.terminate()
        self.process.wait()


class Relay:
    """`state` is "open"; "cut", which hangs up; "dead", which passes nothing; or "one way", to the broker."""

    def __init__(self, to_port):
        self.state, self.bytes, self.connections = "open", 0, 0
        self._to_port, self._writers = to_port, []

    async def start(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]

    def cut(self, state="cut"):
        self.state = state
        while self._writers:
            self._writers.pop().transport.abort()

    def close(self):
        self.cut()
        self._server.close()

    async def _serve(self, reader, writer):
        self.connections += 1
        if self.state == "cut":
            return writer.transport.abort()
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._to_port)
        self._writers += [writer, far_writer]
        await asyncio.gather(
            self._pass_on(reader, far_writer, ("open", "one way")),
            self._pass_on(far_reader, writer, ("open",)),
            return_exceptions=True,
        )
        return None

    async def _pass_on(self, reader, writer, states):
        while data := await reader.read(65536):
            if self.state in states:
                self.bytes += len(data)
                writer.write(data)
        writer.close()
