"""Gives each line of a sensor log its time, and says where that is in doubt.

A line's time is its stamp's. Without one it is the time that the sentence states, or else the latest known.
Whatever had to be assumed is told once for the file, as a Doubt.

A line may hold several sentences. Up to 1,000 lines with no stamp wait for a date from a ZDA or RMC, as do
lines stamped with only a time of day.

Whether `05/01/2024` is in May is settled by a ZDA, an RMC or another date in the file. Failing that, slashes
put the month first, and points and dashes the day. `convert`, `inspect` and `read` warn of that guess, except
for `01.05.2024` and NOAA SCS's `05/01/2024,12:00:00.250`. They also warn of a stamp that is not understood,
of lines left with no time, and of stamps with no zone that are over 10 minutes from the GPS's time.
"""

from collections.abc import Iterable

from ek80link.formats.base import Doubt
from ek80link.formats.sensors import clock, decoding, stamps
from ek80link.formats.sensors.log_line import Parsed
from ek80link.formats.sensors.stamps import Stamp
from ek80link.records import Sentence
from ek80link.records.times import seconds, ticks, to_iso

#: A stamp with no zone that is further than this from its own sentence's time is probably not UTC.
TOLERANCE = ticks(600)
#: A receiver with no fix may have lost the time too, so its clock is followed only in steps up to this.
LONGEST_STEP = ticks(60)

_REMEDY = "Write the stamps as 2024-05-01T12:00:00Z"


def stated_time(sentence: Sentence, near: int) -> int:
    """The time that a sentence gives, with its date from `near` if it has none. 0 if it gives none."""
    reading = decoding.try_read(sentence)
    if reading is None:
        return 0
    return clock.dated_time(reading.values) or (near and clock.time_near(reading.values, near)) or 0


def date_order(lines: Iterable[Parsed]) -> str | None:
    """For stamps such as 05/01/2024: the order that the file itself bears out, if it does.

    A number over 12 settles it, as does a sentence with a date, or the step to the next day.
    """
    before: dict[str, int] = {}
    for line in lines:
        if line.stamp is None or not (readings := line.stamp.readings):
            continue
        if stamps.PLAIN in readings or stamps.TIME_OF_DAY in readings:
            return None
        possible = {order: time for order, time in readings.items() if order in before} or dict(readings)
        stated = stated_time(line.sentences[0], 0)
        near = {
            order: time
            for order, time in possible.items()
            if abs(time - (stated or before.get(order, 0))) < clock.DAY
        }
        before = near or possible
        if len(before) == 1:
            return next(iter(before))
    return None


class LogClock:
    """Follows one file from line to line."""

    def __init__(self, order: str | None) -> None:
        #: The newest time that is known; 0 until a line has given a date.
        self.latest = 0
        self._order = order
        self._told: set[str] = set()
        self._doubts: list[Doubt] = []

    def look_for_date(self, line: Parsed) -> None:
        """The lines before the first date take theirs from it, so they wait until this has found one."""
        if line.stamp and line.stamp.readings and stamps.TIME_OF_DAY not in line.stamp.readings:
            self.latest = self._reading(line, line.stamp)
        for sentence in line.sentences:
            self.latest = self.latest or stated_time(sentence, line.stamp.rough if line.stamp else 0)

    def time_of(self, line: Parsed, sentence: Sentence) -> int:
        """0 if there is none."""
        stamp = line.stamp
        if stamp and stamp.readings and (stamped := self._reading(line, stamp)):
            if not stamp.zoned:
                self._compare(stamped, sentence)
            self.latest = stamped
            return stamped
        if line.prefix and not (stamp and stamp.readings):
            self._doubt(
                "unread",
                f"the stamp {_shown(line)} is not understood, so such lines take their time from the "
                f"sentences, where those give one. {_REMEDY}",
            )
        stated = stated_time(sentence, (stamp and stamp.rough) or self.latest)
        self.latest = stated or self._time_without_fix(sentence) or self.latest
        if not self.latest and sentence.valid:
            self._doubt(
                "undated",
                "some lines have no time, since no stamp or ZDA or RMC gives their date. A depth among them "
                "gets the position of the fix before it, however old that is",
            )
        return self.latest

    def take_doubts(self) -> list[Doubt]:
        doubts, self._doubts = self._doubts, []
        return doubts

    def _time_without_fix(self, sentence: Sentence) -> int:
        """The time in an empty position, if it runs on from the latest. Otherwise 0."""
        reading = decoding.try_read(sentence) if self.latest else None
        if reading is None or "latitude" not in reading.values or reading.values.get("utc_s") is None:
            return 0
        time = clock.nearest(ticks(reading.values["utc_s"]), self.latest)
        return time if 0 < time - self.latest <= LONGEST_STEP else 0

    def _reading(self, line: Parsed, stamp: Stamp) -> int:
        readings = stamp.readings
        if (time_of_day := readings.get(stamps.TIME_OF_DAY)) is not None:
            return self.latest and clock.nearest(time_of_day, self.latest)
        if self._order in readings:
            return readings[self._order or ""]
        time, *others = dict.fromkeys(readings.values())
        if others and not stamp.customary:
            self._doubt(
                "order",
                f"the date in {_shown(line)} was taken as {to_iso(time)[:10]}, but may be "
                f"{to_iso(others[0])[:10]}: nothing in the file tells. {_REMEDY}",
            )
        return time

    def _compare(self, stamped: int, sentence: Sentence) -> None:
        if "zone" in self._told or not (stated := stated_time(sentence, stamped)):
            return
        if abs(stamped - stated) > TOLERANCE:
            side = "ahead of" if stamped > stated else "behind"
            self._doubt(
                "zone",
                f"the stamps name no zone and were taken as UTC, but {to_iso(stamped)} is "
                f"{seconds(abs(stamped - stated)) / 3600:.1f} h {side} "
                "the time in its own sentence. If they are local time, add the zone, as in 14:00:00+02:00",
            )

    def _doubt(self, kind: str, text: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self._doubts.append(Doubt(0, text))


def _shown(line: Parsed) -> str:
    return repr(line.prefix.decode(errors="replace").strip(" \t,;"))
