"""What the ship's sensors put into a .raw file and its index."""

from collections import Counter

from ek80link.formats import sensors
from ek80link.formats.raw import ancillary
from ek80link.formats.raw.history import History
from ek80link.records import Attitude, Distance, Fix, Record, Sentence, Speed

STALE_MOTION_SECONDS = 3.0
STALE_POSITION_SECONDS = 30.0


class Navigation:
    def __init__(self, skipped: Counter[str]) -> None:
        self._skipped = skipped
        self._motion = [History(STALE_MOTION_SECONDS) for _ in range(4)]
        self._latitude, self._longitude, self._distance = (History(STALE_POSITION_SECONDS) for _ in range(3))
        #: What a file's own latest MRU1 says. Those records follow it and need no datagrams of their own.
        self._in_mru1: list[Record] = []

    def datagrams(self, record: Sentence | Attitude | Fix | Speed | Distance) -> bytes:
        """What to write for this record now, if anything."""
        if isinstance(record, Sentence):
            return self._sentence(record)
        time, source = record.time, record.source
        said = record.from_sentence or record in self._in_mru1
        if isinstance(record, Attitude):
            values = record.heave, record.roll, record.pitch, record.heading
            if source:
                for history, value in zip(self._motion, values, strict=True):
                    history.add(source, time, value)
                return b""
            # A file's motion stays as it was.
            return b"" if said else ancillary.encode_motion(time, *values)
        if isinstance(record, Fix):
            self._latitude.add(source, time, record.latitude)
            self._longitude.add(source, time, record.longitude)
        elif isinstance(record, Distance):
            self._distance.add(source, time, record.nautical_miles)
        if said:
            return b""
        return b"".join(ancillary.encode_text(time, sentence) for sentence in sensors.encode(record))

    def _sentence(self, sentence: Sentence) -> bytes:
        if not sentence.valid:
            self._skipped["sentences that are damaged"] += 1
        elif not sentence.binary:
            return ancillary.encode_text(sentence.time, sentence.data)
        elif sentence.data.startswith(ancillary.KM_BINARY):
            if not sentence.source:
                self._in_mru1 = sensors.decode(sentence)
            return ancillary.encode_km_binary(sentence.time, sentence.data)
        else:
            self._skipped["binary sensor telegrams (their motion is kept at each ping)"] += 1
        return b""

    def motion(self, time: int) -> bytes:
        """The MRU0 of a ping time, or nothing if no motion is known."""
        values = [history.at(time) for history in self._motion]
        return b"" if values == [None] * len(values) else ancillary.encode_motion(time, *values)

    def index(self, time: int, number: int, offset: int) -> bytes:
        """The IDX0 of a ping time. As in the sounder's own, what is unknown is 0."""
        position = self._latitude.at(time) or 0.0, self._longitude.at(time) or 0.0
        return ancillary.encode_index(time, number, offset, self._distance.at(time) or 0.0, position)
