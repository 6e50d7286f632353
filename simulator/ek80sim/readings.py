"""Records as the parameter values that a sounder shows for them."""

from collections.abc import Iterator, Sequence

from ek80link.protocol.values import Value
from ek80link.records import Attitude, Channel, Distance, Environment, Fix, PingSettings, Record, Speed

Readings = Iterator[tuple[str, Value]]

#: By the Environment field that each one holds.
WATER = {
    field: f"OwnShip/{path}"
    for field, path in {
        "temperature": "EnvironmentData/Temperature",
        "salinity": "EnvironmentData/Salinity",
        "acidity": "EnvironmentData/Acidity",
        "sound_speed": "EnvironmentData/SoundVelocity",
        "sound_speed_source": "EnvironmentData/SoundVelocitySource",
        "transducer_sound_speed": "EnvironmentData/SoundVelocityTransducer",
        "depth": "EnvironmentData/DepthForSVandAbsorptionCalculations",
        "latitude": "EnvironmentData/LatitudeForPressureCalculations",
        "water_level_draft": "WaterLevelDraft",
        "drop_keel_offset": "DropKeelOffset",
    }.items()
}
#: What a sounder is thought to show before it has a fix.
NO_FIX = Fix(0, "", -90.0, 0.0)


def noise_name(channel: str) -> str:
    return f"ProcessingMgr/{channel}/ChannelProcessingCommon/NoiseEstimate"


def transceiver_id(channel: Channel) -> str:
    return f"{channel.transceiver_type} {channel.transceiver_serial}".strip()


def _serial(text: str) -> int:
    """The interface has only a 32-bit number for what may be a network address."""
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else 0


def of_installation(channels: Sequence[Channel]) -> Readings:
    for channel in channels:
        yield f"TransceiverMgr/{transceiver_id(channel)}/TransceiverType", channel.transceiver_type
        yield f"TransceiverMgr/{transceiver_id(channel)}/SerialNumber", _serial(channel.transceiver_serial)
    for channel in channels[:1]:
        for what, triple in ("Offset", channel.mounting.offset), ("Alpha", channel.mounting.rotation):
            for axis, value in zip("XYZ", triple or (), strict=False):
                yield f"OwnShip/Transducer{what}{axis}", value
    yield "TransceiverMgr/Transceivers", list(dict.fromkeys(map(transceiver_id, channels)))
    for manager in "ProcessingMgr", "TransceiverMgr":
        yield f"{manager}/Channels", [channel.id for channel in channels]


def of_water(water: Environment) -> Readings:
    return (
        (name, getattr(water, field)) for field, name in WATER.items() if getattr(water, field) is not None
    )


def of_settings(settings: PingSettings, draft: float) -> Readings:
    channel = settings.channel
    start, end = settings.sweep or (settings.frequency, settings.frequency)
    leaves: dict[str, Value] = {
        "ChannelMode": int(settings.passive),
        "TransmitPower": settings.transmit_power,
        "Frequency": settings.frequency,
        "FrequencyStart": start,
        "FrequencyEnd": end,
        "PulseLength": settings.pulse_duration,
        # A slow ramp takes half the pulse at each end.
        "RampingCW": int(settings.slope < 0.5),
        "SampleInterval": settings.sample_interval,
        "AbsorptionCoefficient": settings.absorption,
        "SoundVelocity": settings.sound_speed,
        "Gain": settings.gain,
        "SaCorrection": settings.sa_correction,
        "TransducerName": channel.transducer_name,
        "SerialNumber": _serial(channel.transducer_serial),
        "EquivalentBeamAngle": channel.equivalent_beam_angle,
        "BeamType": 1 if channel.beam_type is None else channel.beam_type,
        "TransducerDepth": draft,
    }
    pairs = channel.angle_sensitivity, channel.beam_width, channel.angle_offset
    for stem, pair in zip(("AngleSensitivity", "BeamWidth", "AngleOffset"), pairs, strict=True):
        leaves[f"{stem}Alongship"], leaves[f"{stem}Athwartship"] = pair or (0.0, 0.0)
    return ((f"TransceiverMgr/{channel.id}/{leaf}", value) for leaf, value in leaves.items())


def of_navigation(record: Record, heave_up: bool = False) -> Readings:
    """Most of it is shown twice: as the ship's, and as the latest ping's."""
    twice: dict[str, float | None] = {}
    match record:
        case Fix():
            twice = {"Latitude": record.latitude, "Longitude": record.longitude}
        case Distance():
            twice = {"VesselDistance": record.nautical_miles}
        case Speed(through_water=False):
            yield "OwnShip/Speed", record.speed
            if record.course is not None:
                yield "OwnShip/Course", _signed(record.course)
        case Attitude():
            # Assumed to be positive down on the wire, as it is in the sounder's files.
            heave = None if record.heave is None else record.heave if heave_up else 0.0 - record.heave
            twice = {"Roll": record.roll, "Pitch": record.pitch, "Heave": heave}
            if record.heading is not None:
                yield "OwnShip/Heading", _signed(record.heading)
                yield "TransceiverMgr/MRUHeading", record.heading
    for leaf, value in twice.items():
        if value is not None:
            yield f"OwnShip/{leaf}", value
            yield f"TransceiverMgr/{leaf}", value


def _signed(bearing: float) -> float:
    return bearing - 360 if bearing > 180 else bearing
