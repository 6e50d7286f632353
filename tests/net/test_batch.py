import asyncio
import os
import socket
import struct
import sys
import time
from collections import Counter
from contextlib import asynccontextmanager
from itertools import islice

import pytest

from ek80link.net import batch_linux
from ek80link.net.batch import BatchReceiver, best_reader
from ek80link.net.batch_calls import PortableReader
from ek80link.net.udp import bound_socket
from tests.integration.harness import until

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's loopback range and drop counter")


@pytest.fixture
def stock(monkeypatch):
    """The limit of a Linux that nobody has tuned."""
    enlarge = batch_linux.enlarge
    monkeypatch.setattr(batch_linux, "enlarge", lambda sock, wanted: enlarge(sock, min(wanted, 208 << 10)))
    # Linux starts to stamp arrivals a moment after the first socket asks. Until then it stamps the reading.
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        probe.setsockopt(socket.SOL_SOCKET, batch_linux.SO_TIMESTAMPNS, True)
        until(lambda: stamps_arrivals(probe), "the kernel to stamp arrivals")
        yield


def stamps_arrivals(probe):
    probe.sendto(b"", probe.getsockname())
    arrived_by = time.time_ns()
    seconds, nanoseconds = struct.unpack("ll", probe.recvmsg(1, 64)[1][0][2])
    return seconds * 10**9 + nanoseconds < arrived_by


@pytest.fixture(params=["best", "portable", pytest.param("stock", marks=linux)])
def reader(request):
    if request.param == "stock":
        request.getfixturevalue("stock")
    return PortableReader if request.param == "portable" else best_reader


class Bench:
    def __init__(self, **options):
        self.got, self.batches, self.drops = [], [], Counter()
        self.receiver = BatchReceiver(
            bound_socket("127.0.0.1"), "127.0.0.1", self.consume, self.drops, **options
        )

    def consume(self, rows, lengths):
        self.batches.append(len(rows))
        self.got += [row[:length].tobytes() for row, length in zip(rows, lengths, strict=True)]

    def send(self, datagrams, source="127.0.0.1"):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.bind((source, 0))
            for each in datagrams:
                sender.sendto(each, self.receiver.address)
            return sender.getsockname()

    async def until(self, condition):
        async with asyncio.timeout(20):
            while not condition():
                await asyncio.sleep(0.005)


@asynccontextmanager
async def bench(**options):
    made = Bench(**options)
    try:
        yield made
    finally:
        made.receiver.close()
        await asyncio.wait([made.receiver.task])


async def test_datagrams_of_any_size_come_in_order_and_in_batches(reader, monkeypatch):
    # No more than a stock socket buffer holds.
    for module in ("batch", "batch_calls", "batch_linux"):
        monkeypatch.setattr(f"ek80link.net.{module}.ROWS", 256)
    sent = [b"", bytes(range(256)) * 32, *(b"%d" % number for number in range(256 + 20))]
    async with bench(reader=reader) as b:
        for round_ in (1, 2):
            b.send(sent)
            await b.until(lambda round_=round_: len(b.got) == round_ * len(sent))
        assert b.got == sent * 2
        # Several sockets have a ring of rows each, and a batch ends when one is full.
        several = isinstance(b.receiver._reader, batch_linux.SeveralSockets)
        assert 1 < max(b.batches) <= 256 if several else max(b.batches) == 256


@linux
async def test_only_the_named_host_is_heard_but_the_tap_sees_all(reader):
    tapped = []
    async with bench(reader=reader, tap=lambda *packet: tapped.append(packet)) as b:
        first, stranger, last = b.send([b"a"]), b.send([b"b"], "127.0.0.2"), b.send([bytes(65_000)])
        await b.until(lambda: len(tapped) == 3)
        assert (b.got, b.drops) == ([b"a", bytes(65_000)], {"not from the sounder": 1})
        assert tapped == [(b"a", first), (b"b", stranger), (bytes(65_000), last)]


@linux
async def test_the_buffer_holds_what_it_says_and_the_kernel_counts_the_rest(reader):
    async with bench(reader=reader, buffer_bytes=100_000) as b:
        assert b.receiver.kernel_drops() == 0
        b.send([bytes(1418)] * 500)
        await b.until(lambda: len(b.got) + b.receiver.kernel_drops() == 500)
        assert len(b.got) * 1400 == pytest.approx(b.receiver.buffer_bytes, rel=0.2)
    assert b.receiver.kernel_drops() == 500 - len(b.got)


async def test_a_drain_during_the_pause_loses_and_repeats_nothing(reader):
    async with bench(reader=reader) as b:
        sent = [b"%d" % number for number in range(50)]
        for each in sent:
            b.send([each])
            await asyncio.sleep(0)
            await asyncio.sleep(0)
            b.receiver.drain()
        await b.until(lambda: len(b.got) >= len(sent))
        assert sorted(b.got) == sorted(sent)


def numbered(count):
    return [b"%1418d" % number for number in range(count)]


@linux
async def test_stock_sockets_together_hold_what_they_say_and_give_it_in_order(stock):
    async with bench() as b:
        assert b.receiver.buffer_bytes >= batch_linux.ENOUGH_BYTES
        sent = numbered(b.receiver.buffer_bytes // 1400 * 9 // 10)
        for round_ in (1, 2):
            b.send(sent)
            await b.until(lambda round_=round_: len(b.got) + b.receiver.kernel_drops() == round_ * len(sent))
        assert b.got == sent * 2


@linux
async def test_what_overflows_any_of_the_stock_sockets_is_counted(stock):
    async with bench() as b:
        sent = numbered(2 * b.receiver.buffer_bytes // 1400)
        b.send(sent)
        await b.until(lambda: len(b.got) + b.receiver.kernel_drops() == len(sent))
        assert b.got == sorted(b.got)
    assert b.receiver.kernel_drops() == len(sent) - len(b.got) > 0
    assert b.receiver.drain() == 0


@linux
async def test_what_comes_while_the_stock_sockets_are_read_keeps_its_order(stock, monkeypatch):
    sent, receive = numbered(300), batch_linux._Rows.receive
    coming = iter(sent[20:])

    def receive_as_more_comes(*arguments):
        count = receive(*arguments)
        b.send(islice(coming, 2))
        return count

    monkeypatch.setattr(batch_linux._Rows, "receive", receive_as_more_comes)
    async with bench() as b:
        b.send(sent[:20])
        await b.until(lambda: len(b.got) == len(sent))
        assert b.got == sent


@linux
async def test_a_step_back_of_the_clock_that_stamps_arrivals_holds_nothing_back(stock, monkeypatch):
    monkeypatch.setattr(batch_linux._Rows, "arrivals_ns", lambda rows: -rows._stamps["ns"].astype("i8"))
    async with bench() as b:
        b.send(sent := numbered(2000))
        await b.until(lambda: len(b.got) == len(sent))
        assert sorted(b.got) == sent


@linux
async def test_a_system_that_will_not_share_a_port_leaves_one_socket_and_says_how_small(stock, monkeypatch):
    monkeypatch.setattr("ek80link.net.buffers._SO_ATTACH_REUSEPORT_CBPF", 9999)
    before = len(os.listdir("/proc/self/fd"))
    async with bench() as b:
        assert len(os.listdir("/proc/self/fd")) == before + 1
        assert b.receiver.buffer_bytes < 2 * (208 << 10)
        b.send(sent := numbered(100))
        await b.until(lambda: b.got == sent)


@linux
async def test_closing_frees_the_port_of_all_the_stock_sockets(stock):
    async with bench() as b:
        pass
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as successor:
        successor.bind(b.receiver.address)
