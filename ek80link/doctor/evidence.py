"""Everything that a visit to a sounder gathers. The findings are drawn from this alone."""

import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from ek80link.acquisition.config import SounderConfig
from ek80link.acquisition.settings import names
from ek80link.acquisition.settings.reference import Reference
from ek80link.doctor.own_files import Compared
from ek80link.doctor.traffic import Traffic
from ek80link.errors import Ek80linkError
from ek80link.protocol import catalogue
from ek80link.protocol.messages import ServerInfo
from ek80link.protocol.session import Login
from ek80link.protocol.subscriptions import DataRequest
from ek80link.protocol.values import Value
from ek80link.records import Record
from ek80link.records.results import Samples, Undecoded

#: Results kept of each subscription.
KEPT = 16

_R = TypeVar("_R", bound=Record)


def unjournalled(event: object) -> None:
    """The journal for the parts of the service that the doctor borrows."""


@dataclass(slots=True, eq=False)
class Trial:
    """One subscription, and what came of it."""

    request: DataRequest
    #: Whether the service makes it too.
    essential: bool
    accepted: bool = False
    refusal: str | None = None
    #: Each with its arrival on the monotonic clock.
    results: list[tuple[float, Record]] = field(default_factory=list)
    count: int = 0
    incomplete: int = 0
    #: Why a message fitted no known layout.
    undecoded: str | None = None
    #: The latest such message.
    unread: bytes | None = None

    @property
    def kind(self) -> str:
        """As Power or Echogram."""
        name = self.request.type_name
        return str(getattr(self.request, "kind", name)) if name == "SampleData" else name

    @property
    def filled(self) -> bool:
        """Whether any result held something."""
        return any(not isinstance(each, Samples) or len(each.counts) for _, each in self.results)

    def take(self, result: Record, now: float) -> None:
        self.count += 1
        if isinstance(result, Undecoded):
            self.undecoded, self.unread = result.reason, result.payload
        else:
            self.results = [*self.results[1 - KEPT :], (now, result)]

    def lose(self, time: int | None) -> None:
        self.incomplete += 1


@dataclass(slots=True)
class Evidence:
    config: SounderConfig
    login: Login
    reference: Reference = field(default_factory=Reference)
    #: The host's time of day and its monotonic clock, read together when the visit begins.
    clocks: tuple[int, float] = (0, 0.0)
    traffic: Traffic = field(default_factory=Traffic)
    drops: Counter[str] = field(default_factory=Counter)
    #: What the client noted of the unsettled points.
    readings: dict[str, str] = field(default_factory=dict)
    server: ServerInfo | None = None
    login_failure: Ek80linkError | None = None
    logged_in: bool = False
    #: What was under way, and why the visit ended there.
    step: str = "logging in"
    cut_short: str | None = None

    #: Those of the echo sounder, and those of an ADCP.
    channels: list[str] = field(default_factory=list)
    adcp_channels: list[str] = field(default_factory=list)
    values: dict[str, Value] = field(default_factory=dict)
    #: Names that the sounder does not know, and the reason for each that failed otherwise.
    absent: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    essentials_read: bool = False
    #: Arrays as they were written, and the names of a parameter's attributes.
    array_texts: dict[str, str] = field(default_factory=dict)
    attribute_names: list[str] = field(default_factory=list)
    watch_refusals: list[str] = field(default_factory=list)

    trials: list[Trial] = field(default_factory=list)
    #: Those for complex samples, which no layout is expected to fit.
    complex_trials: list[Trial] = field(default_factory=list)
    #: None unless the config file names the folder of the sounder's own files.
    own_files: Compared | None = None
    #: New values of PingTime while subscribed, each with when it was seen. They are read over the command
    #: socket, which a firewall that stops the data leaves open.
    pings: list[tuple[float, int]] = field(default_factory=list)
    listened_s: float = 0.0
    #: For how long after the first of those pings its data was awaited.
    awaited_s: float = 0.0

    data_port: int = 0
    notification_port: int = 0
    receive_buffer: int = 0
    kernel_drops: int | None = None
    replies: int = 0
    resends: int = 0

    @property
    def data_came(self) -> bool:
        return self.traffic.received[self.data_port] > 0

    @property
    def overdue_s(self) -> float:
        """How long after a ping its data must have come: the echo's travel, and a margin."""
        return self.config.range_m / 700 + 1.5

    @property
    def says_pinging(self) -> bool | None:
        state = self.text(catalogue.PLAY_STATE)
        if self.text(catalogue.MAIN_OPERATION) == "inactive" or state in ("running", "stopped"):
            return state == "running" and self.text(catalogue.MAIN_OPERATION) != "inactive"
        mode = self.number(catalogue.OPERATION_MODE)
        return None if mode is None else bool(int(mode) & 1)

    def text(self, name: str) -> str:
        """In lower case; empty if it was not read."""
        return str(self.values.get(name, "")).lower()

    def number(self, name: str) -> float | None:
        value = self.values.get(name)
        return value if isinstance(value, int | float) and abs(value) < sys.float_info.max else None

    def of_channel(self, channel: str, leaf: str) -> float | None:
        return self.number(names.of_channel(channel, leaf))

    def tried(self, kind: str, channel: str | None = None) -> Iterator[Trial]:
        return (each for each in self.trials if each.kind == kind and channel in (None, each.request.channel))

    def results(self, kind: str, channel: str, form: type[_R]) -> dict[int, _R]:
        """By ping time."""
        kept = (result for trial in self.tried(kind, channel) for _, result in trial.results)
        return {result.time: result for result in kept if isinstance(result, form)}

    def why_none(self, *kinds: str) -> str:
        """Why these subscriptions taught nothing, to follow "because"."""
        trials = [trial for kind in kinds for trial in self.tried(kind)]
        if not self.data_came:
            return "no data came"
        if not trials:
            return "the examination ended before that"
        if reason := next((each.undecoded for each in trials if each.undecoded), None):
            return f"its messages fit no known layout ({reason})"
        what = " or ".join(kinds)
        return f"no {what} came" if any(each.accepted for each in trials) else f"{what} was refused"
