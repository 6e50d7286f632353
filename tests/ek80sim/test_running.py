"""The simulator on real sockets: as an object, as a fixture and as a command."""

import json
import signal
import socket
import struct
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import fields

import pytest

from ek80link.errors import Ek80linkError, UsageError
from ek80sim import Options, Simulator, cli
from tests.ek80sim.byhand import INTERVAL, LOGIN, control

SUBSCRIBE = (
    b"<request><clientInfo><cid>1</cid><rid>1</rid></clientInfo><targetComponent>RemoteDataServer"
    b"</targetComponent><method><Subscribe><requestedPort>%d</requestedPort>"
    b"<dataRequest>SampleData,Range=20</dataRequest></Subscribe></method></request>"
)


def udp(port=0):
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.bind(("127.0.0.1", port))
    made.settimeout(20)
    return made


def command_port(port):
    with udp() as finder:
        finder.sendto(b"RSI\0", ("127.0.0.1", port))
        return struct.unpack_from("<i", finder.recv(2000), 264)[0]


@contextmanager
def subscribed(port):
    """A socket on which samples arrive."""
    with udp() as command, udp() as data:
        command.connect(("127.0.0.1", command_port(port)))
        command.send(LOGIN)
        command.send(b"REQ\0" + control(1, 1, 1) + SUBSCRIBE % data.getsockname()[1])
        assert data.recv(2000)[:4] == b"PRD\0"
        yield data


@pytest.mark.ek80sim(channels=2, stopped=True)
def test_the_fixture_takes_options_from_a_marker(ek80_simulator):
    assert (len(ek80_simulator.channels), ek80_simulator.pings) == (2, [])
    assert ek80_simulator.get(INTERVAL) == 100


@pytest.mark.parametrize("ek80_simulator", [{"interval": 0.25}], indirect=True)
def test_the_fixture_takes_options_as_a_parameter(ek80_simulator):
    assert ek80_simulator.get(INTERVAL) == 250


def test_the_plugin_imports_nothing_heavy():
    code = "import sys, ek80sim.pytest_plugin; print({'numpy', 'lxml', 'pydantic'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_it_tells_what_it_was_asked_and_a_restart_forgets_the_clients(ek80_simulator):
    simulator = ek80_simulator
    with subscribed(simulator.port):
        assert [call.method for call in simulator.calls] == ["Subscribe"]
        assert [each.range for each in simulator.subscriptions] == [20]
        assert simulator.sent["messages"]["Power"] >= 1
        before = command_port(simulator.port)
        simulator.set(INTERVAL, 300)
        simulator.set("OperationControl/PlayState", "Stopped")
        simulator.restart()
    assert before != command_port(simulator.port) == simulator.command_port
    assert (simulator.clients, simulator.subscriptions) == ([], [])
    assert (simulator.get(INTERVAL), simulator.get("OperationControl/PlayState")) == (300, "Running")


def test_data_goes_on_after_its_port_was_closed_and_opened_again(ek80_simulator):
    with subscribed(ek80_simulator.port) as data:
        port, sent = data.getsockname()[1], ek80_simulator.sent["datagrams"]["data"]
        data.close()
        while ek80_simulator.sent["datagrams"]["data"] < sent + 2:
            pass
        with udp(port) as again:
            assert again.recv(2000)[:4] == b"PRD\0"


def test_a_predicate_picks_what_is_lost(ek80_simulator):
    ek80_simulator.drop(lambda datagram: datagram.port == "data" and datagram.data[4] % 2 == 0)
    with subscribed(ek80_simulator.port) as data:
        assert [data.recv(2000)[4] for _ in range(3)] == [3, 5, 7]


def test_a_failure_in_its_thread_is_raised_when_it_is_closed():
    simulator = Simulator()
    simulator.drop(lambda datagram: 1 / 0)
    with udp() as finder:
        finder.sendto(b"RSI\0", (simulator.host, simulator.port))
    while simulator.failure is None:
        assert simulator.channels
    with pytest.raises(ZeroDivisionError):
        simulator.close()


def test_wrong_use_is_refused_and_it_runs_on(ek80_simulator):
    with pytest.raises(Ek80linkError, match="cannot listen"):
        Simulator(port=ek80_simulator.port)
    with pytest.raises(UsageError, match="loss must be a number from 0 to 1"):
        ek80_simulator.faults(loss=20)
    with pytest.raises(UsageError, match="takes 10 to"):
        ek80_simulator.set(INTERVAL, 1)
    assert command_port(ek80_simulator.port)


def test_every_option_is_on_the_command_line(capsys):
    with pytest.raises(SystemExit):
        cli.main(["--help"])
    text = capsys.readouterr().out.replace("--no-", "--")
    assert [each.name for each in fields(Options) if f"  --{each.name.replace('_', '-')} " not in text] == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--loss", "5"], "loss must be a number from 0 to 1"),
        (["--depth", "nan"], "depth must be a number"),
        (["--dialect", "odd"], "dialect must be field or spec"),
        (["--replay", "absent.raw"], "cannot replay absent.raw"),
        (["--m3-replay", "a.all"], "give m3-to"),
        (["--nmea-to", "127.0.0.1:port"], "127.0.0.1:port"),
    ],
)
def test_wrong_usage_is_one_line_and_exit_2(capsys, arguments, words):
    with pytest.raises(SystemExit) as exit_:
        cli.main(["--port", "0", *arguments])
    error = capsys.readouterr().err
    assert (exit_.value.code, error.count("\n")) == (2, 1) and words in error


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGTERM to catch")
@pytest.mark.slow
def test_the_command_says_ready_obeys_a_script_and_gives_an_account(tmp_path):
    truth = tmp_path / "truth.jsonl"
    arguments = [
        sys.executable,
        "-m",
        "ek80sim",
        "--port",
        "0",
        "--interval",
        "0.05",
        "--script",
        "--truth",
        truth,
    ]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def order(line):
            print(line, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        try:
            word, address = process.stdout.readline().split()
            assert word == "ready"
            with subscribed(int(address.partition(":")[2])):
                assert json.loads(truth.read_text().splitlines()[0])["through"] == "whole"
            assert order(json.dumps({"do": "set", "name": INTERVAL, "value": 75})) == "ok"
            assert order(json.dumps({"do": "get", "name": INTERVAL})) == "ok 75"
            assert order('{"do": "restart"}') == "ok"
            assert order('{"do": "clients"}') == "ok []"
            for line in (
                "restart",
                '{"do": "close"}',
                '{"do": "faults", "los": 1}',
                '{"do": "step_clock", "seconds": "x"}',
                "x" * 9000,
            ):
                assert order(line).startswith("error ")
        finally:
            process.send_signal(signal.SIGTERM)
        account = json.loads(process.stdout.read())
        assert process.wait(20) == 0
    assert account["messages"]["Power"] == len(truth.read_text().splitlines())
