"""Everything that can be chosen when a simulator starts.

With `notifications`, `unstamped` gives a time of 0, and `never` accepts a watch but sends nothing. An
`inexact` `ping_time` is 0.7 µs early. A `sample_interval` of 0.00002 gives 30,000 samples within 450 m.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal, get_args

from ek80link.errors import UsageError
from ek80link.protocol.payloads import AngleOrder, BottomDatum, SampleOrigin
from ek80sim.scene.ship import MAX_LATITUDE

DialectName = Literal["field", "spec"]
SceneName = Literal["slope", "shelf-break"]
#: What a request that has already been answered gets: its stored reply, nothing, or a second execution.
Repeats = Literal["reply", "ignore", "execute"]
#: Changes are notified with their time, with a time of 0, or never; or subscriptions to them are refused.
Notifications = Literal["stamped", "unstamped", "never", "refused"]
#: PingTime is the time in the ping's data, is a little before it, or never changes.
PingTime = Literal["exact", "inexact", "never"]
File = str | PathLike[str]

MAX_CHANNELS = 6
#: A century, in seconds.
MAX_CLOCK_SHIFT = 3.2e9

_LIMITS = {
    "port": (0, 65535),
    "command_port": (0, 65535),
    "ec150_port": (0, 65535),
    "interval": (0.01, 2e6),
    "trigger": (0.01, 2e6),
    "channels": (1, MAX_CHANNELS),
    "single_beams": (0, MAX_CHANNELS),
    "depth": (1, 11000),
    "sample_interval": (8e-6, 0.065),
    "speed": (0.001, 1e6),
    "course": (-360, 360),
    "knots": (0, 1000),
    "noise": (0, 100),
    "bubbles": (0, 1),
    "interference": (0, 1),
    "missed_seabed": (0, 1),
    "loss": (0, 1),
    "duplicate": (0, 1),
    "reorder": (0, 1),
    "clock_offset": (-MAX_CLOCK_SHIFT, MAX_CLOCK_SHIFT),
    "client_timeout": (1, 86400),
    # The largest leaves a datagram of 1,500 bytes; the smallest keeps any message under 65,536 fragments.
    "fragment_bytes": (32, 1482),
    "reply_bytes": (64, 1400),
    "rate": (0, 1e4),
    "range_correction": (0, 10),
    "absorption_scale": (0, 10),
}
_CHOICES = {
    "dialect": get_args(DialectName),
    "repeats": get_args(Repeats),
    "notifications": get_args(Notifications),
    "ping_time": get_args(PingTime),
    "scene": get_args(SceneName),
    "angle_order": get_args(AngleOrder),
    "bottom_datum": get_args(BottomDatum),
    "sample_origin": get_args(SampleOrigin),
    "heave_positive": ("down", "up"),
    "sv_pulse": ("effective", "nominal"),
}


def check(name: str, value: float, limits: tuple[float, float] | None = None) -> None:
    """Raise UsageError unless the value is within these limits, or those of the option so named."""
    low, high = limits or _LIMITS[name]
    if not isinstance(value, int | float) or not low <= value <= high:
        raise UsageError(f"{name.replace('_', '-')} must be a number from {low:g} to {high:g}, not {value!r}")


def checked_position(position: Sequence[float] | str) -> tuple[float, float]:
    """Latitude and longitude, from a pair or from LAT,LON. Raises UsageError."""
    try:
        latitude, longitude = map(float, position.split(",")) if isinstance(position, str) else position
    except (TypeError, ValueError):
        raise UsageError(
            f"position must be LAT,LON in degrees, such as 60.5,-3.25, not {position!r}"
        ) from None
    check("the latitude", latitude, (-MAX_LATITUDE, MAX_LATITUDE))
    check("the longitude", longitude, (-180, 360))
    return latitude, longitude


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    """The options of `ek80sim` under their Python names. Times are seconds and lengths metres."""

    bind: str = "127.0.0.1"
    port: int = 37655
    command_port: int = 0
    password: str = ""
    client_timeout: float = 60.0

    stopped: bool = False
    interval: float = 1.0
    trigger: float = 2.0
    clock_offset: float = 0.0

    scene: SceneName = "slope"
    depth: float | None = None
    channels: int = 3
    sequential: bool = False
    sample_interval: float | None = None

    replay: Sequence[File] = ()
    speed: float = 1.0
    loop: bool = False

    nmea_to: str | None = None
    m3_to: str | None = None
    m3_replay: File | None = None

    loss: float = 0.0
    duplicate: float = 0.0
    reorder: float = 0.0
    seed: int = 0

    dialect: DialectName = "field"
    angle_order: AngleOrder = "along-high"
    bottom_datum: BottomDatum = "transducer"
    repeats: Repeats = "reply"
    retransmit: bool = True
    fragment_bytes: int = 1400
    reply_bytes: int = 1400
    #: MB/s at which a burst of data leaves for one client; 0 for no pacing.
    rate: float = 5.0
    range_correction: float | None = None
    absorption_scale: float = 1.0

    truth: File | None = None
    #: The folder in which it keeps a recording of its own.
    own_files: File | None = None

    notifications: Notifications = "stamped"
    ping_time: PingTime = "exact"
    #: How many of the scene's channels, from the first, have no angles.
    single_beams: int = 0
    #: Parameters that clients do not find, each by the end of its name, such as SaCorrection.
    absent: Sequence[str] = ()
    #: A channel's settings read back as they were at its latest ping.
    latched_settings: bool = False
    #: No ping comes before the deepest subscription has been served, whatever the interval.
    range_limits_rate: bool = False
    #: A range of more samples than a message holds is refused instead of cut short.
    refuse_long_ranges: bool = False
    #: Where sample 0 of a subscription to samples is.
    sample_origin: SampleOrigin = "transducer"
    #: The sign of the Heave parameters.
    heave_positive: Literal["down", "up"] = "down"
    #: The pulse length in the Sv that it sends.
    sv_pulse: Literal["effective", "nominal"] = "effective"
    #: Where the ship starts, as latitude and longitude, and how it sails.
    position: Sequence[float] | str | None = None
    course: float | None = None
    knots: float | None = None
    #: Troubles in the scene: dB more noise, and three shares of the pings.
    noise: float = 0.0
    bubbles: float = 0.0
    interference: float = 0.0
    missed_seabed: float = 0.0
    #: An ADCP channel that pings in between, and the port of its ZMQ output.
    ec150: bool = False
    ec150_port: int = 0

    def __post_init__(self) -> None:
        for name in _LIMITS:
            if (value := getattr(self, name)) is not None:
                check(name, value)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise UsageError(f"{name.replace('_', '-')} must be {' or '.join(choices)}, not {value!r}")
        if isinstance(self.replay, str | PathLike):
            object.__setattr__(self, "replay", (self.replay,))
        if isinstance(self.absent, str):
            object.__setattr__(self, "absent", (self.absent,))
        if self.position is not None:
            checked_position(self.position)
        for name in "position", "course", "knots":
            if self.replay and getattr(self, name) is not None:
                raise UsageError(
                    f"{name} is for the scene's ship, and a replay has its own: give one of the two"
                )
        for name in "single_beams", "noise", "bubbles", "interference", "missed_seabed", "ec150":
            if self.replay and getattr(self, name):
                option = name.replace("_", "-")
                raise UsageError(f"{option} shapes the scene, and a replay has its own: give one of the two")
        if self.own_files is not None:
            self._check_own_files(Path(self.own_files))
        if self.ec150_port and not self.ec150:
            raise UsageError("ec150-port has nothing to publish: give ec150 as well")
        if self.m3_replay and not self.m3_to:
            raise UsageError("m3-replay has nowhere to go: give m3-to as well")
        if self.replay and self.depth is not None:
            raise UsageError("depth shapes the scene, and a replay has its own seabed: give one of the two")

    def _check_own_files(self, folder: Path) -> None:
        if self.loop:
            raise UsageError("own-files holds the original's times, which a loop moves: give one of the two")
        if any((folder / Path(each).name).resolve() == Path(each).resolve() for each in self.replay):
            raise UsageError(f"own-files would overwrite the replayed files in {folder}: give another folder")
