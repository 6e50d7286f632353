"""The commands over a slow, silent or broken link, and the shore computer's config file."""

import asyncio
import errno
import json
import socket
import ssl
import sys
import zlib
from concurrent import futures
from types import SimpleNamespace

import aiohttp
import pytest
import trustme
import typer.main

from ek80link.cli import http_client
from ek80link.cli.main import app, main
from ek80link.errors import Ek80linkError
from ek80link.service.config import address
from ek80link.service.web import compression, connections
from tests.cli.served import serving
from tests.cli.slow_link import SlowLink
from tests.service.running import eventually, in_thread, running
from tests.virtual.sounder import VirtualSounder

INTERVAL = "AcousticDeviceSynchroniser/Interval"
TLS = 'tls_certificate = "cert.pem"\ntls_key = "key.pem"'
UNKNOWN = "outcome is unknown"


@pytest.fixture
def run(monkeypatch, capfd, tmp_path):
    """Runs a command with shore.toml, and gives all that it printed."""
    monkeypatch.delenv("EK80LINK_TOKEN", raising=False)

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["ek80link", *arguments, "-c", str(tmp_path / "shore.toml")])
        with pytest.raises(SystemExit) as ended:
            main()
        said = capfd.readouterr()
        assert code is None or ended.value.code == code, said
        return said.out + said.err

    return run


@pytest.fixture
def shore(tmp_path):
    """Makes a certificate, and gives what writes shore.toml."""
    authority = trustme.CA()
    ours = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    ours.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    ours.private_key_pem.write_to_path(tmp_path / "key.pem")

    def write(port, tls=False, scheme=""):
        (tmp_path / "shore.toml").write_text(
            f'[service]\nconnect = "{scheme}127.0.0.1:{port}"\ntoken_file = "data/ek80link-token"\n'
            + tls * 'tls_certificate = "cert.pem"'
        )

    return write


@pytest.fixture
async def sounder(clock):
    with VirtualSounder(interval=0.1) as made:
        yield made


@pytest.fixture
def wire(monkeypatch):
    """The command's socket gives 100 bytes a read. After `limit` bytes it gives or raises `end`."""
    state = SimpleNamespace(limit=None, end=b"", got=0, timeouts=[])

    class Socket(socket.socket):
        def recv(self, most):
            state.timeouts.append(self.gettimeout())
            left = 100 if state.limit is None else min(state.limit - state.got, 100)
            if not left and state.end:
                raise state.end
            data = super().recv(min(most, left)) if left else b""
            state.got += len(data)
            return data

    def connect(*arguments):
        state.got, state.timeouts = 0, []
        return Socket(fileno=real(*arguments).detach())

    real = socket.create_connection
    monkeypatch.setattr(socket, "create_connection", connect)
    return state


def test_every_command_of_the_service_takes_timeout():
    commands = typer.main.get_command(app).commands
    options = {
        name: {opt for each in command.params for opt in each.opts} for name, command in commands.items()
    }
    without = {name for name, has in options.items() if "--config" in has and "--timeout" not in has}
    assert without == {"run", "check", "doctor"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("90", "needs a unit"),
        ("soon", "90s, 2m"),
        ("0s", "more than 0s"),
        ("9d", "24h"),
        ("5s --host x", "--host"),
    ],
)
def test_a_wrong_timeout_is_refused(run, words, cause):
    assert cause in run("stop", "--timeout", *words.split(), code=2)


@pytest.mark.virtual
@pytest.mark.slow
async def test_each_command_is_one_small_exchange(tmp_path, sounder, shore, run):
    async with running(tmp_path, sounder) as api, SlowLink(api.port).open() as link:
        shore(link.port)
        for command, most in (("note", "out"), 250), (("stop",), 200), (("start",), 900):
            link.forget()
            await in_time(run, *command)
            assert (link.connections, len(link.up) < 320, len(link.down) < most) == (1, True, True), link
        for command, shrinks in ("status", 2), ("params", 5):
            link.forget()
            await in_time(run, command, code=None)
            body = bytes(link.down).partition(b"\r\n\r\n")[2]
            assert json.loads(plain := zlib.decompress(body, 31)) and len(plain) > shrinks * len(body)


