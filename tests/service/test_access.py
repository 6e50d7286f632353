"""Who may read and change, and the token's file."""

import asyncio
import base64
import os
import re
import socket
import ssl
import stat

import aiohttp
import pytest
import trustme
from structlog.testing import capture_logs

from ek80link.cli import http_client
from ek80link.errors import Ek80linkError, UsageError
from ek80link.runtime import mounts
from ek80link.service.web import server, tokens
from tests.service.running import eventually, in_thread, running

pytestmark = pytest.mark.virtual


def routes(api):
    """Method and a fitting path for all that the router has, the page's routes too."""
    return [
        (each.method, re.sub(r"\{.*\}", "x", each.resource.canonical))
        for each in api.server.app.router.routes()
    ]


async def status_of(api, method="GET", path="/api/status", **options):
    async with api.session.request(method, path, **options) as answer:
        return answer.status


async def test_every_changing_route_refuses_a_missing_or_wrong_token(tmp_path, sounder):
    async with running(tmp_path, sounder, service="open_reading = true") as api:
        changing = [each for each in routes(api) if each[0] not in ("GET", "HEAD")]
        assert len(changing) >= 14
        token = api.token
        wrong = [
            "",
            "Bearer",
            f"Bearer {token[:-1]}",
            f"Bearer {token}x",
            f"Basic {token}",
            token,
            "Bearer é",
        ]
        for method, path in changing:
            for headers in ({}, {"Cookie": f"token={token}"}, *({"Authorization": each} for each in wrong)):
                status, answer = await api.ask(
                    method, path, {"on": False}, headers=headers, params={"token": token}
                )
                assert (status, answer["kind"]) == (401, "unauthorized"), (method, path, headers)
            # With the token the same route gets as far as reading the body.
            assert (await api.ask(method, path, {"no such key": 1}))[0] == 400
    assert not api.journal("command")
    assert not [call for call in sounder.calls if call.method == "SetParameter"]
    assert api.service.status().losses["service"]["request without the token"] == 9 * len(changing)


async def test_off_loopback_every_route_but_the_page_needs_the_token(tmp_path):
    async with running(tmp_path, host="0.0.0.0") as api:
        for method, path in routes(api):
            page = path == "/" or path.startswith("/static")
            assert (await status_of(api, method, path) == 401) != page, (method, path)
        assert await status_of(api, headers=api.bearer) == 200
        offer = base64.urlsafe_b64encode(api.token.encode()).decode().rstrip("=")
        for given, expected in ((offer, 200), (offer[:-4], 401), ("!", 401), ("A", 401)):
            headers = {"Sec-WebSocket-Protocol": f"ek80link, bearer.{given}"}
            assert await status_of(api, headers=headers) == expected
        assert "alarms" in await in_thread(http_client.status, api.config)


async def test_a_setting_opens_reading_off_loopback(tmp_path):
    async with running(tmp_path, host="0.0.0.0", service="open_reading = true") as api:
        assert await status_of(api) == await status_of(api, path="/metrics") == 200
        assert await status_of(api, "POST", "/api/rotation") == 401


