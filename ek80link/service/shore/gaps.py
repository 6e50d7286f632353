"""The gaps of a period. One that outlasts the period is told in parts, which add up to the journal's line.

Single lost pings and losses to the disk have the sounder's time, as in the journal.
"""

from dataclasses import dataclass, replace
from typing import Any

from ek80link.records import times
from ek80link.runtime.events.acquisition import NotPinging, Outage
from ek80link.runtime.events.base import ABSENT
from ek80link.runtime.events.recording import PingsLost

GapEvent = Outage | NotPinging | PingsLost
Json = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Told:
    """How much of a gap the earlier digests have."""

    until: int
    pings: int


class Parts:
    """Owns what has been told of the gaps that were under way when the period began."""

    def __init__(self, told: dict[tuple[str, str | None], Told]) -> None:
        self._told = told

    @classmethod
    def after(cls, gaps: list[Json]) -> "Parts":
        """For the period that follows a digest with these gaps."""
        return cls(
            {
                _key(gap): Told(times.from_iso(gap["end"]), gap.get("pings_so_far", 0))
                for gap in gaps
                if gap.get("ongoing")
            }
        )

    def rest_of(self, event: GapEvent, clock_step: int) -> GapEvent | None:
        """What no digest has had of it, if any. The host's clock has stepped by so much in this period."""
        gap = entry(event)
        told = self._told.get(_key(gap))
        if told is None or (isinstance(event, PingsLost) and event.pings is ABSENT):
            return event
        if isinstance(event, PingsLost):
            del self._told[_key(gap)]
            # These are stamped by the sounder's clock, and counted exactly.
            if times.from_iso(gap["start"]) > told.until or gap["pings"] < told.pings:
                return event
            pings, start = gap["pings"] - told.pings, min(max(told.until, event.start_ticks), event.end_ticks)
            return (
                replace(event, start=times.to_iso(start), start_ticks=start, pings=pings) if pings else None
            )
        since, until, start = (
            times.from_iso(event.since),
            times.from_iso(event.until),
            told.until + clock_step,
        )
        if since > start:
            return event
        del self._told[_key(gap)]
        if until <= start:
            return None
        rest = replace(event, since=times.to_iso(start), seconds=round(times.seconds(until - start), 3))
        if isinstance(rest, Outage) and rest.pings is not None:
            return replace(rest, pings=max(0, rest.pings - told.pings))
        return rest


def entry(event: GapEvent) -> Json:
    """As a digest lists it."""
    if isinstance(event, PingsLost):
        start, end = event.start_ticks, event.end_ticks
        more = {"channel": event.channel, "pings": 1 if event.pings is ABSENT else event.pings}
    else:
        start, end = times.from_iso(event.since), times.from_iso(event.until)
        is_outage = isinstance(event, Outage)
        more = {key: getattr(event, key) for key in (("channel", "pings") if is_outage else ("who",))}
    return {
        "start": stamp(start),
        "end": stamp(end),
        "seconds": round(times.seconds(end - start), 1) if end >= start else None,
        "cause": event.cause,
        "reason": event.reason,
        **{key: value for key, value in more.items() if value is not None},
    }


def stamp(time: int) -> str:
    """To the millisecond, since each digit is paid for."""
    return times.to_iso(time)[:23] + "Z"


def _key(gap: Json) -> tuple[str, str | None]:
    """What is under way has one of these each. The recorder's losses are kept apart by their reason."""
    return gap["cause"], gap["reason"] if gap["cause"] == "disk" else gap.get("channel")
