"""Finds from the echo what the sounder's bottom depths count from, which the interface does not say."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from statistics import median
from typing import Literal

from ek80link.acoustics.datum import Edge, Origin, datum_of
from ek80link.records import Bottom, Delivery, Targets
from ek80link.runtime import alarms, events, warnings
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.events import Journal
from ek80link.runtime.warnings import HealthWarning

#: Until the echo tells. It is what the specification says of the depths in a file.
ASSUMED: Origin = "transducer"
#: A verdict rests on this many of the latest echoes.
EDGES = 12
#: Seconds between a channel's checks: while the echo bears the verdict out, and otherwise.
CHECK_S, EAGER_S = 5.0, 0.1
#: Metres. With a transducer this near the surface the two datums are the same.
NO_DRAFT_M = 0.1


class DatumCheck:
    """Owns the latest echoes and the verdict on them."""

    def __init__(self, setting: Origin | Literal["auto"], journal: Journal) -> None:
        self._setting, self._journal = setting, journal
        self._edges: deque[Edge] = deque(maxlen=EDGES)
        #: What the echoes last singled out; and until then, what the first one or two point to.
        self._found: Origin | None = None
        self._likely: Origin | None = None
        self._due: dict[str, float] = {}
        #: How many depths were recorded on an assumption, and whether the files must say so.
        self._assumed, self._lasting = 0, False
        #: What the latest depth was taken to count from, and the channels whose depth has no draft.
        self._used: Origin | None = None
        self._no_draft: set[str] = set()

    @property
    def in_use(self) -> Origin:
        return self._found or self._likely or ASSUMED if self._setting == "auto" else self._setting

    def due(self, channel: str, now: float) -> bool:
        return now >= self._due.get(channel, -math.inf)

    def take(self, channel: str, edge: Edge | None, now: float) -> None:
        """What a ping's echo showed. None if it had no clear seabed."""
        if edge:
            self._edges.append(edge)
            if (found := datum_of(self._edges)) and found != self._found:
                self._found = found
                self._journal(events.acquisition.DatumFound(datum=found, excess_m=round(edge.excess, 2)))
            self._likely = datum_of(self._edges, least=1) or self._likely
        calm = self._found is not None and (edge is None or edge.datum in (None, self._found))
        self._due[channel] = now + (CHECK_S if calm or (self._lasting and not self._found) else EAGER_S)

    def from_face(self, bottom: Bottom, draft: float | None) -> Bottom:
        """The depth from the transducer; or, with no draft to take off, marked as from the surface."""
        datum = self.in_use
        if bottom.depth is None:
            self._used = self._used and datum
            return replace(bottom, datum=datum if draft is None else "transducer")
        self._used = datum
        if self._setting == "auto" and not self._found and (draft is None or abs(draft) > NO_DRAFT_M):
            self._assumed += 1
            self._lasting |= self._likely is None or self._assumed > EDGES
        if draft is None:
            self._no_draft.add(bottom.channel)
            return replace(bottom, datum=datum)
        self._no_draft.discard(bottom.channel)
        return replace(bottom, datum="transducer", depth=bottom.depth - draft * (datum == "surface"))

    def marked(self, delivery: Delivery) -> Delivery:
        """The result of a further subscription, whose depths are passed on as they came."""
        if isinstance(result := delivery.result, Bottom | Targets) and result.datum != self.in_use:
            return replace(delivery, result=replace(result, datum=self.in_use))
        return delivery

    def correction(self) -> str | None:
        """What the files must be told if the next depth is read otherwise than the last one was."""
        if self._used in (None, self.in_use):
            return None
        return (
            f"The echo shows that the sounder's bottom depths count from the {self.in_use}. Those before "
            f"this were taken as from the {self._used}, and may be out by the transducer's depth."
        )

    def alarms(self) -> Iterator[Alarm]:
        if self._found not in (None, self.in_use):
            yield alarms.acquisition.DatumContradicted(self.in_use, str(self._found))

    def remarks(self) -> Iterator[HealthWarning]:
        """For the files. An assumption that the first echo already bears out is not worth new files."""
        if self._lasting and not self._found:
            yield warnings.settings.DatumAssumed(self.in_use)

    def warnings(self) -> Iterator[HealthWarning]:
        if self._assumed and not self._found:
            yield warnings.settings.DatumAssumed(self.in_use)
        if self._no_draft:
            yield warnings.acquisition.TransducerDepthUnknown(tuple(sorted(self._no_draft)), self.in_use)
        edges = self._edges
        if len(edges) == EDGES and not any(each.fits("transducer") or each.fits("surface") for each in edges):
            yield warnings.acquisition.BottomOffEcho(median(each.excess for each in edges))