async def test_foreign_hosts_and_origins_are_refused_even_with_the_token(tmp_path):
    async with running(tmp_path, service='hosts = ["Bridge.example"]') as api:
        own = f"127.0.0.1:{api.port}"
        cases = [
            ({"Host": "localhost:9000"}, 200),
            ({"Host": "[::1]:9000"}, 200),
            ({"Host": "bridge.example", "Origin": "https://bridge.example"}, 200),
            ({"Origin": f"http://{own}", "Sec-Fetch-Site": "same-origin"}, 200),
            *(({"Host": each}, 403) for each in ("other.example", "localhost.example", "192.0.2.1")),
            *(({"Origin": each}, 403) for each in ("http://other.example", "null", "http://127.0.0.1:1")),
            ({"Origin": f"http://{own}.example"}, 403),
            ({"Sec-Fetch-Site": "cross-site"}, 403),
        ]
        for headers, expected in cases:
            for method, path in (("GET", "/api/status"), ("POST", "/api/rotation")):
                assert await status_of(api, method, path, headers=headers | api.bearer) == expected, headers
        assert await status_of(api) == 200
        # As a proxy on this machine would pass it on.
        assert await status_of(api, headers={"Host": "bridge.example"}) == 401


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
@pytest.mark.parametrize("umask", [0o000, 0o077])
def test_a_made_token_is_for_user_and_group_and_is_kept(tmp_path, umask):
    folder, earlier = tmp_path / "state", os.umask(umask)
    try:
        tokens.Token(None, folder, make_folder=True).refresh()
    finally:
        os.umask(earlier)
    (path,) = folder.iterdir()
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    first = tokens.read(path)
    path.chmod(0o644)
    again = tokens.Token(None, folder, make_folder=True)
    again.refresh()
    assert again.accepts(first.encode()) and stat.S_IMODE(path.stat().st_mode) == 0o640


def test_an_empty_token_file_opens_nothing(tmp_path):
    path = tmp_path / tokens.NAME
    path.write_text("\n")
    given = tokens.Token(path, tmp_path, make_folder=False)
    with pytest.raises(UsageError, match="16 to 512"):
        given.refresh()
    assert not given.accepts(b"") and path.read_text() == "\n"
    own = tokens.Token(None, tmp_path, make_folder=False)
    own.refresh()
    assert own.accepts(tokens.read(path).encode()) and not own.accepts(b"")


def test_the_token_never_makes_the_recording_folder(tmp_path):
    with pytest.raises(Ek80linkError, match="cannot keep the token"):
        tokens.Token(None, tmp_path / "unmounted", make_folder=False).refresh()
    assert not list(tmp_path.iterdir())


async def test_a_given_token_is_read_as_notepad_saves_it_and_can_be_replaced(tmp_path):
    (tmp_path / "secret").write_text("the-first-long-token\r\n", encoding="utf-16")
    async with running(tmp_path, service='token_file = "secret"') as api:
        first = {"Authorization": "bearer the-first-long-token"}
        await eventually(lambda: api.server._token.accepts(b"the-first-long-token"))
        assert await status_of(api, "POST", "/api/rotation", headers=first) == 200
        (tmp_path / "secret").write_text("the-second-long-token")
        await eventually(lambda: api.server._token.accepts(b"the-second-long-token"))
        assert await status_of(api, "POST", "/api/rotation", headers=first) == 401
        await in_thread(http_client.Remote(api.config).ask, "POST", "/api/rotation")
    assert not (tmp_path / "data" / tokens.NAME).exists()


async def test_the_token_is_in_no_log_journal_or_answer(tmp_path):
    with capture_logs() as logged:
        async with running(tmp_path) as api:
            reader, writer = await asyncio.open_connection("127.0.0.1", api.port)
            writer.write(f"GET / HTTP/1.1\r\nAuthorization : Bearer {api.token}\r\n\r\n".encode())
            assert b" 400 " in await reader.readline()
            writer.close()
            await api.ask("POST", "/api/rotation")
            _, status = await api.ask("GET", "/api/status")
    assert status["losses"]["service"] == {"malformed or abandoned request": 1}
    assert logged and api.token not in f"{logged}{status}{api.journal('command')}"


async def test_recording_goes_on_when_the_token_cannot_be_saved(tmp_path, sounder):
    (tmp_path / "state").write_text("a file in the folder's place")
    async with running(tmp_path, sounder, service='state_directory = "state"') as api:
        _, status = await api.ask("GET", "/api/status", headers={})
        assert not status["healthy"] and "state" in status["alarms"]["token_unavailable"]
        assert await status_of(api, "POST", "/api/rotation", headers={"Authorization": "Bearer "}) == 401
        await eventually(lambda: api.service.recorder.status().written_bytes)


def of_listening(api, event):
    return [line for line in api.journal(event) if line["name"] == "cannot_listen"]


