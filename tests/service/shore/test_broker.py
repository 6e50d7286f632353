"""Against a real broker, in real time."""

import asyncio
import gzip
import json
import signal
import socket
import ssl

import aiomqtt
import pytest

import ek80sim
from ek80link.errors import Ek80linkError
from ek80link.service.shore import mqtt
from ek80link.service.shore.config import ShoreConfig
from tests.integration.harness import Service
from tests.service.running import eventually
from tests.service.shore.broker import PASSWORD, Mosquitto, Relay, needs_mosquitto

pytestmark = [pytest.mark.slow, needs_mosquitto]


@pytest.fixture
async def broker(tmp_path):
    started = Mosquitto(tmp_path / "broker")
    try:
        await started.ready()
        (tmp_path / "login").write_text(f"aurora:{PASSWORD}\n")
        yield started
    finally:
        started.close()


@pytest.fixture
async def relay(broker):
    await (started := Relay(broker.port)).start()
    yield started
    started.close()


@pytest.fixture
async def ashore(broker):
    """Each message that reaches the office: the end of its topic, and its bytes."""
    got, tls = [], ssl.create_default_context(cafile=broker.ca_file)

    async def listen():
        async for message in client.messages:
            got.append((message.topic.value.removeprefix("ships/aurora/"), message.payload))

    login = {"username": "office", "password": PASSWORD, "tls_context": tls}
    async with aiomqtt.Client("127.0.0.1", broker.port, **login) as client:
        await client.subscribe("ships/#", qos=1)
        task = asyncio.create_task(listen())
        yield got
        task.cancel()


@pytest.fixture
def ship(tmp_path, broker, relay):
    table = (
        f'[shore]\nevery_minutes = 0.02\nmqtt = "mqtts://localhost:{relay.port}/ships/aurora"\n'
        f'credentials_file = "login"\nca_file = "{broker.ca_file}"'
    )
    with ek80sim.Simulator(interval=0.5, channels=2, depth=40) as sounder:
        service = Service(tmp_path, sounder.address, sounder="range_m = 50", more=table)
        yield sounder, service
        service.kill()


def digests(got):
    return [json.loads(gzip.decompress(data)) for topic, data in got if topic == "digest"]


async def shore_status(service, condition):
    async with asyncio.timeout(60):
        while not condition(status := (await asyncio.to_thread(service.status))["shore"]):
            await asyncio.sleep(0.1)
    return status


async def test_all_digests_arrive_through_a_cut_link_and_a_kill(ship, broker, relay, ashore):
    sounder, service = ship
    await asyncio.to_thread(service.start)
    await eventually(lambda: digests(ashore))
    sounder.silence(True)
    await eventually(lambda: any(topic == "alarm" and b'"sounder_lost":' in data for topic, data in ashore))
    sounder.silence(False)

    # The broker gets a digest, but its receipt is lost.
    await shore_status(service, lambda status: not status["backlog"])
    relay.state, before = "one way", len(ashore)
    await eventually(lambda: len(ashore) > before)
    repeated = ashore[-1]
    relay.cut()
    down = await shore_status(service, lambda status: status["error"] and status["backlog"] >= 4)
    assert not down["connected"] and down["backlog_bytes"] > 1000
    shown = (await asyncio.to_thread(service.cli, "status", check=False)).stdout
    assert "still to send" in shown and "failing for" in shown
    service.kill()
    told, before, relay.state = json.dumps([service.lines, down]), len(ashore), "open"
    await asyncio.to_thread(service.start)
    await shore_status(service, lambda status: status["last_sent"] and not status["backlog"])
    printed = (await asyncio.to_thread(service.cli, "digest", "--since", "1h", "--json")).stdout
    assert "pings recorded" in (await asyncio.to_thread(service.cli, "digest")).stdout
    await asyncio.to_thread(service.stop)
    await eventually(lambda: digests(ashore)[-1]["service"]["stopped"])

    backlog = [each["id"] for each in digests(ashore[before:]) if not each["service"]["starts"]][:3]
    assert len(backlog) == 3 and backlog == sorted(backlog, reverse=True)
    assert ashore.count(repeated) == 2
    got = sorted({each["id"]: each for each in digests(ashore)}.values(), key=lambda each: each["id"])
    assert [each["previous"] for each in got] == [None, *(each["id"] for each in got[:-1])]
    assert [json.loads(line) for line in printed.splitlines()] == got[: printed.count("\n")]
    assert sum(each["service"]["kills"] for each in got) == 1
    assert "s3cret" not in told + json.dumps(service.lines) + (service.data / "journal.jsonl").read_text()
    log = broker.log.read_text()
    assert "Received PUBLISH from ek80link" in log and "q1" in log and "SUBSCRIBE from ek80link" not in log


