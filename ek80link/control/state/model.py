"""What control must remember through a restart. This is the layout of the state file."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from ek80link.control.intervals import Interval
from ek80link.control.state.age import Stamp

#: What a person or the operator can take from the schedule.
Topic = Literal["interval", "pinging"]
Scalar = int | float | str


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="constants")


class Order(_Stored):
    who: str
    time: str


class PingingOrder(Order):
    on: bool


class IntervalOrder(Order):
    #: None for Single step.
    value: Interval | None
    #: The configured interval that it overrode. Editing that is a newer order.
    configured: Interval | None


class Override(_Stored):
    """A parameter that a routine changed and must put back."""

    routine: str
    earlier: Scalar
    #: What the routine may have left there. Anything else is somebody's later choice.
    placed: list[Scalar]
    #: A timed preset's override of the same parameter, which is in force again after this one.
    beneath: "Override | None" = None


class State(_Stored):
    version: Literal[1]
    inhibit: Order | None = None
    #: The sounder has pinged under this inhibit.
    breached: bool = False
    pinging: PingingOrder | None = None
    interval: IntervalOrder | None = None
    #: What the operator did.
    yielded: dict[Topic, str] = {}
    #: The duty cycle has stopped the sounder, and may start it again.
    paused: bool = False
    loans: dict[str, Override] = {}
    #: The values from before the latest preset.
    undo: dict[str, Scalar] = {}
    #: The order that held the interval then. None if the configuration did.
    undo_interval: IntervalOrder | None = None
    #: The topics and overrides that outlived their ten minutes.
    stale: set[str] = set()
    #: When all this was last checked against the sounder.
    seen: Stamp | None = None

    @property
    def stopped(self) -> bool:
        return self.inhibit is not None or (self.pinging is not None and not self.pinging.on)

    def perishable(self) -> set[str]:
        """The topics and overrides that could raise transmission later."""
        held = set(self.loans)
        if self.paused:
            held.add("pinging")
        if self.interval is not None:
            held.add("interval")
        return held

    def order_pinging(self, order: PingingOrder | None) -> None:
        self.pinging, self.paused = order, False
        self.yielded.pop("pinging", None)
        self.stale.discard("pinging")

    def order_interval(self, order: IntervalOrder | None) -> None:
        self.interval = order
        self.yielded.pop("interval", None)
        self.stale.discard("interval")

    def order_inhibit(self, who: str, time: str) -> None:
        # The stop outlasts the inhibit, so that lifting it starts nothing.
        self.inhibit = Order(who=who, time=time)
        self.order_pinging(PingingOrder(who=who, time=time, on=False))

    def give_way(self, topic: Topic, what: str) -> None:
        if topic == "pinging":
            self.order_pinging(None)
        else:
            self.order_interval(None)
        self.yielded[topic] = what

    def repay_loan(self, name: str) -> None:
        if beneath := self.loans[name].beneath:
            self.loans[name] = beneath
        else:
            self.close_loan(name)

    def close_loan(self, name: str) -> None:
        self.loans.pop(name, None)
        self.stale.discard(name)