async def in_time(run, *arguments, **options):
    """As `in_thread`, with virtual time passing slowly enough for the sounder to answer."""
    with futures.ThreadPoolExecutor(1) as pool:
        result = pool.submit(run, *arguments, **options)
        while not futures.wait([result], 0.0005).done:
            await asyncio.sleep(0.002)
        return result.result()


@pytest.mark.virtual
@pytest.mark.parametrize("compressed", [True, False], ids=["today's service", "an older one"])
async def test_answers_streams_and_failures_are_read(tmp_path, sounder, shore, monkeypatch, compressed):
    if not compressed:
        monkeypatch.setattr(compression, "_accepted", lambda request: False)
        monkeypatch.setattr(compression, "wants_no_state", lambda request: False)
    async with running(tmp_path, sounder) as api, SlowLink(api.port).open() as link:
        shore(link.port)
        remote, lines = http_client.Remote(tmp_path / "shore.toml"), []
        await in_time(
            remote.subscribe, "BottomDetection,ChannelID=38kHz", lambda x: lines.append(x) or not lines[2:]
        )
        assert len(lines) == 3 and (b"gzip" in link.down) == compressed
        await in_time(remote.stop)
        assert (await in_time(remote.ask, "GET", "/api/status"))["control"]["pinging"] is False
        with pytest.raises(Ek80linkError, match="Nonsense"):
            await in_time(remote.get, "Nonsense")


@pytest.mark.virtual
@pytest.mark.parametrize("tls", [False, True])
@pytest.mark.slow
async def test_a_link_that_fails_anywhere_is_blamed_and_a_sent_command_is_in_doubt(
    tmp_path, shore, run, wire, tls
):
    async with running(tmp_path, service=tls * TLS) as api:
        shore(api.port, tls)
        await in_thread(run, "note", "whole", "--timeout", "2m")
        # The time-out is given afresh to each read, in the handshake and within a record too.
        assert len(wire.timeouts) >= wire.got / 100 and all(120 <= each < 123 for each in wire.timeouts)
        whole, seen = wire.got, set()
        for wire.end in b"", TimeoutError, ConnectionResetError:
            for wire.limit in 0, 5, 12, 30, whole // 2, whole - 10:
                text = f"{wire.end} {wire.limit}"
                said = await in_thread(run, "note", text, code=1)
                assert "link" in said.replace("ek80link", "") and "no service" not in said
                assert "is not this" not in said and (UNKNOWN in said) != ("nothing was sent" in said)
                seen.add((text, UNKNOWN in said))
        assert UNKNOWN not in await in_thread(run, "get", INTERVAL, code=1)
    assert {note["text"] for note in api.journal("note")} == {"whole"} | {text for text, sent in seen if sent}


@pytest.mark.parametrize("error", [TimeoutError(), OSError(errno.EHOSTUNREACH, "No route to host")])
def test_a_dead_link_is_not_a_missing_service(shore, run, monkeypatch, error):
    def connect(*arguments):
        raise error

    monkeypatch.setattr(socket, "create_connection", connect)
    shore(1)
    said = run("stop", "--timeout", "90s", code=1)
    assert "cannot reach" in said and "Nothing was sent" in said and (error.strerror or "90 s") in said


@pytest.mark.virtual
async def test_https_without_a_certificate_trusts_the_systems_authorities(tmp_path, shore, run, monkeypatch):
    async with running(tmp_path, service=TLS) as api:
        shore(api.port, scheme="https://")
        assert "not trusted" in await in_thread(run, "note", "refused", code=1)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
        await in_thread(run, "note", "trusted")
    assert [note["text"] for note in api.journal("note")] == ["trusted"]


