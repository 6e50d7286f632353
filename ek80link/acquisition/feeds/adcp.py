"""An EC150's feed of Beam Velocity datagrams."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ek80link.acquisition.feeds.base import SILENT_S, Feed
from ek80link.acquisition.feeds.gaps import Span
from ek80link.errors import FormatError
from ek80link.formats.adcp import datagram
from ek80link.formats.adcp.decoder import Decoder
from ek80link.net.feeds import parse_url
from ek80link.net.feeds_endpoints import Chunk, OpenEndpoint
from ek80link.records import AdcpDatagram, Record
from ek80link.runtime import alarms, warnings
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock
from ek80link.runtime.drops import Drop
from ek80link.runtime.events import Journal
from ek80link.runtime.warnings import HealthWarning

#: A doubt stays a warning this long after the last datagram that raised it.
DOUBT_S = 60.0
MAX_DOUBTS = 8


class AdcpSounder(NamedTuple):
    """The sounder whose ADCP it is."""

    #: Is told the time of each of the ADCP's pings.
    adcp_pinged: Callable[[int], None]
    #: For how long it has been stopped, in all.
    stopped_s: Callable[[], float]


class AdcpFeed(Feed):
    """Emits each datagram unchanged. The ADCP stops with the sounder, and that silence is no fault."""

    kind = "adcp"
    _garble_remedy = "give the port of the EK80's ZMQ Beam Velocity output"

    def __init__(
        self,
        name: str,
        url: str,
        emit: Callable[[Record], None],
        journal: Journal,
        sounder: AdcpSounder,
        *,
        clock: Clock,
        open_feed: OpenEndpoint,
    ) -> None:
        super().__init__(name, url, parse_url(url, only="zmq"), emit, journal, clock, open_feed)
        self._sounder, self._decoder = sounder, Decoder()
        #: The sounder's `stopped_s` at the newest datagram.
        self._stopped_before_s = sounder.stopped_s()
        #: Each with the moment at which it was last raised.
        self._doubts: dict[str, float] = {}

    def warnings(self) -> Iterator[HealthWarning]:
        now = self._clock.monotonic()
        return (
            warnings.acquisition.AdcpDoubt(self.name, text)
            for text, at in self._doubts.items()
            if now - at < DOUBT_S
        )

    def _alarms(self) -> Iterator[Alarm]:
        excused = self._is_excused(self._clock.monotonic() - (self._understood or self._started))
        for alarm in super()._alarms():
            if not (excused and isinstance(alarm, alarms.acquisition.FeedSilent)):
                yield alarm

    def _tell_gap(self, span: Span, reason: str) -> None:
        if reason != "silent" or not self._is_excused(span.seconds):
            super()._tell_gap(span, reason)

    def _is_excused(self, silent_s: float) -> bool:
        stopped_s = self._sounder.stopped_s() - self._stopped_before_s
        return stopped_s > 0 and silent_s - stopped_s < SILENT_S

    def _receive(self, chunk: Chunk) -> None:
        if not datagram.is_framed(chunk.data):
            self.drops[Drop.NOT_BEAM_VELOCITY] += 1
            return
        self._accepted()
        self._stopped_before_s = self._sounder.stopped_s()
        time = datagram.time(chunk.data)
        self._emit(AdcpDatagram(time or chunk.time, self.name, chunk.data))
        if time:
            self._sounder.adcp_pinged(time)
        self._examine(chunk.data)

    def _examine(self, data: bytes) -> None:
        """Nothing live uses the currents, but a fault in them can be mended only while at sea."""
        try:
            self._decoder.decode(data)
            doubts = self._decoder.doubts
        except FormatError as error:
            doubts = [f"Datagrams are kept, but cannot be read: {error}."]
        self._doubts |= dict.fromkeys(doubts, self._clock.monotonic())
        while len(self._doubts) > MAX_DOUBTS:
            del self._doubts[min(self._doubts, key=self._doubts.__getitem__)]

    def _release(self, *, closing: bool) -> None:
        """Nothing is held back."""
