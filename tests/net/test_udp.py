import socket

import pytest

from ek80link.errors import UsageError
from ek80link.net.udp import Sender, parse_address
from ek80sim import Simulator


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


@pytest.mark.parametrize("text", ["127.000.000.010", "127.0.0.010:37655", "127.0.0.10"])
def test_padding_is_not_octal(text):
    assert parse_address(text, 37655) == ("127.0.0.10", 37655)


@pytest.mark.parametrize(
    "text", ["127,0,0,1", "127.0.1", "127.0.0.256", "127.0.0.1.", "127.0.0.1.5", "0x7f.0.0.1", "37655", "a;b"]
)
def test_what_only_resembles_an_address_is_refused(text):
    with pytest.raises(UsageError, match="four numbers"):
        parse_address(text, 37655)


def test_the_simulator_listens_on_a_padded_address():
    with Simulator(bind="127.000.000.001", stopped=True) as plain, Simulator(bind="127.0.0.010") as padded:
        assert (plain.host, padded.host) == ("127.0.0.1", "127.0.0.10")


def test_a_sender_tells_whether_a_datagram_left():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(10)
        sender = Sender(*listener.getsockname())
        assert sender.send(b"one") and listener.recv(9) == b"one"
        assert not sender.send(bytes(70_000))
        sender.close()
        assert not sender.send(b"two")
