"""Remote control and recording for the Simrad EK80 echo sounder.

The names in `__all__` are the public interface. Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ek80link.version import __version__ as __version__

if TYPE_CHECKING:
    from ek80link.acoustics import angles, ranges, transducer_impedance
    from ek80link.acoustics.doubt import CalibrationWarning, sv, ts
    from ek80link.acoustics.spectra import sv_spectrum, ts_spectrum
    from ek80link.archive.read import DamageWarning, read
    from ek80link.client import (
        Found,
        ParameterInfo,
        PingInterval,
        Sounder,
        Subscription,
        Watch,
        connect,
        discover,
    )
    from ek80link.errors import Ek80linkError, FormatError, UsageError
    from ek80link.protocol.errors import (
        AccessDenied,
        ConnectionLost,
        NoAnswer,
        OutcomeUnknown,
        OutOfRange,
        ReadOnly,
        Refused,
        SounderError,
        UnknownParameter,
    )
    from ek80link.protocol.subscriptions import (
        AdcpBackscatter,
        AdcpVelocity,
        BottomDetection,
        Echogram,
        Integration,
        IntegrationChirp,
        NoiseSpectrum,
        SampleData,
        TargetsEchogram,
        TargetsIntegration,
        TSDetection,
        TSDetectionChirp,
    )
    from ek80link.records import (
        AdcpDatagram,
        Attitude,
        Bottom,
        Channel,
        Configuration,
        Cruise,
        Currents,
        Damage,
        Distance,
        Environment,
        Fix,
        Mounting,
        MultibeamDatagram,
        Note,
        Other,
        Ping,
        PingSettings,
        Profile,
        Record,
        Sentence,
        Speed,
        Swath,
        Targets,
    )
    from ek80link.records.results import (
        AttributeUpdate,
        Integral,
        IntegralSpectrum,
        Noise,
        ParameterUpdate,
        Pixels,
        Samples,
        TargetSpectra,
        Undecoded,
        UpdateGap,
        Velocities,
    )
    from ek80link.records.times import to_datetime
    from ek80link.tools.arrays.load import load

__all__ = [
    "AccessDenied",
    "AdcpBackscatter",
    "AdcpDatagram",
    "AdcpVelocity",
    "Attitude",
    "AttributeUpdate",
    "Bottom",
    "BottomDetection",
    "CalibrationWarning",
    "Channel",
    "Configuration",
    "ConnectionLost",
    "Cruise",
    "Currents",
    "Damage",
    "DamageWarning",
    "Distance",
    "Echogram",
    "Ek80linkError",
    "Environment",
    "Fix",
    "FormatError",
    "Found",
    "Integral",
    "IntegralSpectrum",
    "Integration",
    "IntegrationChirp",
    "Mounting",
    "MultibeamDatagram",
    "NoAnswer",
    "Noise",
    "NoiseSpectrum",
    "Note",
    "Other",
    "OutOfRange",
    "OutcomeUnknown",
    "ParameterInfo",
    "ParameterUpdate",
    "Ping",
    "PingInterval",
    "PingSettings",
    "Pixels",
    "Profile",
    "ReadOnly",
    "Record",
    "Refused",
    "SampleData",
    "Samples",
    "Sentence",
    "Sounder",
    "SounderError",
    "Speed",
    "Subscription",
    "Swath",
    "TSDetection",
    "TSDetectionChirp",
    "TargetSpectra",
    "Targets",
    "TargetsEchogram",
    "TargetsIntegration",
    "Undecoded",
    "UnknownParameter",
    "UpdateGap",
    "UsageError",
    "Velocities",
    "Watch",
    "angles",
    "connect",
    "discover",
    "load",
    "ranges",
    "read",
    "sv",
    "sv_spectrum",
    "to_datetime",
    "transducer_impedance",
    "ts",
    "ts_spectrum",
]

# Lightest first: a name loads only the modules up to its own, so the command line starts without numpy.
_HOMES = (
    "errors",
    "records",
    "records.times",
    "records.results",
    "acoustics.doubt",
    "acoustics",
    "acoustics.spectra",
    "archive.read",
    "protocol.errors",
    "protocol.subscriptions",
    "client",
    "tools.arrays.load",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in __all__:
            for home in _HOMES:
                if hasattr(module := import_module(f"{__name__}.{home}"), name):
                    return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
