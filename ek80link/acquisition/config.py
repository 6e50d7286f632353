"""What the user says about the sounder and how to listen to it."""

from dataclasses import dataclass, field
from typing import Literal

from ek80link.acquisition.settings.reference import Reference


@dataclass(frozen=True, slots=True, kw_only=True)
class Installation:
    """What the network interface may not tell about a channel."""

    #: Its id, or a frequency such as "38kHz".
    channel: str
    beam_type: int | None = None
    offset: tuple[float, float, float] | None = None
    rotation: tuple[float, float, float] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Extra:
    """A further subscription. Without a ChannelID it is made on every channel."""

    name: str
    request: str


@dataclass(frozen=True, slots=True, kw_only=True)
class SounderOptions:
    host: str
    port: int
    user: str = "Simrad"
    password: str = field(default="", repr=False)
    range_m: float = 500.0
    bottom_from_m: float = 5.0
    bottom_datum: Literal["transducer", "surface"] = "transducer"
    angle_order: Literal["along-high", "along-low"] = "along-high"
    reference: Reference = field(default_factory=Reference)
    installations: tuple[Installation, ...] = ()
    extras: tuple[Extra, ...] = ()
