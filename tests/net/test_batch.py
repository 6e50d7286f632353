import asyncio
import socket
import sys
from collections import Counter
from contextlib import asynccontextmanager

import pytest

from ek80link.net.batch import BatchReceiver
from ek80link.net.batch_calls import Rows, rows_for
from ek80link.net.udp import bound_socket

pytestmark = pytest.mark.parametrize("rows", [rows_for, Rows], ids=["fastest", "portable"])
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's loopback range and drop counter")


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


async def test_datagrams_of_any_size_come_in_order_and_in_batches(rows, monkeypatch):
    # No more than a stock socket buffer holds.
    for module in ("batch", "batch_calls"):
        monkeypatch.setattr(f"ek80link.net.{module}.ROWS", 256)
    sent = [b"", bytes(range(256)) * 32, *(b"%d" % number for number in range(256 + 20))]
    async with bench(rows=rows) as b:
        for round_ in (1, 2):
            b.send(sent)
            await b.until(lambda round_=round_: len(b.got) == round_ * len(sent))
        assert b.got == sent * 2
        assert max(b.batches) == 256


@linux
async def test_only_the_named_host_is_heard_but_the_tap_sees_all(rows):
    tapped = []
    async with bench(rows=rows, tap=lambda *packet: tapped.append(packet)) as b:
        first, stranger, last = b.send([b"a"]), b.send([b"b"], "127.0.0.2"), b.send([bytes(65_000)])
        await b.until(lambda: len(tapped) == 3)
        assert (b.got, b.drops) == ([b"a", bytes(65_000)], {"not from the sounder": 1})
        assert tapped == [(b"a", first), (b"b", stranger), (bytes(65_000), last)]


@linux
async def test_the_buffer_holds_what_it_says_and_the_kernel_counts_the_rest(rows):
    async with bench(rows=rows, buffer_bytes=100_000) as b:
        assert b.receiver.kernel_drops() == 0
        b.send([bytes(1418)] * 500)
        await b.until(lambda: len(b.got) + b.receiver.kernel_drops() == 500)
        assert len(b.got) * 1400 == pytest.approx(b.receiver.buffer_bytes, rel=0.2)
    assert b.receiver.kernel_drops() == 500 - len(b.got)


async def test_a_drain_during_the_pause_loses_and_repeats_nothing(rows):
    async with bench(rows=rows) as b:
        sent = [b"%d" % number for number in range(50)]
        for each in sent:
            b.send([each])
            await asyncio.sleep(0)
            await asyncio.sleep(0)
            b.receiver.drain()
        await b.until(lambda: len(b.got) >= len(sent))
        assert sorted(b.got) == sorted(sent)
