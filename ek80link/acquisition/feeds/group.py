"""The feeds that the config file names, through its reloads."""

from collections import Counter
from collections.abc import Callable, Coroutine, Iterator, Sequence

from ek80link.acquisition.config import AdcpConfig, FeedConfig, MultibeamConfig
from ek80link.acquisition.feeds.adcp import AdcpFeed, AdcpSounder
from ek80link.acquisition.feeds.base import Feed
from ek80link.acquisition.feeds.installation import Recordings
from ek80link.acquisition.feeds.multibeam import MultibeamFeed
from ek80link.acquisition.feeds.sensor import SensorFeed
from ek80link.net.feeds_endpoints import OpenEndpoint
from ek80link.records import Record
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal
from ek80link.runtime.health import Health, Source

Job = Callable[[], Coroutine[object, object, None]]


class Feeds:
    """Owns a feed for each table. One whose table stays the same is never touched."""

    def __init__(
        self,
        emit: Callable[[Record], None],
        journal: Journal,
        clock: Clock,
        open_feed: OpenEndpoint,
        recordings: Recordings | None,
        sounder: AdcpSounder,
    ) -> None:
        self._emit, self._journal, self._clock = emit, journal, clock
        self._open_feed, self._recordings, self._sounder = open_feed, recordings, sounder
        self._feeds: dict[FeedConfig, Feed] = {}
        #: By part: what the feeds that have ended had dropped, since the counts run from the start.
        self._earlier_drops: dict[str, Counter[str]] = {}

    def __iter__(self) -> Iterator[Feed]:
        return iter(self._feeds.values())

    def jobs(self) -> dict[str, Job]:
        return {_part(feed): feed.run for feed in self}

    def outdated(self, tables: Sequence[FeedConfig]) -> list[str]:
        """The jobs that must end before `configure` is given these."""
        return [_part(feed) for table, feed in self._feeds.items() if table not in tables]

    def configure(self, tables: Sequence[FeedConfig]) -> dict[str, Job]:
        """Gives the jobs of the new feeds."""
        before = self._feeds
        for table, feed in before.items():
            if table not in tables:
                self._earlier_drops.setdefault(_part(feed), Counter()).update(feed.drops)
        self._feeds = {table: before.get(table) or self._make(table) for table in tables}
        return {_part(feed): feed.run for table, feed in self._feeds.items() if table not in before}

    def report_to(self, health: Health) -> None:
        """Call again after each `configure`."""
        for part, drops in self._earlier_drops.items():
            health.register(part, Source(drops=drops.copy))
        for feed in self:
            health.register(_part(feed), self._source(feed))

    def _source(self, feed: Feed) -> Source:
        earlier = self._earlier_drops.get(_part(feed), Counter())
        return Source(feed.alarms, feed.warnings, lambda: earlier + feed.drops)

    def _make(self, table: FeedConfig) -> Feed:
        common = table.name, table.url, self._emit, self._journal
        if isinstance(table, MultibeamConfig):
            return MultibeamFeed(
                *common,
                table.navigation,
                recordings=self._recordings,
                clock=self._clock,
                open_feed=self._open_feed,
            )
        if isinstance(table, AdcpConfig):
            return AdcpFeed(*common, self._sounder, clock=self._clock, open_feed=self._open_feed)
        return SensorFeed(*common, clock=self._clock, open_feed=self._open_feed)


def _part(feed: Feed) -> str:
    return f"feed {feed.name}"
