"""The datagrams of the M3 and the EM series. Each field states its own place on the wire.

Single values are in plain units, with None for the invalid marker. Arrays stay as the wire has them,
with the unit in each column's name.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ek80link.records.times import TICKS_PER_MS, from_datetime, to_datetime

M3_MODEL = 30
#: A day that ends in a leap second.
_LONGEST_DAY_MS = 86_401_000

#: Columns that a beam has in both N and X. The top bit of `detection` or of `cleaning` rejects it.
_QUALITY, _DETECTION, _CLEANING = ("quality", "u1"), ("detection", "u1"), ("cleaning", "i1")
_WINDOW, _REFLECTIVITY = ("window_samples", "<u2"), ("reflectivity_tenth_db", "<i2")

SECTOR = np.dtype(
    [
        ("tilt_cdeg", "<i2"),
        ("focus_range_dm", "<u2"),
        ("pulse_s", "<f4"),
        ("delay_s", "<f4"),
        ("frequency_hz", "<f4"),
        ("absorption_cdb_km", "<u2"),
        ("waveform", "u1"),
        ("number", "u1"),
        ("bandwidth_hz", "<f4"),
    ]
)
#: The angle is from the array's normal, positive to the array's port side.
RANGE_BEAM = np.dtype(
    [
        ("angle_cdeg", "<i2"),
        ("sector", "u1"),
        _DETECTION,
        _WINDOW,
        _QUALITY,
        ("doppler", "i1"),
        ("travel_time_s", "<f4"),
        _REFLECTIVITY,
        _CLEANING,
        ("spare", "u1"),
    ]
)
DEPTH_BEAM = np.dtype(
    [
        ("depth_m", "<f4"),
        ("across_m", "<f4"),
        ("along_m", "<f4"),
        _WINDOW,
        _QUALITY,
        ("incidence_tenth_deg", "i1"),
        _DETECTION,
        _CLEANING,
        _REFLECTIVITY,
    ]
)
#: Roll is positive with the port side up, pitch with the bow up, and heave downwards.
MOTION_ENTRY = np.dtype(
    [
        ("after_ms", "<u2"),
        ("status", "<u2"),
        ("roll_cdeg", "<i2"),
        ("pitch_cdeg", "<i2"),
        ("heave_cm", "<i2"),
        ("heading_cdeg", "<u2"),
    ]
)
SOUND_SPEED_ENTRY = np.dtype([("after_s", "<u2"), ("speed_dm_s", "<u2")])


class Stamp(NamedTuple):
    """A moment as the format writes it: 20160426, and milliseconds since midnight."""

    date: int
    milliseconds: int

    @classmethod
    def of(cls, time: int) -> Self:
        day = to_datetime(time)
        return cls(day.year * 10000 + day.month * 100 + day.day, time // TICKS_PER_MS % 86_400_000)

    @property
    def time(self) -> int:
        """Ticks; 0 if this is no moment of the calendar."""
        midnight = _midnight(self.date)
        if not midnight or self.milliseconds >= _LONGEST_DAY_MS:
            return 0
        return midnight + self.milliseconds * TICKS_PER_MS


@lru_cache(maxsize=16)
def _midnight(date: int) -> int:
    try:
        return max(from_datetime(datetime(date // 10000, date // 100 % 100, date % 100)), 0)
    except ValueError:
        return 0


def _plain(code: str, default: object = 0) -> Any:
    """A value stored as it is, under this `struct` code."""
    return field(default=default, metadata={"code": code})


def _measure(code: str, steps: float = 1) -> Any:
    """A value stored in this many steps to its unit. The code's highest number stands for None."""
    return field(default=None, metadata={"code": code, "steps": steps})


@dataclass(frozen=True, kw_only=True, eq=False)
class Datagram:
    """The header and footer that all types share."""

    #: Each array that follows the fixed fields: its row type, the code of its row count, and the fixed
    #: field that the count stands before (None for after them all).
    arrays: ClassVar[Mapping[str, tuple[np.dtype[Any], str, str | None]]] = {}

    kind: str
    stamp: Stamp
    model: int = M3_MODEL
    counter: int = 0
    serial: int = 0
    big_endian: bool = False
    #: Whatever follows the last known field. None writes zeros up to an even length.
    rest: bytes | None = None
    #: The last three bytes, kept only if they are not ETX and the right checksum.
    bad_footer: bytes | None = None

    @property
    def time(self) -> int:
        return self.stamp.time


@dataclass(frozen=True, kw_only=True, eq=False)
class Installation(Datagram):
    """I starts a line and i stops it."""

    kind: str = "I"
    second_serial: int = _plain("H")
    #: As "WLZ=0.00,SMH=100,".
    text: str = ""

    @property
    def parameters(self) -> dict[str, str]:
        pairs = (item.partition("=") for item in self.text.split(","))
        return {name.strip(): value for name, equals, value in pairs if equals}