@pytest.mark.virtual
@pytest.mark.parametrize("tls", [False, True])
async def test_the_service_waits_for_a_slow_handshake_head_and_body(tmp_path, shore, clock, tls):
    trust = ssl.create_default_context(cafile=tmp_path / "authority.pem")
    async with (
        running(tmp_path, service=tls * TLS) as api,
        SlowLink(api.port, 800, 1.0, packet_bytes=500).open() as link,
        aiohttp.ClientSession() as session,
    ):
        await eventually((tmp_path / "data/ek80link-token").exists)
        began = clock.monotonic()
        async with session.post(
            f"http{'s' * tls}://127.0.0.1:{link.port}/api/notes",
            data=json.dumps({"text": "slow"}) + " " * 2500,
            headers=api.bearer | {"Cookie": "x" * 2000},
            ssl=trust,
        ) as answer:
            assert answer.status == 200
        assert clock.monotonic() - began > 2 * connections.IDLE_S


def test_a_reader_is_not_stalled_while_the_kernels_backlog_drains(monkeypatch):
    monkeypatch.setattr(connections, "unacknowledged", lambda _: max(90_000 - 300 * now, 30_000))
    sock = SimpleNamespace(sent=90_000, received=0)
    transport = SimpleNamespace(get_write_buffer_size=lambda: 65_000)
    connection, stalled = connections._Connection(sock, None, transport=transport), []
    for now in range(300):
        connection.measure(now)
        stalled.append(connection.stalled(now))
    assert stalled.index(True) == 200 + connections.STALLED_S + 1


@pytest.mark.parametrize(
    ("offer", "taken"),
    [("gzip", True), ("br, GZIP;q=0.5", True), ("gzip;q=0", False), ("gzip;q=0.0, br", False), ("", False)],
)
def test_gzip_is_used_only_if_offered(offer, taken):
    assert compression._accepted(SimpleNamespace(headers={"Accept-Encoding": offer})) == taken


def test_a_shore_file_passes_check_and_runs_no_service(tmp_path, shore, run):
    shore(8780, tls=True)
    assert "ek80link-token" in run("check", code=2)
    (tmp_path / "data").mkdir()
    (tmp_path / "data/ek80link-token").write_text("a-token-of-enough-length")
    assert "connects to      127.0.0.1:8780" in run("check")
    assert "runs elsewhere" in run("run", code=2)
    (tmp_path / "cert.pem").write_text("none")
    assert "no certificate" in run("check", code=2)


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("ship", ("ship", 8780, False)),
        (" HTTPS://ship/ ", ("ship", 443, True)),
        ("http://[2001:db8::1]:81", ("2001:db8::1", 81, False)),
    ],
)
def test_connect_takes_an_address_or_a_url(tmp_path, text, found):
    (tmp_path / "shore.toml").write_text(f"[Service]\r\nConnect = '{text}'\r\n", encoding="utf-8-sig")
    contact = address.find(tmp_path / "shore.toml")
    assert (contact.host, contact.port, contact.tls) == found


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("connect = 8780", "in quotes"),
        ("connect = ''", "not an address"),
        ("connect = 'ftp://ship'", "https://HOST:PORT"),
        ("connect = 'https://anna:secret@ship'", "no user name"),
        ("connect = 'http://ship'\ntls_certificate = 'c'", "write https://"),
        ("connect = 'ship'\nlisten = 'ship'", "not both"),
        ("connect = 'ship'\ntoken_fil = 't'", "did you mean token_file"),
        ("connect = 'ship'\n[sounder]\nhost = 'x'", "[sounder] has no effect"),
        ("conect = 'ship'", "did you mean connect"),
    ],
)
def test_a_wrong_shore_file_names_the_cause(tmp_path, run, lines, cause):
    (tmp_path / "shore.toml").write_text(f"[service]\n{lines}")
    said = run("check", code=2)
    assert cause in said and "secret" not in said


@pytest.mark.slow
def test_status_and_stop_at_2400_bits_a_second_with_tls(tmp_path, shore, run, ek80_simulator):
    # The further lines fall into [service], which is the file's last table.
    with serving(tmp_path, ek80_simulator.address, TLS) as service:
        with SlowLink(address.find(service.config).port, 2400, 1.0).in_thread() as link:
            shore(link.port, tls=True)
            assert json.loads(run("status", "--json", code=None))["channels"]
            assert run("stop") == "stopped\n"
        assert ek80_simulator.get("OperationControl/PlayState") != "Running"