HANGING_LOOK_UP = """
import runpy, socket, threading
real = socket.getaddrinfo
def look_up(host, *more, **keywords):
    if host == "localhost":
        open("asked", "w").close()
        threading.Event().wait()
    return real(host, *more, **keywords)
socket.getaddrinfo = look_up
runpy.run_module("ek80link", run_name="__main__")
"""


@pytest.mark.parametrize("what", ["look-up", "handshake", "receipt"])
async def test_what_hangs_holds_up_neither_recording_nor_a_stop(ship, relay, tmp_path, what):
    _, service = ship
    (tmp_path / "hanging.py").write_text(HANGING_LOOK_UP)
    relay.state = "dead" if what == "handshake" else "open"
    await asyncio.to_thread(
        service.start, module="hanging" if what == "look-up" else "ek80link", cwd=tmp_path
    )
    await eventually(lambda: relay.connections or (tmp_path / "asked").exists())
    await shore_status(service, lambda status: status["connected"] == (what == "receipt"))
    relay.state = "dead"
    await shore_status(service, lambda status: status["backlog"] >= 2)
    await asyncio.to_thread(service.wait_for_pings, 2)
    service.process.send_signal(signal.SIGTERM)
    # Any of the waits that it must not sit out is longer.
    assert await asyncio.to_thread(service.process.wait, mqtt.STEP_S / 2) == 0
    service.stop()


def link_to(port, tmp_path, ca_file, topic="ships/aurora", scheme="mqtts"):
    url = f"{scheme}://127.0.0.1:{port}/{topic}"
    config = ShoreConfig(mqtt=url, credentials_file=tmp_path / "login", ca_file=ca_file)
    return mqtt.MqttLink(config, config.broker)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("password", "refused the user or the password"),
        ("authority", "certificate is not trusted"),
        ("topic", "refused a message to ships/other/digest: Not authorized"),
        ("port", "Connection refused"),
    ],
)
async def test_a_refusal_names_its_cause(broker, tmp_path, fault, words):
    if fault == "password":
        (tmp_path / "login").write_text("aurora:wrong")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        link = link_to(
            unused.getsockname()[1] if fault == "port" else broker.port,
            tmp_path,
            None if fault == "authority" else broker.ca_file,
            "ships/other" if fault == "topic" else "ships/aurora",
        )
        with pytest.raises(Ek80linkError, match=words):
            await link.open()
            await link.publish("digest", b"data", retain=False)
    link.close()
    await eventually(lambda: not any(each.name == mqtt.THREAD for each in mqtt.threading.enumerate()))


async def test_it_hangs_up_on_a_broker_that_sends_a_message(tmp_path):
    async def serve(reader, writer):
        await reader.read(1000)
        # CONNACK, and a PUBLISH to the topic "a".
        writer.write(b"\x20\x03\0\0\0" + b"\x30\x08\0\x01a\0stop")
        await reader.read()
        hung_up.set()
        writer.close()

    hung_up = asyncio.Event()
    (tmp_path / "login").write_text("a:b")
    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        link = link_to(server.sockets[0].getsockname()[1], tmp_path, None, scheme="mqtt")
        await link.open()
        await asyncio.wait_for(hung_up.wait(), 60)
        await eventually(lambda: not link.is_up)