@pytest.mark.slow
async def test_recording_goes_on_while_the_port_is_taken(tmp_path, sounder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        async with running(tmp_path, sounder, port=taken.getsockname()[1], wait=False) as api:
            await eventually(
                lambda: api.service.recorder.status().written_bytes and of_listening(api, "alarm")
            )
            taken.close()
            await eventually(lambda: of_listening(api, "alarm_cleared"))
            assert "cannot_listen" not in (await api.ask("GET", "/api/status"))[1]["alarms"]
    (alarm,) = of_listening(api, "alarm")
    assert "service.listen" in alarm["text"]


async def test_tls_and_the_commands_trust_only_the_configured_certificate(tmp_path):
    authority = trustme.CA()
    ours = authority.issue_cert("127.0.0.1")
    ours.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    ours.private_key_pem.write_to_path(tmp_path / "key.pem")
    trust = ssl.create_default_context(cadata=authority.cert_pem.bytes().decode())
    async with running(tmp_path, service='tls_certificate = "cert.pem"\ntls_key = "key.pem"') as api:
        url = f"https://127.0.0.1:{api.port}/api/status"
        async with aiohttp.ClientSession() as session, session.get(url, ssl=trust) as answer:
            assert answer.status == 200
        with pytest.raises(aiohttp.ClientError):
            await status_of(api)
        await in_thread(http_client.Remote(api.config).ask, "POST", "/api/notes", text="over TLS")
        authority.issue_cert("127.0.0.1").cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
        with pytest.raises(Ek80linkError, match="another certificate"):
            await in_thread(http_client.Remote(api.config).ask, "POST", "/api/notes", text="not sent")
    assert [note["text"] for note in api.journal("note")] == ["over TLS"]


async def test_a_bad_certificate_is_an_alarm_and_never_plain_http(tmp_path):
    (tmp_path / "cert.pem").write_text("not a certificate")
    async with running(tmp_path, service='tls_certificate = "cert.pem"', wait=False) as api:
        (alarm,) = await eventually(lambda: of_listening(api, "alarm"))
        assert "tls_certificate" in alarm["text"] and not api.listens()
    with pytest.raises(UsageError, match="PEM"):
        server.check(api.service.config.service)


async def test_the_websocket_takes_the_token_as_a_subprotocol(tmp_path):
    async with running(tmp_path, host="0.0.0.0") as api:
        offer = "bearer." + base64.urlsafe_b64encode(api.token.encode()).decode().rstrip("=")
        for protocols, origin, expected in (([], None, 401), ([offer], "http://other.example", 403)):
            with pytest.raises(aiohttp.WSServerHandshakeError) as refused:
                await api.session.ws_connect("/api/live", protocols=["ek80link", *protocols], origin=origin)
            assert refused.value.status == expected
        async with api.session.ws_connect("/api/live", protocols=["ek80link", offer]) as live:
            assert live.protocol == "ek80link" and (await live.receive()).data


@pytest.mark.parametrize("folder", ["mnt/disk", "mnt/disk/state"])
async def test_with_the_disk_away_commands_find_the_token_and_nothing_is_made(tmp_path, monkeypatch, folder):
    for name in ("mnt/disk", "memory"):
        (tmp_path / name).mkdir(parents=True)
    monkeypatch.setattr(mounts, "MOUNT_ROOTS", (tmp_path / "mnt",))
    monkeypatch.setattr(tokens, "SPARE_FOLDER", tmp_path / "memory")
    async with running(tmp_path, service=f'state_directory = "{folder}"') as api:
        await in_thread(http_client.Remote(api.config).ask, "POST", "/api/rotation")
        assert await status_of(api, "POST", "/api/rotation", headers={}) == 401
        (spare,) = (tmp_path / "memory").iterdir()
        assert not spare.stat().st_mode & stat.S_IRWXO
    assert os.listdir(tmp_path / "mnt/disk") == os.listdir(tmp_path / "memory") == []
