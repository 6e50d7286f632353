"""A Kongsberg multibeam's feed."""

from collections.abc import Callable, Iterable

from ek80link.acquisition.feeds.base import Feed, with_heave_inverted
from ek80link.errors import FormatError
from ek80link.formats import kongsberg_all
from ek80link.net.feeds import parse_url
from ek80link.net.feeds_endpoints import Chunk, OpenEndpoint, open_endpoint
from ek80link.records import Attitude, Fix, Record, Speed
from ek80link.runtime.clock import SYSTEM_CLOCK, Clock
from ek80link.runtime.drops import Drop
from ek80link.runtime.events import Journal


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
        clock: Clock = SYSTEM_CLOCK,
        open_feed: OpenEndpoint = open_endpoint,
    ) -> None:
        super().__init__(name, url, parse_url(url, udp_only=True), emit, journal, clock, open_feed)
        self._navigation = navigation
        self._decoder = kongsberg_all.Decoder(name)
        self.drops = self._decoder.drops

    def _receive(self, chunk: Chunk) -> None:
        data = chunk.data
        # A relay that plays a file leaves the length word on.
        if len(data) > 4 and len(data) - 4 in (int.from_bytes(data[:4], "little"), int.from_bytes(data[:4])):
            data = data[4:]
        try:
            records = self._decoder.records(data, chunk.time)
        except FormatError:
            self.drops[Drop.NOT_KONGSBERG] += 1
            return
        self._accepted()
        self._pass_on(records)

    def _release(self, *, closing: bool) -> None:
        if closing:
            self._pass_on(self._decoder.flush())

    def _pass_on(self, records: Iterable[Record]) -> None:
        for record in records:
            if self._navigation or not isinstance(record, Fix | Attitude | Speed):
                self._emit(with_heave_inverted(record) if self._url.invert_heave else record)
