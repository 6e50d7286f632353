"""Sums up pairs of pings, channel by channel."""

from dataclasses import dataclass, field

from ek80link.survey.comparison import causes, samples, settings, ship
from ek80link.survey.comparison.causes import InForce
from ek80link.survey.comparison.observer import Observed
from ek80link.survey.comparison.result import ChannelResult, Result
from ek80link.survey.comparison.tally import Tally


@dataclass(slots=True)
class _Unmatched:
    inside: int = 0
    outside: int = 0
    first: int | None = None

    def add(self, time: int, outside: bool) -> None:
        self.outside += outside
        self.inside += not outside
        if not outside and self.first is None:
            self.first = time


@dataclass(slots=True)
class _Channel:
    id: str
    matched: int = 0
    not_compared: int = 0
    ours: _Unmatched = field(default_factory=_Unmatched)
    theirs: _Unmatched = field(default_factory=_Unmatched)
    tally: Tally = field(default_factory=Tally)

    def result(self) -> ChannelResult:
        return ChannelResult(
            channel=self.id,
            matched=self.matched,
            not_compared=self.not_compared,
            only_ours=self.ours.inside,
            only_theirs=self.theirs.inside,
            first_only_ours=self.ours.first,
            first_only_theirs=self.theirs.first,
            outside_ours=self.ours.outside,
            outside_theirs=self.theirs.outside,
            differences=self.tally.differences(),
            notes=self.tally.notes,
        )


class Comparison:
    """It forgets nothing. To judge only recent pings, begin a new one."""

    def __init__(self, in_force: InForce | None = None) -> None:
        self._in_force = in_force or InForce()
        self._channels: dict[str, _Channel] = {}

    def add(self, ours: Observed, theirs: Observed) -> None:
        """One ping of one channel, as each side has it. Stamps that differ are put down to a clock."""
        channel = self._channel(ours)
        channel.id = ours.ping.channel
        channel.matched += 1
        channel.not_compared += not samples.compare(channel.tally, ours, theirs)
        ship.compare(channel.tally, ours, theirs)
        if not samples.is_beyond_comparing(ours.ping, theirs.ping):
            settings.compare(channel.tally, ours.time, ours.ping.settings, theirs.ping.settings)

    def only_ours(self, ours: Observed, *, outside: bool = False) -> None:
        """`outside` if the other side was not recording then, which is no disagreement."""
        self._channel(ours).ours.add(ours.time, outside)

    def only_theirs(self, theirs: Observed, *, outside: bool = False) -> None:
        self._channel(theirs).theirs.add(theirs.time, outside)

    def result(self, reference: str | None = None) -> Result:
        """`reference` is a file of theirs for a remedy to name, if the service does not have one already."""
        channels = self._channels.values()
        found = causes.find({each.id: each.tally for each in channels}, self._in_force, reference)
        return Result(tuple(each.result() for each in channels), tuple(found))

    def _channel(self, observed: Observed) -> _Channel:
        key = observed.key
        return self._channels.get(key) or self._channels.setdefault(key, _Channel(observed.ping.channel))
