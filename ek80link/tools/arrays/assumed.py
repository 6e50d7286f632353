"""Tallies what had to be assumed of the pings, and what they lack."""

from collections import Counter

from ek80link import acoustics
from ek80link.acoustics.doubt import doubts, is_doubt
from ek80link.records import Configuration, Ping, PingSettings, Record
from ek80link.survey.located import Located, is_tilted
from ek80link.tools.arrays import echoes
from ek80link.tools.arrays.variables import PingState

#: A remark names this many channels.
MAX_NAMED = 8
#: Of the files' own remarks. One that quotes a drifting value is new in every file.
MAX_QUOTED = 50

#: Nearly every recording of ours says these, and warnings that always come are not read.
_USUAL = ("of the transducer's position only the depth is known.", "the transducer's rotation is unknown.")


class Assumed:
    def __init__(self, *, keeps_passive: bool) -> None:
        self._passive = "their Sv is only noise" if keeps_passive else "count as no data"
        self.doubts: dict[str, None] = {}
        self._quoted: dict[str, None] = {}
        self._pings = 0
        #: For each remark, the pings of each channel that it applies to.
        self._lacks: dict[str, Counter[str]] = {}
        self._settings: dict[str, PingSettings] = {}

    def add(self, ping: Located) -> None:
        echo, settings = ping.echo, ping.echo.settings
        self._pings += 1
        if isinstance(echo, Ping) and settings is not self._settings.get(ping.channel):
            self._settings[ping.channel] = echo.settings
            self.doubts |= dict.fromkeys(doubts(echo.settings))
        if echoes.state(echo) is PingState.PASSIVE:
            self._count(ping, f"are passive, and {self._passive}")
        elif isinstance(echo, Ping) and (reason := acoustics.obstacle(echo)):
            self._count(ping, f"are FM and have no Sv, because {reason}")
        if ping.position is None:
            self._count(ping, "have no position")
        if ping.transducer_depth is None:
            self._count(ping, "have no transducer depth, so their depths are from the transducer")
        if echoes.absorption(echo) is None:
            self._count(ping, "do not state their absorption, which noise removal needs")
        if settings and is_tilted(settings.channel.mounting):
            self._count(
                ping, "are of a beam that does not look straight down, although their depths assume it"
            )

    def see(self, record: Record) -> None:
        """A .raw of ours says what the service had to assume, such as the datum of its bottom depths."""
        if isinstance(record, Configuration):
            self._quoted |= dict.fromkeys(
                each for each in record.remarks if not (is_doubt(each) or each.endswith(_USUAL))
            )

    def remarks(self) -> list[str]:
        lacks = [
            f"{counts.total()} of {self._pings} pings {lack}{self._whose(counts)}."
            for lack, counts in self._lacks.items()
        ]
        quoted = list(self._quoted)
        if len(quoted) > MAX_QUOTED:
            quoted[MAX_QUOTED:] = [f"There are {len(quoted) - MAX_QUOTED} more, which inspect shows."]
        return lacks + [f"The files remark: {' '.join(quoted)}"] * bool(quoted)

    def _count(self, ping: Located, lack: str) -> None:
        self._lacks.setdefault(lack, Counter())[ping.channel] += 1

    def _whose(self, counts: Counter[str]) -> str:
        return "" if counts.total() == self._pings or len(counts) > MAX_NAMED else f" ({', '.join(counts)})"
