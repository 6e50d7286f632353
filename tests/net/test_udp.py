import socket

import pytest

from ek80link.errors import UsageError
from ek80link.net.udp import Sender, parse_address


@pytest.mark.parametrize(
    ("text", "address"),
    [("ek80", ("ek80", 37655)), (" 192.0.2.10:4000 ", ("192.0.2.10", 4000)), ("[::1]:5", ("::1", 5))],
)
def test_addresses(text, address):
    assert parse_address(text, 37655) == address


@pytest.mark.parametrize("text", ["", ":5", "a:", "a:0", "a:65536", "a:b", "udp://a:5", "a b"])
def test_wrong_addresses(text):
    with pytest.raises(UsageError, match="HOST"):
        parse_address(text, 37655)


def test_a_sender_tells_whether_a_datagram_left():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(10)
        sender = Sender(*listener.getsockname())
        assert sender.send(b"one") and listener.recv(9) == b"one"
        assert not sender.send(bytes(70_000))
        sender.close()
        assert not sender.send(b"two")
