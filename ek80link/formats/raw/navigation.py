"""What the ship's sensors put into a .raw file and its index."""

from collections import Counter

from ek80link.formats import sensors
from ek80link.formats.raw import ancillary
from ek80link.formats.sensors.binary import KM_START
from ek80link.navigation.track import Track
from ek80link.records import Attitude, Distance, Fix, Record, Sentence, Speed
from ek80link.records.times import ticks

STALE_MOTION = ticks(3)
STALE_POSITION = ticks(30)
#: A millisecond survives every reader's rounding, but in a burst it would add up.
_STEP, _BURST_STEP, _MAX_NUDGE = ticks(0.001), ticks(0.00001), ticks(0.2)


class Navigation:
    def __init__(self, skipped: Counter[str]) -> None:
        self._skipped = skipped
        self._track = Track()
        self._copied: Sentence | None = None
        self._text_time = 0

    def datagrams(self, record: Sentence | Attitude | Fix | Speed | Distance) -> bytes:
        """What to write for this record now, if anything."""
        if isinstance(record, Sentence):
            return self._sentence(record)
        time, source = record.time, record.source
        said = record.from_sentence or self.repeats(record)
        if isinstance(record, Attitude) and not source:
            # A file's motion stays as it was.
            return b"" if said else _motion(record)
        self._track.observe(record)
        if said or isinstance(record, Attitude):
            return b""
        return b"".join(self._text(time, source, sentence) for sentence in sensors.encode(record))

    def repeats(self, record: Record) -> bool:
        """Whether this is only what the telegram last copied from a file says."""
        copied = self._copied
        return copied is not None and copied.time == record.time and record in sensors.decode(copied)

    def _sentence(self, sentence: Sentence) -> bytes:
        if not sentence.source:
            self._copied = sentence
        if not sentence.valid:
            self._skipped["sentences that are damaged"] += 1
        elif not sentence.binary:
            return self._text(sentence.time, sentence.source, sentence.data)
        elif sentence.data.startswith(KM_START):
            return ancillary.encode_km_binary(sentence.time, sentence.data)
        else:
            self._skipped["binary sensor telegrams (their motion is kept at each ping)"] += 1
        return b""

    def _text(self, time: int, source: str, sentence: bytes) -> bytes:
        """Readers index positions by time, so live stamps must not tie. A file's own stay as they are."""
        if source:
            behind = self._text_time - time
            if -_STEP < behind <= _MAX_NUDGE:
                time = max(time, self._text_time + (_STEP if behind < _MAX_NUDGE // 4 else _BURST_STEP))
            self._text_time = time
        return ancillary.encode_text(time, sentence)

    def motion(self, time: int) -> bytes:
        """The MRU0 of a ping time, or nothing if no motion is known."""
        attitude = self._track.attitude_before(time, STALE_MOTION)
        return b"" if attitude == Attitude(time, "") else _motion(attitude)

    def index(self, time: int, number: int, offset: int) -> bytes:
        """The IDX0 of a ping time. As in the sounder's own, what is unknown is 0."""
        position = self._track.position_before(time, STALE_POSITION) or (0.0, 0.0)
        distance = self._track.distance_before(time, STALE_POSITION) or 0.0
        return ancillary.encode_index(time, number, offset, distance, position)


def _motion(attitude: Attitude) -> bytes:
    return ancillary.encode_motion(
        attitude.time, attitude.heave, attitude.roll, attitude.pitch, attitude.heading
    )
