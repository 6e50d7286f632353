"""The sounder's parameters that a recording needs."""

import math

VERSION = "RemoteCommandDispatcher/BrowseInfoProvider/ApplicationVersion"

#: By the Environment field that each one fills.
WATER = {
    "sound_speed": "OwnShip/EnvironmentData/SoundVelocity",
    "temperature": "OwnShip/EnvironmentData/Temperature",
    "salinity": "OwnShip/EnvironmentData/Salinity",
    "acidity": "OwnShip/EnvironmentData/Acidity",
    "depth": "OwnShip/EnvironmentData/DepthForSVandAbsorptionCalculations",
    "latitude": "OwnShip/EnvironmentData/LatitudeForPressureCalculations",
    "transducer_sound_speed": "OwnShip/EnvironmentData/SoundVelocityTransducer",
    "drop_keel_offset": "OwnShip/DropKeelOffset",
    "water_level_draft": "OwnShip/WaterLevelDraft",
}
KEEL = WATER["drop_keel_offset"]
#: Not the sounder's names: the water level and the keel that went with the transducer depths, when read.
DRAFT_AT_CONNECTION, KEEL_AT_CONNECTION = "WaterLevelDraft at connection", "DropKeelOffset at connection"
SOUND_SPEED_SOURCE = "OwnShip/EnvironmentData/SoundVelocitySource"

#: The ship at each ping.
SHIP = {
    "latitude": "TransceiverMgr/Latitude",
    "longitude": "TransceiverMgr/Longitude",
    "roll": "TransceiverMgr/Roll",
    "pitch": "TransceiverMgr/Pitch",
    "heave": "TransceiverMgr/Heave",
    "distance": "TransceiverMgr/VesselDistance",
    "heading": "OwnShip/Heading",
    "speed": "OwnShip/Speed",
    "course": "OwnShip/Course",
}

#: What an operator changes during a survey. When notifications are late, these are read directly.
VOLATILE = ("PulseLength", "TransmitPower", "ChannelMode", "PulseForm", "RampingCW", "Gain", "SoundVelocity")
WATCHED = (
    *VOLATILE,
    "SampleInterval",
    "Frequency",
    "FrequencyStart",
    "FrequencyEnd",
    "AbsorptionCoefficient",
    "SaCorrection",
    "EquivalentBeamAngle",
    "AngleSensitivityAlongship",
    "AngleSensitivityAthwartship",
    "BeamWidthAlongship",
    "BeamWidthAthwartship",
    "AngleOffsetAlongship",
    "AngleOffsetAthwartship",
)
#: Fixed at installation, so read once for each connection.
INSTALLED = ("TransducerName", "SerialNumber", "BeamType", "TransducerDepth")


#: A sensor can drive these, and a move within this much changes nothing that matters.
_DRIFT = {
    "SoundVelocity": 1.0,
    "Temperature": 0.2,
    "Salinity": 0.2,
    "DropKeelOffset": 0.25,
    "WaterLevelDraft": 0.25,
    "SoundVelocityTransducer": math.inf,
    "LatitudeForPressureCalculations": math.inf,
}
_ABSORPTION_DRIFT = 0.01
#: So a transducer may be this far from the depth that the open files state.
DEPTH_DRIFT_M = _DRIFT["DropKeelOffset"] + _DRIFT["WaterLevelDraft"]


def alike(name: str, one: object, other: object, noise: float = 0.0) -> bool:
    """Whether two values of a parameter are the same for a recording's purposes."""
    if one == other:
        return True
    if not isinstance(one, int | float) or not isinstance(other, int | float):
        return False
    leaf = name.rpartition("/")[2]
    # A value that is read comes as text, with fewer digits.
    share = _ABSORPTION_DRIFT if leaf == "AbsorptionCoefficient" else 1e-6
    return math.isclose(one, other, rel_tol=share, abs_tol=_DRIFT.get(leaf, 0.0) + noise)


def same(one: object, other: object) -> bool:
    """Whether two values differ in no more than the digits that are lost when one comes as text."""
    if isinstance(one, int | float) and isinstance(other, int | float):
        return math.isclose(one, other, rel_tol=1e-6)
    return one == other


def sensor_driven(name: str) -> bool:
    return name.rpartition("/")[2] in (*_DRIFT, "AbsorptionCoefficient")


def follows_water(name: str) -> bool:
    """Whether it is a channel's value that the sounder works out from the water's."""
    return name.startswith("TransceiverMgr/") and name.endswith(("/SoundVelocity", "/AbsorptionCoefficient"))


def of_channel(channel: str, leaf: str) -> str:
    return f"TransceiverMgr/{channel}/{leaf}"
