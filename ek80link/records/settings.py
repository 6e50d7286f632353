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
    """One stage of a wide band transceiver's receive filter.

    Attributes:
        stage: Its place in the chain, from 1.
        decimation: One sample in this many is kept after it.
        coefficients: Little-endian complex64. Bytes, so that settings compare and hash by value.
        flags: Two bytes of a .raw file that name the filter's type, in a way that differs between versions.
    """

    stage: int
    decimation: int
    coefficients: bytes
    flags: bytes = field(default=bytes(2), compare=False, repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class BroadbandRow:
    """A transducer's calibration at one frequency of its band.

    Attributes:
        frequency: Hz.
        gain: dB.
        beam_width: Degrees, (alongship, athwartship).
        angle_offset: Likewise.
        impedance: Ohms.
    """

    frequency: float
    gain: float
    beam_width: tuple[float, float] | None = None
    angle_offset: tuple[float, float] | None = None
    impedance: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Mounting:
    """Where a transducer sits.

    Attributes:
        kind: The EK80's word for how it is fixed, such as "HullMounted" or "DropKeel".
        orientation: The EK80's word for where it points, such as "Vertical".
        offset: Metres from the ship's origin: forward, to starboard and down.
        rotation: Degrees about those three axes, in that order: roll, pitch and yaw.
    """

    kind: str | None = None
    orientation: str | None = None
    offset: tuple[float, float, float] | None = None
    rotation: tuple[float, float, float] | None = None

    @property
    def on_drop_keel(self) -> bool:
        """Whether it goes down with the drop keel, which `kind` says."""
        return self.kind == DROP_KEEL


@dataclass(frozen=True, slots=True, kw_only=True)
class Channel:
    """A transceiver and transducer, as installed and calibrated.

    Attributes:
        id: The sounder's name for the channel, such as "WBT 743366-15 ES38B". It is opaque text.
        frequency: Nominal, Hz.
        transceiver_type: Such as "WBT" or "GPT".
        transceiver_serial: Empty if unknown.
        transducer_name: The model, such as "ES38-7". Empty if unknown.
        transducer_serial: Empty if unknown.
        beam_type: Simrad's code: 0 single, 1 four quadrants, 17 three sectors, 49, 65 and 81 three and a
            centre.
        equivalent_beam_angle: The two-way equivalent beam angle, dB re 1 sr.
        beam_width: Degrees between the beam's half-power points. This pair and the next two are (alongship,
            athwartship).
        angle_sensitivity: Electrical degrees for each degree in the water.
        angle_offset: Degrees that are subtracted from each measured angle.
        pulse_durations: Seconds: the pulses for which the next two tables have an entry each.
        gains: The transducer's gain on its axis, dB.
        sa_corrections: dB that are added to the gain for Sv, but not for TS.
        receiver_sample_rate: Hz, before the filters.
        receiver_impedance: Ohms.
        transducer_impedance: Ohms.
        filters: The receiver's, in order. Empty if unknown, and for a GPT.
        calibration: Where the effective pulse length comes from. It says nothing of a calibration with a
            sphere.
        mounting: Where the transducer sits.
        number: Its place in the sounder's list, from 1. It stays the same when other channels are left out.
        sample_interval: Seconds from one sample to the next, where that is known before the first ping.
        broadband: The calibration for FM pings, by rising frequency. Without it, their Sv is nominal.
    """

    id: str
    frequency: float
    transceiver_type: str = "WBT"
    transceiver_serial: str = ""
    transducer_name: str = ""
    transducer_serial: str = ""
    beam_type: int | None = None
    equivalent_beam_angle: float
    beam_width: tuple[float, float] | None = None
    angle_sensitivity: tuple[float, float] | None = None
    angle_offset: tuple[float, float] = (0.0, 0.0)
    pulse_durations: tuple[float, ...]
    gains: tuple[float, ...]
    sa_corrections: tuple[float, ...]
    receiver_sample_rate: float | None = None
    receiver_impedance: float | None = None
    transducer_impedance: float | None = None
    filters: tuple[Filter, ...] = ()
    calibration: Calibration = "uncalibrated"
    mounting: Mounting = Mounting()
    number: int | None = field(default=None, compare=False)
    sample_interval: float | None = field(default=None, compare=False)
    broadband: tuple[BroadbandRow, ...] = field(default=(), hash=False, repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class PingSettings:
    """All that turns one ping's samples into Sv, TS and angles. Pings with equal settings share one.

    Attributes:
        channel: The channel, as installed.
        pulse_form: CW for one frequency; FM and FMD for a sweep.
        passive: The channel listened without transmitting.
        frequency: Hz; for a sweep, its centre.
        sweep: Hz at the start and at the end of a sweep; None for CW.
        pulse_duration: Seconds, nominal.
        effective_pulse_duration: Seconds, after the ramps and the filters. Without it, Sv falls back on the
            nominal length and may be 4 dB low.
        sample_interval: Seconds from one sample to the next.
        transmit_power: Electrical watts.
        slope: The share of the pulse that each ramp takes.
        gain: dB, from the channel's table at this pulse duration.
        sa_correction: dB, likewise.
        sound_speed: m/s.
        absorption: dB/m, one way, at this frequency.
        xml: The XML of the .raw file that this came from, so that a rewrite keeps what has no field here.
        assumptions: A sentence for whatever had to be assumed of the water, to get the sound speed and
            absorption.
        water: For a sweep, the water that gives the absorption across its band.
    """

    channel: Channel
    pulse_form: PulseForm = "CW"
    passive: bool = False
    frequency: float
    sweep: tuple[float, float] | None = None
    pulse_duration: float
    effective_pulse_duration: float | None = None
    sample_interval: float
    transmit_power: float
    slope: float = 0.0
    gain: float
    sa_correction: float = 0.0
    sound_speed: float
    absorption: float
    xml: bytes = field(default=b"", compare=False, repr=False)
    assumptions: tuple[str, ...] = field(default=(), compare=False)
    water: "Environment | None" = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Environment:
    """The water that the sounder assumes.

    Attributes:
        sound_speed: m/s.
        temperature: °C.
        salinity: PSU.
        acidity: pH.
        depth: Metres: the depth for which sound speed and absorption are worked out, not the seabed's.
        latitude: Degrees, positive north.
        sound_speed_source: Where `sound_speed` comes from, in the sounder's words, such as "Manual" or
            "Calculated".
        transducer_sound_speed: m/s at the transducer's face.
        drop_keel_offset: Metres by which the drop keel is lowered.
        water_level_draft: Metres from the ship's origin to the water's surface, positive down.
        xml: The XML of the .raw file that this came from, so that a rewrite keeps what has no field here.
    """

    sound_speed: float
    temperature: float | None = None
    salinity: float | None = None
    acidity: float | None = None
    depth: float | None = None
    latitude: float | None = None
    sound_speed_source: str | None = None
    transducer_sound_speed: float | None = None
    drop_keel_offset: float | None = None
    water_level_draft: float | None = None
    xml: bytes = field(default=b"", compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Configuration(Record):
    """Every channel and the water. It comes before the first ping, and again between pings on a change.

    Attributes:
        channels: In the sounder's order.
        environment: The water that the sounder assumes.
        sounder: The name of the sounder's program.
        version: That program's version. Empty if unknown.
        remarks: Statements that each file made under this configuration repeats, such as what is unknown.
        ek60_format: From a file in the EK60's format, whose pings each state their own absorption.
        xml: The XML of the .raw file that this came from, so that a rewrite keeps what has no field here.
    """

    channels: tuple[Channel, ...]
    environment: Environment
    sounder: str = "EK80"
    version: str = ""
    remarks: tuple[str, ...] = ()
    ek60_format: bool = False
    xml: bytes = field(default=b"", compare=False, repr=False)

    def transducer_depth(self, channel: str) -> float | None:
        """Metres from the still surface down to a channel's transducer, if its mounting is known."""
        for each in self.channels:
            if each.id == channel and each.mounting.offset:
                water = self.environment
                lowered = water.drop_keel_offset if each.mounting.on_drop_keel else None
                return each.mounting.offset[2] + (lowered or 0.0) - (water.water_level_draft or 0.0)
        return None
