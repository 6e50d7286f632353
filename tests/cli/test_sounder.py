"""The commands, with --host and through a running service."""

import asyncio
import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from ek80link.cli.main import main
from ek80link.cli.status import render
from ek80link.errors import UsageError
from ek80link.service.config import address, locate
from tests.cli.served import serving
from tests.integration.harness import PATIENCE_S, Service, free_port, until
from tests.virtual.time import VirtualLoop

INTERVAL = "AcousticDeviceSynchroniser/Interval"
MODE = "AcousticDeviceSynchroniser/PingMode"
POWER = "TransceiverMgr/38kHz/TransmitPower"
BOTTOM = "BottomDetection,ChannelID=38kHz"
CONTROL = f"""
[control.presets.quiet]
"{POWER}" = 400
[control.soft_start]
steps = [{{percent = 20, seconds = 600}}]
"""


@pytest.fixture
def run(monkeypatch, capfd):
    """Runs a command in this process. Gives stdout, or stderr where it is to fail."""
    monkeypatch.setattr(locate, "PLACES", ())
    for name in ("EK80LINK_CONFIG", "EK80LINK_TOKEN", "EK80LINK_PASSWORD"):
        monkeypatch.delenv(name, raising=False)

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["ek80link", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        said = capfd.readouterr()
        assert ended.value.code == code, said
        return said.err if code else said.out

    return run


@pytest.fixture
def serve(tmp_path, ek80_simulator, caplog):
    """Starts a service with these further tables. No library may complain while it runs."""
    with contextlib.ExitStack() as stack:
        yield lambda tables: stack.enter_context(serving(tmp_path, ek80_simulator.address, tables))
    assert not caplog.get_records("setup") + caplog.get_records("call") + caplog.records


@pytest.fixture
def served(serve):
    return serve(CONTROL)


@pytest.fixture(params=["direct", "through the service"])
def way(request, ek80_simulator):
    if request.param == "direct":
        return "--host", ek80_simulator.address
    return "-c", request.getfixturevalue("served").config


@pytest.mark.slow
def test_parameters(run, way, ek80_simulator):
    assert run("get", INTERVAL, *way) == "100\n"
    assert run("set", POWER, "800", *way) == "800\n"
    name = f"TransceiverMgr/{ek80_simulator.channels[0]}/TransmitPower"
    assert ek80_simulator.get(name) == 800
    assert run("get", name, *way) == "800\n"
    signed = "OwnShip/DropKeelOffset"
    assert run("set", signed, "-1.5", *way) == "-1.5\n"
    assert run("set", *way, signed, "-.5") == "-0.5\n"
    assert f"{name} = 800" in run("params", "transmitPOWER", *way)
    assert INTERVAL in run("get", INTERVAL[:-1], *way, code=1)
    assert "out of range" in run("set", INTERVAL, "-3", *way, code=1)
    assert "read-only" in run("set", "TransceiverMgr/38kHz/SampleInterval", "0.001", *way, code=1)
    assert "not a number" in run("set", POWER, "loud", *way, code=2)
    assert "no such option" in run("set", POWER, "--hots", *way, code=2)
    assert "No channel" in run("get", "TransceiverMgr/39kHz/TransmitPower", *way, code=2)
    assert "no parameter" in run("get", "A/../b?c#d%2F ø", *way, code=1)


@pytest.mark.slow
def test_interval_start_and_stop(run, way, ek80_simulator):
    assert run("interval", "1.5S", *way) == run("interval", *way) == "1.5s\n"
    assert ek80_simulator.get(INTERVAL) == 1500
    assert run("interval", "max", *way) == "max\n"
    assert "ambiguous" in run("interval", "500", *way, code=2)
    assert run("stop", *way) == "stopped\n"
    assert ek80_simulator.get("OperationControl/PlayState") == "Stopped"
    run("set", MODE, "Single step", *way)
    assert "--start" in run("interval", "250ms", *way, code=2)
    assert run("interval", *way) == "Single step\n"
    assert "Single step" in run("start", *way)
    assert run("interval", "250ms", "--start", *way) == "250ms\n"
    assert ek80_simulator.get("OperationControl/PlayState") == "Running"
    run("stop", *way)
    assert run("start", *way) == "pinging\n"
    assert ek80_simulator.get("OperationControl/PlayState") == "Running"


@pytest.mark.ek80sim(depth=80)
@pytest.mark.slow
def test_watch_and_subscribe(run, way, ek80_simulator):
    bottoms = [json.loads(line) for line in run("subscribe", BOTTOM, "--count", 3, *way).splitlines()]
    assert [each["depth"] for each in bottoms] == pytest.approx([80] * 3, abs=1)
    request = "SampleData,ChannelID=38kHz,SampleDataType=Sv,RangeStart=0,Range=100"
    assert len(json.loads(run("subscribe", request, "--count", 1, *way))["values"]) > 500
    assert "BottomDetection" in run("subscribe", "Bottom", *way, code=2)
    assert "valid number" in run("subscribe", f"{BOTTOM},UpperDetectorLimit=x", *way, code=2)
    assert run("watch", INTERVAL, "--count", 1, *way).endswith(f"  {INTERVAL} = 100\n")
    assert "Did you mean" in run("watch", INTERVAL[:-1], *way, code=1)

    clients = 0 if way[0] == "--host" else 1
    for arguments, ending in ((["watch", INTERVAL], signal.SIGINT), (["subscribe", BOTTOM], signal.SIGTERM)):
        with follow(*arguments, *way) as process:
            assert process.stdout.readline()
            process.send_signal(ending)
            assert (process.communicate(timeout=PATIENCE_S)[1], process.returncode) == ("", 0)
        until(lambda: len(ek80_simulator.clients) == clients, "the log-out")

    with follow("watch", INTERVAL, "--json", *way) as process:
        assert json.loads(process.stdout.readline())["value"] == 100
        ek80_simulator.set(INTERVAL, 200)
        assert json.loads(process.stdout.readline())["value"] == 200
        ek80_simulator.restart()
        assert process.communicate(timeout=PATIENCE_S)[1].startswith("error: ") and process.returncode == 1


@pytest.mark.slow
def test_a_message_that_comes_in_part_is_a_warning(way, ek80_simulator):
    with follow("subscribe", "SampleData,ChannelID=38kHz,SampleDataType=Power,Range=300", *way) as process:
        assert process.stdout.readline()
        ek80_simulator.faults(loss=0.1)
        # The output must be read too, or its pipe would fill.
        reader = threading.Thread(target=process.stdout.read)
        reader.start()
        warning = process.stderr.readline()
        process.terminate()
        reader.join()
    assert warning.startswith("warning: a message was lost")


def follow(*arguments):
    return subprocess.Popen(
        [sys.executable, "-m", "ek80link", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


@pytest.mark.ek80sim(password="kr1ll")
def test_a_password_comes_from_a_file_or_the_environment(run, ek80_simulator, tmp_path, monkeypatch):
    get = "get", INTERVAL, "--host", ek80_simulator.address
    assert "password" in run(*get, code=1)
    (tmp_path / "password").write_text("kr1ll\r\n", encoding="utf-8-sig")
    assert run(*get, "--password-file", tmp_path / "password") == "100\n"
    monkeypatch.setenv("EK80LINK_PASSWORD", "kr1ll")
    assert run(*get) == "100\n"


def test_discover(run, ek80_simulator, monkeypatch):
    assert run("discover", ek80_simulator.address).startswith(f"{ek80_simulator.address}  EK80")
    with asyncio.Runner(loop_factory=VirtualLoop) as virtual:
        monkeypatch.setattr(asyncio, "run", virtual.run)
        assert "no sounder answers" in run("discover", f"127.0.0.1:{free_port()}", code=1)


def test_auto_needs_the_service(run, ek80_simulator):
    assert "leave out --host" in run("interval", "auto", "--host", ek80_simulator.address, code=2)


def test_params_needs_no_sounder(run, tmp_path):
    assert len(run("params").splitlines()) > 100
    assert json.loads(run("params", "*synchroniser/interval", "--json"))["unit"] == "ms"
    assert "TransmitPower" in run("params", "TransmitPwer", code=1)
    assert INTERVAL in run("params", "interval", "-c", Service(tmp_path, "127.0.0.1").config)


@pytest.mark.slow
def test_the_commands_of_the_service(run, served, ek80_simulator):
    way, power = ("-c", served.config), f"TransceiverMgr/{ek80_simulator.channels[0]}/TransmitPower"
    served.wait_for_pings(3)
    assert run("noise", *way).count(" dB\n") == 3
    run("note", "-5 °C,", "trawl out", *way)
    (open_raw,) = until(lambda: served.files(".raw.part")[-1:], "an open file")
    run("rotate", *way)
    until(lambda: not open_raw.exists(), "its closing")
    (note,) = until(lambda: served.journal("note"), "the journal")
    assert note["text"] == "-5 °C, trawl out" and socket.gethostname()[:20] in note["who"]
    assert "auto" in run("interval", "auto", *way)
    run("release", "interval", *way)
    assert served.status()["control"]["interval"]["requested"] is None

    before = ek80_simulator.get(power)
    assert run("preset", *way) == f"quiet: {POWER} = 400\n"
    assert "quiet" in run("preset", "loud", *way, code=2)
    run("preset", "quiet", *way)
    assert ek80_simulator.get(power) == 400
    run("preset", "--undo", *way)
    assert ek80_simulator.get(power) == before
    run("ek80-recording", "ON", "--seconds", 600, *way)
    assert ek80_simulator.get("SounderStorageManager/SaveRawData") == 1
    assert run("stale", *way) == "nothing waits\n"
    assert "no saved state" in run("stale", "accept", *way, code=1)

    assert run("inhibit", "on", *way) == run("inhibit", *way) == "inhibited\n"
    assert "inhibit" in run("start", *way, code=1)
    assert "not one of" in run("inhibit", "of", *way, code=2)
    run("inhibit", "off", *way)
    run("soft-start", *way)
    assert ek80_simulator.get(power) == before * 0.2


@pytest.mark.slow
def test_an_inhibit_with_a_reason_and_an_end(run, served):
    way = "-c", served.config
    assert "go with `inhibit on`" in run("inhibit", "off", "--for", "2h", *way, code=2)
    assert "has passed" in run("inhibit", "on", "--until", "2020-01-01 12:00", *way, code=2)
    assert "within 31 days" in run("inhibit", "on", "--for", "800h", *way, code=2)
    day = time.strftime("%Y-%m-%d", time.gmtime(time.time() + 2 * 86_400))
    said = run("inhibit", "on", "--reason", "divers down", "--until", f"{day} 12:00", *way)
    assert said == f"inhibited\nit ends at {day}T12:00:00Z\n"
    assert f"until {day}T12:00:00Z: divers down" in render(served.status())
    run("inhibit", "on", *way)
    assert "the earlier inhibit has no end, and stays" in run("inhibit", "on", "--for", "2h", *way)


@pytest.mark.ek80sim(depth=100)
@pytest.mark.slow
def test_status_says_who_is_in_charge(run, serve, ek80_simulator):
    # An hour into a daily on time.
    cycle = f"every_minutes = 1440\non_minutes = 120\noffset_minutes = {(time.time() / 60 - 60) % 1440}"
    more = f'[control]\ninterval = "auto"\n[control.duty_cycle]\n{cycle}'
    service = serve(more)

    def shown(text):
        until(lambda: text in render(service.status()), text)

    shown("requested auto at 0.37")
    shown("s by the config file")
    shown("seabed at 100 m")
    shown("duty cycle on until")
    run("start", "-c", service.config)
    shown("the duty cycle is suspended by")
    shown("to resume it, give `ek80link release pinging`")
    ek80_simulator.set(INTERVAL, 200)
    shown("set to 200ms at the EK80, and yielded to the operator until `ek80link release interval`")


@pytest.mark.slow
def test_the_service_is_found_from_a_file_as_windows_saves_it(run, served, tmp_path, monkeypatch):
    for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port(socket.SOCK_STREAM)}")
    path, listen = tmp_path / "windows.toml", served.url.removeprefix("http://")
    path.write_text(
        f"[Service]\r\nLISTEN = ' {listen}'\r\nState-Directory = '.\\data'\r\n", encoding="utf-16"
    )
    monkeypatch.setenv("EK80LINK_CONFIG", str(path))
    assert "noted" in run("note", "found")

    path.write_text(f"[service]\nlisten = '{listen}'\nstate_directory = 'elsewhere'", encoding="utf-8-sig")
    assert run("get", INTERVAL) == "100\n"
    assert f"elsewhere{os.sep}ek80link-token" in run("stop", code=1)
    monkeypatch.setenv("EK80LINK_TOKEN", "not-the-right-token")
    assert "token is wrong" in run("stop", code=1)
    monkeypatch.setenv("EK80LINK_TOKEN", (served.data / "ek80link-token").read_text())
    run("stop")


@pytest.mark.parametrize("command", [["status"], ["stop"], ["watch", INTERVAL]])
def test_no_service_is_said_plainly(run, tmp_path, command):
    absent = Service(tmp_path, "127.0.0.1")
    said = run(*command, "-c", absent.config, code=1)
    assert f"no service answers at {absent.url.removeprefix('http://')}" in said and "ek80link run" in said


@pytest.mark.parametrize("command", [["status"], ["stop"], ["get", INTERVAL]])
@pytest.mark.parametrize(("status", "body"), [(200, b"<html>"), (200, b'{"ok": true}'), (302, b"{}")])
def test_another_program_on_the_port_is_not_taken_for_the_service(run, tmp_path, command, status, body):
    class Other(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

        do_PUT = do_GET

    with HTTPServer(("127.0.0.1", 0), Other) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        (tmp_path / "c.toml").write_text(f'[service]\nlisten = "127.0.0.1:{server.server_port}"')
        assert "is not this ek80link" in run(*command, "-c", tmp_path / "c.toml", code=1)


@pytest.mark.parametrize("value", ["8780", "''", "'http://x/'", "'x:port'", "'[x'", "'127.0.0.1:'", "'x:0'"])
def test_a_wrong_address_names_its_key_and_never_becomes_the_default(tmp_path, value):
    (tmp_path / "c.toml").write_text(f"[service]\nlisten = {value}")
    with pytest.raises(UsageError, match=r"service\.listen"):
        address.find(tmp_path / "c.toml")


def test_a_stop_that_a_broken_config_file_prevents_names_the_other_way(run, tmp_path):
    (config := tmp_path / "broken.toml").write_text("[sounder\n")
    said = run("stop", "-c", config, code=2)
    assert "line 1" in said and "--host" in said


@pytest.mark.ek80sim(latched_settings=True)
def test_a_setting_that_shows_only_after_the_next_ping(run, way, monkeypatch):
    warned = []
    monkeypatch.setattr("ek80link.cli.sounder.tell", lambda kind, text: warned.append(f"{kind}: {text}"))
    assert (run("set", POWER, "800", *way), run("get", POWER, *way), warned) == ("800\n", "800\n", [])
    run("stop", *way)
    assert run("set", POWER, "400", *way) == "400\n"
    assert warned == ["warning: the sounder has accepted this, but reads '800' until the channel's next ping"]


@pytest.mark.slow
def test_the_service_of_another_config_file_with_the_same_listen_does_nothing(
    run, served, tmp_path, monkeypatch, ek80_simulator
):
    own, found = served.config.read_text(), address.find(served.config)
    other = tmp_path / "öther, 2" / "ek80link.toml"
    other.parent.mkdir()
    other.write_text(own, encoding="utf-8")
    assert f"started with {served.config}, not with {other}" in run("status", "-c", other, code=1)
    assert "started with another config file" in run("stop", "-c", other, code=1)
    monkeypatch.setenv("EK80LINK_TOKEN", found.token())
    assert f"started with {served.config}" in run("stop", "-c", other, code=1)
    assert ek80_simulator.get("OperationControl/PlayState") == "Running"

    copy, pointer = tmp_path / "copy.toml", other.with_name("shore.toml")
    copy.write_text(own)
    pointer.write_text(f'service.listen = "127.0.0.1:{found.port}"')
    served.config.write_text(own.replace("[recording]\ndirectory = ", "[recording]\ndirectory = 'new' #"))
    assert address.find(served.config).identity.directory == str(tmp_path / "new")
    for config in (copy, pointer, served.config):
        assert run("get", INTERVAL, "-c", config) == "100\n"
    monkeypatch.setattr(socket, "gethostname", lambda: "shore")
    assert run("get", INTERVAL, "-c", other) == "100\n"


@pytest.mark.slow
def test_set_takes_several_values_or_none_of_them(run, way, ek80_simulator):
    warmth, salt = (f"OwnShip/EnvironmentData/{leaf}" for leaf in ("Temperature", "Salinity"))
    assert run("set", f"{warmth}=1.5", f"{salt} = 30", *way) == f"{warmth} = 1.5\n{salt} = 30\n"
    assert run("set", f"{salt}=31", *way) == f"{salt} = 31\n"
    ek80_simulator.set_limits(salt, 0, 40)
    for last, code, cause in (
        (f"{salt}=99", 1, "99"),
        (f"{salt}=3,5", 2, "comma"),
        (f"{salt}x=3", 1, "Salinityx"),
        (f"{salt}=", 2, "is not NAME=VALUE"),
        (f"{warmth.lower()}=3", 2, "twice"),
        ("AcousticDeviceSynchroniser/ExecuteNextPing=1", 2, "by itself"),
    ):
        assert cause in run("set", f"{warmth}=7", last, *way, code=code)
        assert (ek80_simulator.get(warmth), ek80_simulator.get(salt)) == (1.5, 31)


@pytest.mark.slow
def test_reload_names_what_it_took_what_waits_and_what_is_wrong(run, serve):
    config = serve("").config
    text = config.read_text()
    assert run("reload", "-c", config) == "nothing to reload\n"
    config.write_text(text.replace("[recording]", '[recording]\nrotate_mb = 5\nprefix = "b"'))
    assert run("reload", "-c", config) == "reloaded: recording.rotate_mb\nneeds a restart: recording.prefix\n"
    assert "only a restart will take recording.prefix" in " ".join(run("status", "-c", config).split())
    config.write_text(text.replace("[recording]", "[recording]\nrotate_m = 5"))
    assert "did you mean rotate_mb?" in run("reload", "-c", config, code=2)
    config.write_text(text.replace('"data"', '"elsewhere"'))
    assert "needs a restart" in run("reload", "-c", config, code=1)
