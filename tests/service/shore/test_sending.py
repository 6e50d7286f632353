"""What goes ashore and when, on virtual time, through a link that is played here."""

import asyncio
import contextlib
import errno
from collections import Counter
from itertools import pairwise

import pytest

from ek80link.errors import Ek80linkError
from ek80link.records import times
from ek80link.runtime.drops import Drop
from ek80link.service.shore import folder, notices, store
from ek80link.service.shore.sender import Sender


class Broker:
    """It is each connection too."""

    def __init__(self, clock):
        self.clock, self.state, self.is_up = clock, "well", False
        self.tries, self.got = [], []

    async def open(self):
        self.tries.append(self.clock.monotonic())
        if self.state == "away":
            raise Ek80linkError("no route")
        self.is_up = True

    async def publish(self, subtopic, data, *, retain):
        self.got.append((subtopic, data, retain))
        await asyncio.sleep(1e6 if self.state == "hanging" else 1)

    def close(self):
        self.is_up = False


@contextlib.asynccontextmanager
async def run(path, broker):
    drops = Counter()
    kept = store.Store(folder.Folder(path, broker.clock), broker.clock, drops)
    sender = Sender(kept, lambda: broker, broker.clock, drops)
    tasks = [asyncio.create_task(job()) for job in (kept.keep, sender.run)]
    await asyncio.sleep(0.1)
    try:
        yield kept, sender, drops
    finally:
        for task in tasks:
            task.cancel()
        await sender.finish(1)


def add(kept, kind, data):
    kept.add(kept.next_id(), kind, data, to_send=True)


async def test_after_a_day_with_no_link_and_a_restart_all_arrive_newest_first(tmp_path, clock):
    broker = Broker(clock)
    broker.state = "away"
    for hours in (range(12), range(12, 23)):
        async with run(tmp_path, broker) as (kept, sender, _):
            for hour in hours:
                add(kept, "digest", b"%d" % hour)
                if hour == 20:
                    add(kept, "echogram", b"picture")
                await asyncio.sleep(3600)
            assert sender.error == "no route" and sender.down_s == pytest.approx(3600 * hours.stop, abs=2)
    waits = [round(later - earlier) for earlier, later in pairwise(broker.tries)]
    assert waits[:4] == [2, 4, 8, 16] and max(waits) == 900 and len(waits) < 120

    broker.state = "well"
    clock.set_utc(clock.utc() - times.ticks(1e6))
    async with run(tmp_path, broker) as (kept, sender, _):
        await asyncio.sleep(60)
        assert (sender.error, sender.down_s, kept.unsent) == (None, None, set())
        add(kept, "digest", b"later, by a clock that has gone back")
        assert kept.latest("digest").size > 2
        await asyncio.sleep(2)
    assert [data for _, data, _ in broker.got[:-1]] == [*(b"%d" % n for n in reversed(range(23))), b"picture"]
    assert [data for _, data, retain in broker.got[:-1] if retain] == [b"22", b"picture"]
    async with run(tmp_path, broker):
        await asyncio.sleep(60)
    assert len(broker.got) == 25


async def test_a_message_with_no_receipt_goes_again_and_a_stop_does_not_wait_for_it(tmp_path, clock):
    broker = Broker(clock)
    broker.state = "hanging"
    async with run(tmp_path, broker) as (kept, sender, _):
        add(kept, "digest", b"one")
        await asyncio.sleep(70)
        assert "did not answer" in sender.error and len(broker.got) == 2 and kept.unsent
        stopped = clock.monotonic()
    assert clock.monotonic() - stopped < 1.1


async def test_an_alarm_cuts_a_long_wait_short_and_an_idle_link_is_left_down(tmp_path, clock):
    broker = Broker(clock)
    broker.state = "away"
    async with run(tmp_path, broker) as (kept, sender, _):
        await asyncio.sleep(1100)
        broker.state = "well"
        add(kept, "alarm", b"now")
        sender.hurry()
        await asyncio.sleep(0.1)
        assert broker.got == [("alarm", b"now", False)]
        await asyncio.sleep(2)
        broker.is_up, tries = False, len(broker.tries)
        await asyncio.sleep(3000)
        assert len(broker.tries) == tries and sender.error is None


async def test_a_full_disk_stops_no_message_and_gets_it_later(tmp_path, clock, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    broker = Broker(clock)
    async with run(tmp_path, broker) as (kept, _, _):
        with monkeypatch.context() as patch:
            patch.setattr(folder, "replace_file", full)
            add(kept, "digest", b"one")
            await asyncio.sleep(5)
            assert len(broker.got) == 1 and "No space" in kept.failure
        await asyncio.sleep(10)
        assert kept.failure is None and list(kept.folder.listing().values()) == [False]


async def test_the_store_is_bounded_and_gives_up_what_was_sent_first(tmp_path, clock, monkeypatch):
    monkeypatch.setattr(store, "MAX_BYTES", 4 * store.BLOCK_BYTES)
    broker = Broker(clock)
    async with run(tmp_path, broker) as (kept, _, drops):
        for number in range(8):
            if number == 3:
                broker.state, broker.is_up = "away", False
            add(kept, "digest", b"%d" % number)
            await asyncio.sleep(2)
    assert [path.read_bytes() for path in sorted(kept.folder.path.iterdir())] == [b"4", b"5", b"6", b"7"]
    assert drops == {Drop.NEVER_SENT: 1}


def test_a_restless_alarm_is_gathered_while_a_new_one_goes_at_once():
    told, sent = notices.Notices(), []
    for now in range(0, 3600, 10):
        told.cleared("pings_missing", now) if now % 20 else told.raised("pings_missing", "text", now)
        if now == 1000:
            told.raised("disk_full", "full", now)
        if told.due <= now:
            sent.append((now, told.take(now)))
    assert [now for now, _ in sent[:6]] == [0, 10, 20, 30, 40, 50] and len(sent) <= 13
    assert dict(sent)[1000]["up"] == ["disk_full", "pings_missing"]
    assert told.take(told.due)["up"] == ["disk_full"]


def test_an_alarm_that_did_not_outlive_a_restart_is_cleared():
    told = notices.Notices()
    told.left_up(["disk_full", "sounder_lost"], 0)
    told.raised("sounder_lost", "text", 1)
    assert told.take(1)["cleared"] == []
    assert told.take(told.due) == {"raised": {}, "cleared": ["disk_full"], "up": ["sounder_lost"]}
