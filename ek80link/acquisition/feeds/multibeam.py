"""A Kongsberg multibeam's feed."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from ek80link.acquisition.feeds.base import Feed, with_heave_inverted
from ek80link.acquisition.feeds.installation import Recordings, Search, Setup
from ek80link.errors import FormatError
from ek80link.formats import kongsberg_all
from ek80link.formats.kongsberg_all import envelope
from ek80link.net.feeds import parse_url
from ek80link.net.feeds_endpoints import Chunk, OpenEndpoint, open_endpoint
from ek80link.records import Attitude, Fix, Record, Speed
from ek80link.runtime import warnings
from ek80link.runtime.clock import SYSTEM_CLOCK, Clock
from ek80link.runtime.drops import Drop
from ek80link.runtime.events import Journal
from ek80link.runtime.warnings import HealthWarning

#: How long the first datagrams wait, undecoded, for the last run's files to be read.
READ_BACK_S = 5.0
#: The disk may be mounted after the service has started, so the files are looked for again.
LOOK_AGAIN_S, LOOKS = 10.0, 30


class MultibeamFeed(Feed):
    """Emits each Kongsberg datagram unchanged, then its swath, and its navigation if asked."""

    kind = "multibeam"
    _garble_remedy = "set the sonar to export the Kongsberg .all format"

    def __init__(
        self,
        name: str,
        url: str,
        emit: Callable[[Record], None],
        journal: Journal,
        navigation: bool = False,
        *,
        recordings: Recordings | None = None,
        clock: Clock = SYSTEM_CLOCK,
        open_feed: OpenEndpoint = open_endpoint,
    ) -> None:
        super().__init__(name, url, parse_url(url, only="udp"), emit, journal, clock, open_feed)
        self._navigation = navigation
        self._decoder = kongsberg_all.Decoder(name)
        self.drops = self._decoder.drops
        self._search = Search(recordings, name) if recordings else None
        self._setup = Setup()
        self._looked = asyncio.Event()

    async def run(self) -> None:
        looking = asyncio.create_task(self._read_back())
        try:
            await super().run()
        finally:
            looking.cancel()

    def warnings(self) -> Iterator[HealthWarning]:
        if missing := self._setup.missing:
            yield warnings.acquisition.MultibeamSetupMissing(self.name, missing)

    async def _read_back(self) -> None:
        for _ in range(LOOKS):
            if self._search is None or self._setup.has_installation:
                break
            recorded = await asyncio.to_thread(self._search.read_back)
            self._setup.hold(recorded)
            self._looked.set()
            if recorded.installation:
                break
            await asyncio.sleep(LOOK_AGAIN_S)
        self._looked.set()

    async def _prepare(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(READ_BACK_S):
                await self._looked.wait()
        self._looked.set()

    def _receive(self, chunk: Chunk) -> None:
        data = chunk.data
        # A relay that plays a file leaves the length word on.
        if len(data) > 4 and len(data) - 4 in (int.from_bytes(data[:4], "little"), int.from_bytes(data[:4])):
            data = data[4:]
        try:
            envelope.require_framed(data)
        except FormatError:
            self.drops[Drop.NOT_KONGSBERG] += 1
            return
        self._accepted()
        for each in self._setup.with_held(data):
            self._pass_on(self._decoder.records(each, chunk.time))

    def _release(self, *, closing: bool) -> None:
        if closing:
            self._pass_on(self._decoder.flush())

    def _pass_on(self, records: Iterable[Record]) -> None:
        for record in records:
            if self._navigation or not isinstance(record, Fix | Attitude | Speed):
                self._emit(with_heave_inverted(record) if self._url.invert_heave else record)
