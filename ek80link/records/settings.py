"""How a sounder is installed and set. None always means unknown."""

from dataclasses import dataclass, field
from typing import Literal

from ek80link.records.base import Record

#: Where a channel's effective pulse length comes from: the filters of the file being read or of a
#: reference file, a measurement against the sounder's own Sv, the nominal length (right for a GPT),
#: or nowhere.
Calibration = Literal["file", "reference", "measured", "nominal", "uncalibrated"]
PulseForm = Literal["CW", "FM", "FMD"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Filter:
    """One stage of a wide band transceiver's receive filter."""

    stage: int
    decimation: int
    #: Little-endian complex64. Bytes, so that settings compare and hash by value.
    coefficients: bytes
    #: Two bytes of a .raw file that name the filter's type, in a way that differs between versions.
    flags: bytes = field(default=bytes(2), compare=False, repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Mounting:
    """Where a transducer sits: metres forward, to starboard and down, and degrees about those axes."""

    kind: str | None = None
    orientation: str | None = None
    offset: tuple[float, float, float] | None = None
    rotation: tuple[float, float, float] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Channel:
    """A transceiver and transducer, as installed and calibrated."""

    id: str
    #: Nominal, Hz.
    frequency: float
    transceiver_type: str = "WBT"
    transceiver_serial: str = ""
    transducer_name: str = ""
    transducer_serial: str = ""
    #: Simrad's code: 0 single, 1 four quadrants, 17 three sectors, 49, 65 and 81 three and a centre.
    beam_type: int | None = None
    #: dB re 1 sr.
    equivalent_beam_angle: float
    #: Each pair is (alongship, athwartship). Widths and offsets are degrees.
    beam_width: tuple[float, float] | None = None
    angle_sensitivity: tuple[float, float] | None = None
    angle_offset: tuple[float, float] = (0.0, 0.0)
    #: Three tables of one length: seconds, dB and dB.
    pulse_durations: tuple[float, ...]
    gains: tuple[float, ...]
    sa_corrections: tuple[float, ...]
    #: Hz.
    receiver_sample_rate: float | None = None
    #: Ohms.
    receiver_impedance: float | None = None
    transducer_impedance: float | None = None
    filters: tuple[Filter, ...] = ()
    calibration: Calibration = "uncalibrated"
    mounting: Mounting = Mounting()


@dataclass(frozen=True, slots=True, kw_only=True)
class PingSettings:
    """All that turns one ping's samples into Sv, TS and angles. Pings with equal settings share one."""

    channel: Channel
    pulse_form: PulseForm = "CW"
    passive: bool = False
    #: Hz; for a sweep, its centre.
    frequency: float
    sweep: tuple[float, float] | None = None
    #: Seconds. Without an effective length, Sv falls back on the nominal one and may be 4 dB low.
    pulse_duration: float
    effective_pulse_duration: float | None = None
    sample_interval: float
    #: Watts.
    transmit_power: float
    #: The share of the pulse that each ramp takes.
    slope: float = 0.0
    #: dB, from the channel's tables at this pulse duration.
    gain: float
    sa_correction: float = 0.0
    #: m/s and dB/m.
    sound_speed: float
    absorption: float
    #: The XML of the .raw file that this came from, so that a rewrite keeps what has no field here.
    xml: bytes = field(default=b"", compare=False, repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Environment:
    """The water that the sounder assumes."""

    #: m/s, °C, PSU, pH, metres and degrees.
    sound_speed: float
    temperature: float | None = None
    salinity: float | None = None
    acidity: float | None = None
    depth: float | None = None
    latitude: float | None = None
    sound_speed_source: str | None = None
    transducer_sound_speed: float | None = None
    #: Metres.
    drop_keel_offset: float | None = None
    water_level_draft: float | None = None
    #: The XML of the .raw file that this came from, so that a rewrite keeps what has no field here.
    xml: bytes = field(default=b"", compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Configuration(Record):
    """Every channel and the water. It comes before the first ping, and again between pings on a change."""

    channels: tuple[Channel, ...]
    environment: Environment
    sounder: str = "EK80"
    version: str = ""
    #: Statements that each file made under this configuration repeats, such as what is unknown.
    remarks: tuple[str, ...] = ()
    #: From a file in the EK60's format, whose pings each state their own absorption.
    ek60_format: bool = False
    #: The XML of the .raw file that this came from, so that a rewrite keeps what has no field here.
    xml: bytes = field(default=b"", compare=False, repr=False)

    def transducer_depth(self, channel: str) -> float | None:
        """Metres from the still surface down to a channel's transducer, if its mounting is known."""
        for each in self.channels:
            if each.id == channel and each.mounting.offset:
                water = self.environment
                lowered = water.drop_keel_offset if each.mounting.kind == "DropKeel" else None
                return each.mounting.offset[2] + (lowered or 0.0) - (water.water_level_draft or 0.0)
        return None
