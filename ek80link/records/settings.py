"""How a sounder is installed and set. None always means unknown."""

from dataclasses import dataclass, field
from typing import Literal

from ek80link.records.base import Record

#: Where a channel's effective pulse length comes from: the filters of the file being read or of a
#: reference file, a measurement against the sounder's own Sv, the nominal length (right for a GPT),
#: or nowhere.
Calibration = Literal["file", "reference", "measured", "nominal", "uncalibrated"]
PulseForm = Literal["CW", "FM", "FMD"]
#: The kind of a mounting that moves with the drop keel. Other readers look for this very word.
DROP_KEEL = "DropKeel"


@dataclass(frozen=True, slots=True, kw_only=True)
class Filter:
    """One stage of a wide band transceiver's receive filter."""

    #: Its place in the chain, from 1.
    stage: int
    #: One sample in this many is kept after it.
    decimation: int
    #: Little-endian complex64. Bytes, so that settings compare and hash by value.
    coefficients: bytes
    #: Two bytes of a .raw file that name the filter's type, in a way that differs between versions.
    flags: bytes = field(default=bytes(2), compare=False, repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class BroadbandRow:
    """A transducer's calibration at one frequency of its band."""

    #: Hz.
    frequency: float
    #: dB.
    gain: float
    #: Degrees, (alongship, athwartship).
    beam_width: tuple[float, float] | None = None
    #: Likewise.
    angle_offset: tuple[float, float] | None = None
    #: Ohms.
    impedance: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Mounting:
    """Where a transducer sits."""

    #: The EK80's word for how it is fixed, such as "HullMounted" or "DropKeel".
    kind: str | None = None
    #: The EK80's word for where it points, such as "Vertical".
    orientation: str | None = None
    #: Metres from the ship's origin: forward, to starboard and down.
    offset: tuple[float, float, float] | None = None
    #: Degrees about those three axes, in that order: roll, pitch and yaw.
    rotation: tuple[float, float, float] | None = None

    @property
    def on_drop_keel(self) -> bool:
        """Whether it goes down with the drop keel, which `kind` says."""
        return self.kind == DROP_KEEL


@dataclass(frozen=True, slots=True, kw_only=True)
class Channel:
    """A transceiver and transducer, as installed and calibrated."""

    #: The sounder's name for the channel, such as "WBT 743366-15 ES38B". It is opaque text.
    id: str
    #: Nominal, Hz.
    frequency: float
    #: Such as "WBT" or "GPT".
    transceiver_type: str = "WBT"
    #: Empty if unknown.
    transceiver_serial: str = ""
    #: The model, such as "ES38-7". Empty if unknown.
    transducer_name: str = ""
    #: Empty if unknown.
    transducer_serial: str = ""
    #: Simrad's code: 0 single, 1 four quadrants, 17 three sectors, 49, 65 and 81 three and a centre.
    beam_type: int | None = None
    #: The two-way equivalent beam angle, dB re 1 sr.
    equivalent_beam_angle: float
    #: Degrees between the beam's half-power points. This pair and the next two are (alongship, athwartship).
    beam_width: tuple[float, float] | None = None
    #: Electrical degrees for each degree in the water.
    angle_sensitivity: tuple[float, float] | None = None
    #: Degrees that are subtracted from each measured angle.
    angle_offset: tuple[float, float] = (0.0, 0.0)
    #: Seconds: the pulses for which the next two tables have an entry each.
    pulse_durations: tuple[float, ...]
    #: The transducer's gain on its axis, dB.
    gains: tuple[float, ...]
    #: dB that are added to the gain for Sv, but not for TS.
    sa_corrections: tuple[float, ...]
    #: Hz, before the filters.
    receiver_sample_rate: float | None = None
    #: Ohms.
    receiver_impedance: float | None = None
    #: Ohms.
    transducer_impedance: float | None = None
    #: The receiver's, in order. Empty if unknown, and for a GPT.
    filters: tuple[Filter, ...] = ()
    #: Where the effective pulse length comes from. It says nothing of a calibration with a sphere.
    calibration: Calibration = "uncalibrated"
    #: Where the transducer sits.
    mounting: Mounting = Mounting()
    #: Its place in the sounder's list, from 1. It stays the same when other channels are left out.
    number: int | None = field(default=None, compare=False)
    #: Seconds from one sample to the next, where that is known before the first ping.
    sample_interval: float | None = field(default=None, compare=False)
    #: The calibration for FM pings, by rising frequency. Without it, their Sv is nominal.
    broadband: tuple[BroadbandRow, ...] = field(default=(), hash=False, repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class PingSettings:
    """All that turns one ping's samples into Sv, TS and angles. Pings with equal settings share one."""

    #: The channel, as installed.
    channel: Channel
    #: CW for one frequency; FM and FMD for a sweep.
    pulse_form: PulseForm = "CW"
    #: The channel listened without transmitting.
    passive: bool = False
    #: Hz; for a sweep, its centre.
    frequency: float
    #: Hz at the start and at the end of a sweep; None for CW.
    sweep: tuple[float, float] | None = None
    #: Seconds, nominal.
    pulse_duration: float
    #: Seconds, after the ramps and the filters. Without it, Sv falls back on the nominal length and may be 4
    #: dB low.
    effective_pulse_duration: float | None = None
    #: Seconds from one sample to the next.
    sample_interval: float
    #: Electrical watts.
    transmit_power: float
    #: The share of the pulse that each ramp takes.
    slope: float = 0.0
    #: dB, from the channel's table at this pulse duration.
    gain: float
    #: dB, likewise.
    sa_correction: float = 0.0
    #: m/s.
    sound_speed: float
    #: dB/m, one way, at this frequency.
    absorption: float
    #: The XML of the .raw file that this came from, so that a rewrite keeps what has no field here.
    xml: bytes = field(default=b"", compare=False, repr=False)
    #: A sentence for whatever had to be assumed of the water, to get the sound speed and absorption.
    assumptions: tuple[str, ...] = field(default=(), compare=False)
    #: For a sweep, the water that gives the absorption across its band.
    water: "Environment | None" = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Environment:
    """The water that the sounder assumes."""

    #: m/s.
    sound_speed: float
    #: °C.
    temperature: float | None = None
    #: PSU.
    salinity: float | None = None
    #: pH.
    acidity: float | None = None
    #: Metres: the depth for which sound speed and absorption are worked out, not the seabed's.
    depth: float | None = None
    #: Degrees, positive north.
    latitude: float | None = None
    #: Where `sound_speed` comes from, in the sounder's words, such as "Manual" or "Calculated".
    sound_speed_source: str | None = None
    #: m/s at the transducer's face.
    transducer_sound_speed: float | None = None
    #: Metres by which the drop keel is lowered.
    drop_keel_offset: float | None = None
    #: Metres from the ship's origin to the water's surface, positive down.
    water_level_draft: float | None = None
    #: The XML of the .raw file that this came from, so that a rewrite keeps what has no field here.
    xml: bytes = field(default=b"", compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Configuration(Record):
    """Every channel and the water. It comes before the first ping, and again between pings on a change."""

    #: In the sounder's order.
    channels: tuple[Channel, ...]
    #: The water that the sounder assumes.
    environment: Environment
    #: The name of the sounder's program.
    sounder: str = "EK80"
    #: That program's version. Empty if unknown.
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
                lowered = water.drop_keel_offset if each.mounting.on_drop_keel else None
                return each.mounting.offset[2] + (lowered or 0.0) - (water.water_level_draft or 0.0)
        return None
