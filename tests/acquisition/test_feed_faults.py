"""A feed's faults, on virtual time with the shipped timings."""

import asyncio
import contextlib

import pytest

from ek80link.acquisition.feeds.sensor import SensorFeed
from ek80link.formats.sensors import sentence
from ek80link.records import Fix
from ek80link.records.times import from_iso, seconds, ticks
from ek80link.runtime.health import Health, Source
from tests.sensor_support import GGA, GLL, HDT
from tests.support import T0
from tests.virtual.feed import FeedEndpoint

pytestmark = pytest.mark.virtual

TCP, UDP = "tcp://127.0.0.1:4001", "udp://127.0.0.1:10110"


class Instrument:
    """The other end of one feed, and what the service makes of it."""

    def __init__(self, clock, url):
        self.clock, self.journal, self.records, self.dialled = clock, [], [], []
        self.on_dial = lambda: None
        self.feed = SensorFeed(
            "gps", url, self.records.append, self.journal.append, clock=clock, open_feed=self._open
        )
        self.health = Health(self.journal.append)
        self.health.register("feed", Source(self.feed.alarms, self.feed.warnings))

    async def _open(self, url):
        self.dialled.append(self.clock.monotonic())
        self.endpoint = FeedEndpoint(url, on_close=lambda: None)
        self.on_dial()
        return self.endpoint

    def hang_up(self):
        self.endpoint.error = ConnectionError("the other end closed the connection")
        self.endpoint.wake()

    async def send(self, line, for_s, every_s=1):
        """None for a line is silence."""
        for _ in range(round(for_s / every_s)):
            if line:
                self.endpoint.put(self.clock.utc(), line + b"\r\n")
            await asyncio.sleep(every_s)
            self.health.review()

    @property
    def events(self):
        return [each.event for each in self.journal]

    @property
    def gaps(self):
        return [
            (
                *(round(seconds(from_iso(time) - T0)) for time in (gap.since, gap.until)),
                round(gap.seconds),
                gap.reason,
            )
            for gap in self.journal
            if gap.event == "feed_gap"
        ]


@contextlib.asynccontextmanager
async def instrument(clock, url, on_dial=None):
    made = Instrument(clock, url)
    if on_dial:
        made.on_dial = lambda: on_dial(made)
    task = asyncio.create_task(made.feed.run())
    await made.feed.opened()
    try:
        yield made
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


async def test_a_silent_connection_is_redialled_and_a_busy_one_is_not(clock):
    async with instrument(clock, TCP) as gps:
        await gps.send(HDT, 101)
        await gps.send(None, 59)
        assert gps.dialled == pytest.approx([0, 125, 150], abs=0.1)
        assert list(gps.feed.alarms()) == ["feed_silent_gps"]
        await gps.send(HDT, 1)
    assert gps.events == ["feed_up", "alarm", "feed_gap", "alarm_cleared"]
    assert gps.gaps == [(100, 160, 60, "silent")]


@pytest.mark.parametrize("greeting", [b"", b"Port in use\r\n", HDT + b"\r\n"])
async def test_a_server_that_hangs_up_at_once_is_one_fault(clock, greeting):
    def hang_up(gps):
        if greeting:
            gps.endpoint.put(clock.utc(), greeting)
        asyncio.get_running_loop().call_later(0.6, gps.hang_up)

    async with instrument(clock, TCP, hang_up) as gps:
        await gps.send(None, 30, 0.5)
        early = len(gps.journal)
        await gps.send(None, 270, 0.5)
        assert early <= 8 and len(gps.journal) == early
        assert len(gps.dialled) < 25
        assert "does not stay open" in str(gps.feed.alarms()["feed_down_gps"])
        gps.on_dial = lambda: None
        await gps.send(HDT, 80)
        assert gps.feed.alarms() == {}
        assert sorted(gps.events[-2:]) == ["alarm_cleared", "feed_up"]


async def test_a_server_that_hangs_up_now_and_then_is_redialled_without_delay(clock):
    def hang_up(gps):
        asyncio.get_running_loop().call_later(10, gps.hang_up)

    async with instrument(clock, TCP, hang_up) as gps:
        await gps.send(HDT, 200)
    assert gps.dialled == pytest.approx(range(0, 200, 11), abs=0.1)
    assert len(gps.journal) <= 8


@pytest.mark.parametrize(
    ("line", "for_s", "reason"),
    [(None, 36, "silent"), (None, 6, "silent"), (b"\xfe\xfd junk", 36, "garbled")],
)
async def test_a_gap_is_journalled_with_its_span(clock, line, for_s, reason):
    async with instrument(clock, UDP) as gps:
        await gps.send(GGA, 11)
        await gps.send(line, for_s)
        await gps.send(GGA, 10)
    assert gps.gaps == [(10, 11 + for_s, 1 + for_s, reason)]


async def test_a_gap_that_lasts_until_the_stop_is_journalled(clock):
    async with instrument(clock, UDP) as gps:
        await gps.send(None, 40)
    assert gps.gaps == [(0, 40, 40, "silent")]


async def test_a_slow_instrument_a_clock_step_and_a_hold_up_are_no_gaps(clock):
    async with instrument(clock, UDP) as gps:
        await gps.send(HDT, 100, 20)
        await gps.send(HDT, 10)
        clock.set_utc(clock.utc() + ticks(3600))
        await gps.send(HDT, 10)
        for _ in range(20):
            gps.endpoint.put(clock.utc(), HDT)
            clock.skip(1)
        await gps.send(HDT, 10)
    assert gps.gaps == []


@pytest.mark.parametrize(
    "void",
    ["GPGGA,120000,,,,,0,00,,,M,,M,,", "GPRMC,,V,4812.03,N,12307.41,W,,,,,,N", "GPGLL,0000.0,N,00000.0,E"],
)
async def test_a_receiver_without_a_fix_is_a_warning_for_as_long_as_that_lasts(clock, void):
    async with instrument(clock, UDP) as gps:
        await gps.send(GLL + b"\r\n" + sentence(void), 10)
        assert not gps.health.review().warnings
        for _ in range(3):
            await gps.send(sentence(void), 50)
            assert "gps sends positions without a fix" in str(*gps.health.review().warnings)
        await gps.send(GLL, 1)
        assert not gps.health.review().warnings
    assert gps.gaps == [(9, 160, 151, "no fix")]


async def test_a_flood_is_an_alarm_until_a_minute_after_the_last_loss(clock):
    async with instrument(clock, UDP) as gps:
        gps.endpoint.kernel_drops = lambda: min(round(clock.monotonic()), 200)
        await gps.send(HDT, 250)
        assert "receive buffer" in str(gps.feed.alarms()["feed_overflow_gps"])
        await gps.send(HDT, 15)
    assert gps.events == ["feed_up", "alarm", "alarm_cleared"]
    assert gps.feed.drops == {"receive buffer full": 200}


async def test_a_feed_wakes_only_for_its_deadlines(clock):
    async with instrument(clock, UDP) as gps:
        wakes, wake = [], gps.endpoint.wake
        gps.endpoint.wake = lambda: (wakes.append(clock.monotonic()), wake())
        gps.endpoint.put(clock.utc(), GLL)
        await asyncio.sleep(0.41)
        assert isinstance(gps.records[-1], Fix)
        await asyncio.sleep(1000)
    assert wakes[0] == pytest.approx(0.4, abs=0.01) and len(wakes) <= 3