@dataclass(frozen=True, kw_only=True, eq=False)
class Runtime(Datagram):
    """R: the operator's settings. Metres, degrees, seconds, Hz, dB, and dB/km for absorption."""

    kind: str = "R"
    station_status: int = _plain("B")
    processor_status: int = _plain("B")
    bsp_status: int = _plain("B")
    head_status: int = _plain("B")
    mode: int = _plain("B")
    filters: int = _plain("B")
    min_depth: float | None = _measure("H")
    max_depth: float | None = _measure("H")
    absorption: float | None = _measure("H", 100)
    pulse_duration: float | None = _measure("H", 1e6)
    transmit_beam_width: float | None = _measure("H", 10)
    transmit_power: float | None = _measure("b")
    receive_beam_width: float | None = _measure("B", 10)
    #: 255 means above 12.7 kHz, so it is no invalid marker.
    receive_bandwidth_50hz: int = _plain("B")
    receive_gain: int = _plain("B")
    tvg_crossover: float | None = _measure("B")
    sound_speed_source: int = _plain("B")
    port_swath_width: float | None = _measure("H")
    beam_spacing: int = _plain("B")
    port_coverage: float | None = _measure("B")
    stabilisation: int = _plain("B")
    starboard_coverage: float | None = _measure("B")
    starboard_swath_width: float | None = _measure("H")
    transmit_tilt: float | None = _measure("h", 10)
    filters_2: int = _plain("B")


@dataclass(frozen=True, kw_only=True, eq=False)
class RangeAngle(Datagram):
    """N: each beam's angle and two-way travel time."""

    arrays: ClassVar = {"sectors": (SECTOR, "H", "detections"), "beams": (RANGE_BEAM, "H", "detections")}

    kind: str = "N"
    sound_speed: float | None = _measure("H", 10)
    #: The M3 gives its number of beams here, valid or not.
    detections: int = _plain("H")
    sample_rate: float = _plain("f")
    doppler_scale: int = _plain("I", 1)
    sectors: NDArray[np.void]
    beams: NDArray[np.void]


@dataclass(frozen=True, kw_only=True, eq=False)
class Depths(Datagram):
    """X: soundings from the transmitter, levelled for roll and pitch."""

    arrays: ClassVar = {"beams": (DEPTH_BEAM, "H", "detections")}

    kind: str = "X"
    heading: float | None = _measure("H", 100)
    sound_speed: float | None = _measure("H", 10)
    transducer_depth: float = _plain("f")
    detections: int = _plain("H")
    sample_rate: float = _plain("f")
    scanning: int = _plain("B")
    spare: bytes = _plain("3s", b"")
    beams: NDArray[np.void]


@dataclass(frozen=True, kw_only=True, eq=False)
class Motion(Datagram):
    """A: attitude. `descriptor` follows the entries, and says which of their values are in use."""

    arrays: ClassVar = {"entries": (MOTION_ENTRY, "H", None)}

    kind: str = "A"
    entries: NDArray[np.void]
    descriptor: int = 0x01


@dataclass(frozen=True, kw_only=True, eq=False)
class Clock(Datagram):
    """C: the external clock's reading at the header's time."""

    kind: str = "C"
    external_date: int = _plain("I")
    external_milliseconds: int = _plain("I")
    pulse_per_second: int = _plain("B")


@dataclass(frozen=True, kw_only=True, eq=False)
class Position(Datagram):
    """P: degrees, metres and m/s."""

    kind: str = "P"
    latitude: float | None = _measure("i", 2e7)
    longitude: float | None = _measure("i", 1e7)
    fix_quality: float | None = _measure("H", 100)
    speed: float | None = _measure("H", 100)
    course: float | None = _measure("H", 100)
    heading: float | None = _measure("H", 100)
    descriptor: int = _plain("B", 0x81)
    #: As received, without `$` and line end. Its length goes before it.
    sentence: bytes = b""


@dataclass(frozen=True, kw_only=True, eq=False)
class SoundSpeed(Datagram):
    """G: the speed of sound at the transducer."""

    arrays: ClassVar = {"entries": (SOUND_SPEED_ENTRY, "H", None)}

    kind: str = "G"
    entries: NDArray[np.void]


#: Any other type is a plain Datagram, with its whole body in `rest`.
TYPES: Mapping[str, type[Datagram]] = {
    "I": Installation,
    "i": Installation,
    # Remote information: the M3 manual gives both its letter and another letter's code.
    "r": Installation,
    "p": Installation,
    "R": Runtime,
    "N": RangeAngle,
    "X": Depths,
    "A": Motion,
    "C": Clock,
    "P": Position,
    "G": SoundSpeed,
}
