"""What a comparison found."""

from dataclasses import dataclass
from typing import Literal

CauseName = Literal[
    "angle_order", "sample_origin", "bottom_datum", "heave_sign", "effective_pulse", "clock", "beam_type"
]


@dataclass(frozen=True, slots=True, kw_only=True)
class Difference:
    """One quantity of one channel: ours less theirs."""

    quantity: str
    unit: str
    #: In words, with its unit.
    tolerance: str
    within: bool
    #: Pings in which both have it; those of them beyond the tolerance; and those in which only theirs has it.
    pings: int
    pings_beyond: int
    pings_lacking: int
    #: How many samples were beyond the tolerance, where samples are compared one by one.
    samples_beyond: int
    #: The largest difference, of those beyond the tolerance if there are any, and where it is.
    largest: float | None
    time: int | None
    sample: int | None
    range_m: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class ChannelResult:
    channel: str
    #: Pings in both, and those of them whose samples could not be compared.
    matched: int
    not_compared: int
    #: Pings in one only while both were recording, and the time of the first of each.
    only_ours: int
    only_theirs: int
    first_only_ours: int | None
    first_only_theirs: int | None
    #: Pings from before or after the time that both cover. They are no disagreement.
    outside_ours: int
    outside_theirs: int
    differences: tuple[Difference, ...]
    #: Sentences on how the pings were compared, or why some were not.
    notes: tuple[str, ...]

    @property
    def differs(self) -> bool:
        return bool(self.only_ours or self.only_theirs) or not all(each.within for each in self.differences)


@dataclass(frozen=True, slots=True)
class Cause:
    """A known way to differ."""

    name: CauseName
    sentence: str
    #: Lines for the config file's `[sounder]` table. Empty if no setting mends it.
    config: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Result:
    channels: tuple[ChannelResult, ...]
    causes: tuple[Cause, ...]

    @property
    def matched(self) -> int:
        return sum(each.matched for each in self.channels)

    @property
    def compared(self) -> int:
        """Pings whose samples were compared, counting each channel's."""
        return self.matched - sum(each.not_compared for each in self.channels)

    @property
    def differs(self) -> bool:
        return bool(self.causes) or any(each.differs for each in self.channels)

    @property
    def agrees(self) -> bool:
        """With nothing compared, a result neither agrees nor differs."""
        return self.compared > 0 and not self.differs
