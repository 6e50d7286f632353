"""A feed of NMEA sentences or motion telegrams."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict

from ek80link.acquisition.feeds.base import Feed, with_heave_inverted
from ek80link.acquisition.feeds.gaps import NoFix
from ek80link.acquisition.status import SensorStatus
from ek80link.formats.sensors import decoding
from ek80link.formats.sensors.clock import dated_time, time_near
from ek80link.formats.sensors.layout import Values
from ek80link.formats.sensors.splitter import Splitter
from ek80link.net.feeds import parse_url
from ek80link.net.feeds_endpoints import Chunk, OpenEndpoint, open_endpoint
from ek80link.records import Fix, Record, Sentence
from ek80link.records.times import seconds, to_iso
from ek80link.runtime import alarms, events, warnings
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import SYSTEM_CLOCK, Clock
from ek80link.runtime.drops import Drop
from ek80link.runtime.events import Journal
from ek80link.runtime.warnings import HealthWarning

#: How long half a telegram waits for the rest, or a whole one for its line end.
HOLD_S = 0.4
#: How many senders are told apart on one port. Beyond it, the quietest is forgotten.
MAX_SENDERS = 64
#: How far a sensor's time may be from the host's without an alarm.
CLOCK_TOLERANCE_S = 10.0
#: How long a sensor's word on the time holds.
CLOCK_MEMORY_S = 60.0


class SensorFeed(Feed):
    """Emits each telegram as a Sentence, noise included, and then what it says."""

    kind = "sensor"
    _garble_remedy = "check the baud rate and the instrument's output format"

    def __init__(
        self,
        name: str,
        url: str,
        emit: Callable[[Record], None],
        journal: Journal,
        *,
        clock: Clock = SYSTEM_CLOCK,
        open_feed: OpenEndpoint = open_endpoint,
    ) -> None:
        super().__init__(name, url, parse_url(url), emit, journal, clock, open_feed)
        #: Each sender's splitter and when it was last heard, the quietest first.
        self._senders: dict[object, tuple[Splitter, float]] = {}
        self._undecoded = 0
        #: The sensor's time less the host's, when it was found, and when a date was last given.
        self._clock_offset_s: float | None = None
        self._clock_heard = self._date_heard = self._clock_journalled = float("-inf")
        self._no_fix = NoFix()

    def status(self) -> SensorStatus:
        common = asdict(super().status())
        return SensorStatus(**common, undecoded=self._undecoded, clock_offset_s=self._offset())

    def _alarms(self) -> Iterator[Alarm]:
        yield from super()._alarms()
        if abs(offset := self._offset() or 0) > CLOCK_TOLERANCE_S:
            yield alarms.acquisition.FeedClock(self.name, self._text, offset)

    def warnings(self) -> Iterator[HealthWarning]:
        if self._no_fix.lasts(self._clock.monotonic()):
            yield warnings.acquisition.FeedHasNoFix(self.name)

    def _stopped(self, now: float, time: int) -> None:
        super()._stopped(now, time)
        self._end_no_fix(time)

    def _end_no_fix(self, time: int) -> None:
        if span := self._no_fix.ended_at(time):
            self._tell_gap(span, "no fix")

    def _offset(self) -> float | None:
        return self._clock_offset_s if self._clock.monotonic() - self._clock_heard < CLOCK_MEMORY_S else None

    def _receive(self, chunk: Chunk) -> None:
        known = self._senders.pop(chunk.sender, None)
        if known is None and len(self._senders) >= MAX_SENDERS:
            self._pass_on(self._senders.pop(next(iter(self._senders)))[0].flush())
        splitter = known[0] if known else Splitter(self.name, self.drops)
        self._senders[chunk.sender] = splitter, self._clock.monotonic()
        split = splitter.stream if chunk.sender is None else splitter.datagram
        self._pass_on(split(chunk.data, chunk.time))

    def _release_at(self) -> float:
        return next(
            (heard + HOLD_S for splitter, heard in self._senders.values() if splitter.waiting), math.inf
        )

    def _release(self, *, closing: bool) -> None:
        for splitter, heard in self._senders.values():
            if splitter.waiting and (closing or self._clock.monotonic() >= heard + HOLD_S):
                self._pass_on(splitter.flush())
        if closing:
            self._senders.clear()

    def _pass_on(self, sentences: Iterable[Sentence]) -> None:
        for sentence in sentences:
            self._emit(sentence)
            if sentence.valid:
                self._accepted()
                for record in self._decode(sentence):
                    self._emit(with_heave_inverted(record) if self._url.invert_heave else record)

    def _decode(self, sentence: Sentence) -> list[Record]:
        try:
            reading = decoding.read(sentence)
        except ValueError:
            self.drops[Drop.UNREADABLE_FIELDS] += 1
            return []
        if reading is None:
            self._undecoded += 1
            return []
        self._compare_clocks(reading.values, sentence.time)
        records = decoding.records_of(sentence, reading)
        # A motion sensor with no GPS behind it marks the position in every binary telegram invalid.
        if "latitude" in reading.values and not sentence.binary:
            if any(isinstance(record, Fix) for record in records):
                self._end_no_fix(sentence.time)
            else:
                self._no_fix.sent_void(self._clock.monotonic(), sentence.time)
        return records

    def _compare_clocks(self, values: Values, arrival: int) -> None:
        now = self._clock.monotonic()
        stated = dated_time(values)
        if stated is not None:
            self._date_heard = now
        elif now - self._date_heard > CLOCK_MEMORY_S:
            # A time of day would hide a date that is out by whole days, as after a GPS week rollover.
            stated = time_near(values, arrival)
        if stated is None:
            return
        self._clock_offset_s, self._clock_heard = round(seconds(stated - arrival), 3), now
        if abs(self._clock_offset_s) > CLOCK_TOLERANCE_S:
            # One entry for as long as the disagreement goes on.
            if now - self._clock_journalled > CLOCK_MEMORY_S:
                self._journal(
                    events.acquisition.FeedClockDiffers(
                        feed=self.name, sensor_time=to_iso(stated), host_time=to_iso(arrival)
                    )
                )
            self._clock_journalled = now
