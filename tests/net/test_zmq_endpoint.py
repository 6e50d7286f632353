import asyncio
import socket
import sys
import threading

import pytest
import zmq

from ek80link.errors import UsageError
from ek80link.net import zmq_endpoint
from ek80link.net.feeds import parse_url
from ek80link.net.feeds_endpoints import open_endpoint
from tests.tools.file_commands import run


def url(port):
    return parse_url(f"zmq://127.0.0.1:{port}", only="zmq")


@pytest.fixture
async def link():
    """A publisher that knows of its subscriber, and that subscriber."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.rcvtimeo = publisher.linger = 10_000
        endpoint = await open_endpoint(url(publisher.bind_to_random_port("tcp://127.0.0.1")))
        assert publisher.recv() == b"\1"
        yield publisher, endpoint
        endpoint.close()
    assert not [each for each in threading.enumerate() if each.name.startswith("tcp://")]


async def until_it_ends(endpoint):
    taken = []
    async with asyncio.timeout(20):
        while endpoint.drain() or not endpoint.error:
            await endpoint.wait()
            taken += [each.data for each in iter(endpoint.take, None)]
    return taken


async def test_any_topic_or_none_is_taken_and_all_that_came_before_a_hang_up(link):
    publisher, endpoint = link
    numbered = [str(each).encode() for each in range(100)]
    for frames in ([b"bare"], [b"", b"first", b"second"], *([b"topic", each] for each in numbered)):
        publisher.send_multipart(frames)
    publisher.close()
    assert await until_it_ends(endpoint) == [b"bare", b"first", b"second", *numbered]
    assert "hung up" in str(endpoint.error)


async def test_a_message_over_the_limit_ends_the_connection_with_that_cause(link):
    publisher, endpoint = link
    publisher.send(b"before")
    publisher.send(bytes(zmq_endpoint.MAX_MESSAGE_BYTES + 1))
    assert await until_it_ends(endpoint) == [b"before"]
    assert "over 8 MiB" in str(endpoint.error)


@pytest.mark.parametrize("limit", [("MAX_WAITING", 3), ("MAX_WAITING_BYTES", 12)])
async def test_what_a_busy_loop_leaves_no_room_for_is_counted(link, monkeypatch, limit):
    publisher, endpoint = link
    monkeypatch.setattr(zmq_endpoint, *limit)
    for _ in range(10):
        publisher.send(b"ping")
    publisher.close()
    endpoint._thread.join(20)
    assert (await until_it_ends(endpoint), endpoint.kernel_drops()) == ([b"ping"] * 3, 7)


async def test_a_port_without_a_publisher_is_refused():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(OSError, match="nothing publishes"):
            await open_endpoint(url(closed.getsockname()[1]))
    with zmq.Context() as context, context.socket(zmq.PUSH) as other:
        port = other.bind_to_random_port("tcp://127.0.0.1")
        with pytest.raises(OSError, match="no ZMQ publisher"):
            await open_endpoint(url(port))


@pytest.mark.parametrize(
    "text", ["tcp://127.0.0.1:1", "zmq://127.0.0.1", "zmq://:1", "zmq://a:1?heave=normal"]
)
def test_an_adcps_url_is_zmq_with_a_host_and_a_port(text):
    with pytest.raises(UsageError, match="zmq"):
        parse_url(text, only="zmq")


def test_a_sensor_cannot_come_over_zmq():
    with pytest.raises(UsageError, match="must look like"):
        parse_url("zmq://127.0.0.1:1")


def test_check_lists_the_feed_or_gives_the_remedy_for_the_extra(tmp_path, capsys, monkeypatch):
    (config := tmp_path / "ek80link.toml").write_text(
        '[sounder]\nhost = "127.0.0.1"\n[recording]\ndirectory = "data"\n'
        '[[adcp]]\nname = "ec150"\nurl = "zmq://127.0.0.1:5555"\n'
    )
    assert "ec150 from zmq://" in run(capsys, "check", "-c", config).out
    monkeypatch.delitem(sys.modules, zmq_endpoint.__name__)
    monkeypatch.setitem(sys.modules, "zmq", None)
    code, _, error = run(capsys, "check", "-c", config)
    assert (code, error.count("\n"), "pip install pyzmq" in error) == (1, 1, True)
