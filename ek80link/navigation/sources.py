"""A source of navigation: a feed, a talker and a kind of sentence. What it is called, and how good it is."""

import math
import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ek80link.records import Attitude, Distance, Fix, Speed

#: The `source` of navigation that comes from the sounder's own parameters.
SOUNDER = "sounder"
#: A source has failed once it has been silent for this long, and for this many of its own intervals.
SILENT_S, SILENT_INTERVALS = 5.0, 2.5
#: A longer wait between readings is an outage, not an interval.
LONGEST_INTERVAL_S = 12.0
#: Four decimals of a minute are 0.2 m. More make no better track.
FINE_DECIMALS = 4

#: "motion" is roll and pitch. Heave may come from another sensor.
Quantity = Literal["position", "heading", "motion", "heave", "speed", "water speed", "distance"]
Reading = Fix | Attitude | Speed | Distance

#: The kinds of sentence that are made for a quantity, the best last.
_KINDS = ("RMC", "VTG", "THS", "HDT", "GNS", "GGK", "GGA")
#: GGA's codes for a measured position, the best last. The others are reckoned, typed in or simulated.
_QUALITIES = (1, 3, 2, 9, 5, 4)
_NOT_MEASURED = (6, 7, 8)
#: These headings come from a magnetic compass, or may.
_COMPASSES = ("HDG", "VHW")


class Identity(NamedTuple):
    feed: str
    origin: str
    #: Two receivers under one talker mostly differ in how many decimals they write.
    decimals: int | None = None
    #: 2 for a second one that does not.
    receiver: int = 1


@dataclass(slots=True)
class Source:
    """What one source has said of one quantity so far."""

    quantity: Quantity
    identity: Identity
    #: The user asked for it.
    wanted: bool
    readings: int = 0
    #: How many of them were passed on.
    used: int = 0
    #: When it was last heard, and the time before, on the selector's clock.
    heard: float = -math.inf
    heard_before: float = -math.inf
    _quality: int | None = None
    #: An input with no sensor behind it gives exactly 0 for ever.
    _idle: bool = True
    _gives_roll: bool = False
    #: The part of its grade that its identity settles.
    _standing: tuple[int, ...] = field(init=False)

    def __post_init__(self) -> None:
        _, origin, decimals, _ = self.identity
        gyro = not (self.quantity == "heading" and origin.endswith(_COMPASSES))
        fineness = FINE_DECIMALS if decimals is None else min(decimals, FINE_DECIMALS)
        self._standing = gyro, self._directness(), fineness

    def hear(self, reading: Reading, now: float) -> None:
        # Before the first reading, `heard` may be from a look ahead through the file.
        self.heard_before, self.heard = self.heard if self.readings else -math.inf, now
        self.readings += 1
        if not isinstance(reading, Attitude):
            self._idle = False
            if isinstance(reading, Fix):
                self._quality = reading.quality
        elif self.quantity == "heading":
            self._idle &= not reading.heading
        else:
            self._idle &= not (reading.heave if self.quantity == "heave" else reading.roll or reading.pitch)
            self._gives_roll = reading.roll is not None

    @property
    def is_steady(self) -> bool:
        """Whether its last reading followed the one before without an outage."""
        return self.heard - self.heard_before <= LONGEST_INTERVAL_S

    def has_failed(self, now: float) -> bool:
        silence = now - self.heard
        return silence >= SILENT_S and (
            not self.is_steady or silence >= SILENT_INTERVALS * (self.heard - self.heard_before)
        )

    def grade(self) -> tuple[int, ...]:
        """A source of a higher grade is so much better that it takes over from one that still works."""
        measured = not (self._idle or self._quality in _NOT_MEASURED)
        return self.wanted, measured, *self._standing

    def _directness(self) -> int:
        """The sounder's values, live or as a file's own records, are a sensor's, but only once a ping."""
        feed, origin, *_ = self.identity
        if feed or origin:
            return int(SOUNDER not in (feed, origin))
        # Yet only a file's own heave has the sign that its recorder was told to give the sensor.
        return 2 if self.quantity == "heave" else 0

    def rank(self) -> tuple[int, ...]:
        """Decides only when a source has to be chosen anyway: at the start, and after a failure."""
        kind = _place(self.identity.origin[-3:], _KINDS)
        return *self.grade(), kind, _place(self._quality, _QUALITIES), self._gives_roll


def _place(value: object, order: tuple[object, ...]) -> int:
    return order.index(value) if value in order else -1


def name(feed: str, origin: str) -> str:
    """Such as "gps GPGGA". Empty for a file's own records."""
    return f"{feed} {origin}".strip()


def name_of(reading: Reading) -> str:
    return name(reading.source, reading.origin)


def marked_origin(identity: Identity, *, shared: bool) -> str:
    """As "GPGGA", or "GPGGA/6" by its decimals where that is `shared`, or "GPGGA#2" for a second receiver."""
    decimals = f"/{identity.decimals}" if shared and identity.decimals is not None else ""
    return identity.origin + decimals + (f"#{identity.receiver}" if identity.receiver > 1 else "")


def is_named(identity: Identity, asked: str) -> bool:
    """Each word that was asked for must fit: the feed, the talker, the kind, or "GPGGA" with its marks."""
    feed, origin = identity.feed.casefold(), identity.origin.casefold()
    if not feed and not origin:
        feed = SOUNDER
    words = {
        *feed.split(),
        *origin.split(),
        origin[:2],
        origin[2:],
        f"/{identity.decimals}",
        f"#{identity.receiver}",
    }
    return words.issuperset(re.findall(r"[/#]?[^\s/#$,:]+", asked.casefold()))
