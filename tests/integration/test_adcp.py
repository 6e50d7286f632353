"""The ADCP feed over real ZMQ, into a real process."""

import socket

import pytest

from ek80link import Currents
from tests.integration.harness import free_port, until


@pytest.mark.slow
def test_the_feed_waits_for_its_publisher_and_survives_a_kill(threaded, service):
    port = free_port(socket.SOCK_STREAM)
    url = f"zmq://127.0.0.1:{port}"
    recorder = service(threaded().address, more=f'[[adcp]]\nname = "ec150"\nurl = "{url}"\n').start()
    until(lambda: "nothing publishes" in str(recorder.status()["feeds"]), "the feed's fault")
    assert threaded(ec150=True, ec150_port=port).ec150_url == url
    until(lambda: any(path.stat().st_size > 20_000 for path in recorder.files(".adcp.part")), "ten pings")
    recorder.kill()
    recorder.start().wait_for("recovered")
    until(lambda: recorder.status()["feeds"][0]["count"] > 2, "further pings")
    recorder.stop()
    pings = recorder.records(Currents, ".adcp")
    assert (len(recorder.files(".adcp")), len(pings) > 10) == (2, True)
    assert [each.velocity[0, 1] for each in pings] == pytest.approx([-0.1] * len(pings), abs=0.002)
