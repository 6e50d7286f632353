import pytest
from hypothesis import given
from hypothesis import strategies as st

from ek80link.errors import UsageError
from ek80link.net.feeds import FeedUrl, parse_url


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" UDP://0.0.0.0:10110/ ", {"scheme": "udp", "host": "0.0.0.0", "port": 10110}),
        ("udp://:10110", {"scheme": "udp", "host": "0.0.0.0", "port": 10110}),
        (
            "udp://239.192.0.1:60001?interface=192.0.2.5",
            {"scheme": "udp", "host": "239.192.0.1", "port": 60001, "interface": "192.0.2.5"},
        ),
        (
            "tcp://[::1]:4001?Heave=Inverted",
            {"scheme": "tcp", "host": "::1", "port": 4001, "invert_heave": True},
        ),
        ("tcp://192.000.002.020:4001", {"scheme": "tcp", "host": "192.0.2.20", "port": 4001}),
        (
            "udp://239.192.000.010:60001?interface=192.000.002.010",
            {"scheme": "udp", "host": "239.192.0.10", "port": 60001, "interface": "192.0.2.10"},
        ),
        ("serial://dev/ttyS0", {"scheme": "serial", "host": "/dev/ttyS0"}),
        (
            "serial:///dev/serial/by-path/pci-0000:00:14.0-port0?baud=38400&framing=7e1",
            {
                "scheme": "serial",
                "host": "/dev/serial/by-path/pci-0000:00:14.0-port0",
                "baud": 38400,
                "framing": "7E1",
            },
        ),
    ],
)
def test_urls(text, expected):
    assert parse_url(text) == FeedUrl(**expected)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("0.0.0.0:10110", "udp://0.0.0.0:10110"),
        ("udp://0.0.0.0", "port"),
        ("udp://0.0.0.0:70000", "65535"),
        ("udp://a..b:1", "address"),
        ("tcp://:4001", "address"),
        ("tcp://239.1.1.1:4001", "udp://"),
        ("udp://0.0.0.0:1?interface=192.0.2.5", "multicast"),
        ("udp://239.1.1.1:1?interface=eth0", "IPv4 address"),
        ("udp://0.0.0.0:1?heave=down", "inverted"),
        ("serial://", "device"),
        ("tcp://192.0.2:4001", "four numbers"),
        ("serial:///dev/ttyS0?baudrate=9600", "only baud"),
        ("serial:///dev/ttyS0?baud=fast", "4800"),
        ("serial:///dev/ttyS0?framing=9X3", "8N1"),
    ],
)
def test_a_wrong_url_says_what_is_right(text, remedy):
    with pytest.raises(UsageError) as caught:
        parse_url(text)
    assert remedy in str(caught.value).partition("is no feed URL")[2]


def test_a_multibeam_is_udp_only():
    with pytest.raises(UsageError, match="udp://"):
        parse_url("tcp://127.0.0.1:1", only="udp")


@given(st.sampled_from(["udp://", "tcp://", "serial://"]), st.text("[]:/?&=@%.1aé\0 "))
def test_any_text_gives_a_url_or_a_usage_error(scheme, rest):
    try:
        assert parse_url(scheme + rest).host
    except UsageError as error:
        assert "is no feed URL" in str(error)
