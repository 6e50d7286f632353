"""The parameters of the EK80 interface specification, and those that public clients use beyond it."""

from dataclasses import dataclass, replace

from ek80link.protocol.values import Value, ValueType

CHANNEL = "<ChannelID>"
TRANSCEIVER = "<TransceiverID>"


@dataclass(frozen=True, slots=True)
class Parameter:
    name: str
    type: ValueType
    description: str
    unit: str = ""
    #: Advisory: real values fall outside them, and the sounder decides what it takes.
    limits: tuple[float, float] | None = None
    choices: tuple[Value, ...] = ()
    read_only: bool = False
    #: Other paths under which a sounder may have it.
    also: tuple[str, ...] = ()
    #: Setting it does something each time, so a set is never repeated or judged by reading back.
    action: bool = False
    #: False for a name known only from public clients.
    documented: bool = True

    @property
    def per_channel(self) -> bool:
        return CHANNEL in self.name

    @property
    def ping_based(self) -> bool:
        """Whether a sounder may show it as it was at the channel's latest ping, whatever was set since."""
        return self.name.startswith(f"TransceiverMgr/{CHANNEL}/")

    @property
    def suffixed(self) -> bool:
        """Whether an EK80 may want `_ES` after the channel id."""
        return self.per_channel and not self.name.startswith("TransceiverMgr/")


def _under(
    path: str, *members: Parameter, read_only: bool = False, documented: bool = True
) -> list[Parameter]:
    return [
        replace(
            each,
            name=f"{path}/{each.name}",
            read_only=read_only or each.read_only,
            documented=documented and each.documented,
        )
        for each in members
    ]


_P = Parameter
_INT, _REAL, _TEXT = ValueType.INT32, ValueType.FLOAT64, ValueType.STRING
_REALS, _TEXTS = ValueType.FLOAT64_ARRAY, ValueType.STRING_ARRAY
_SWITCH = (0, 1)
_DEPTHS = (0, 10_000)
_SOUND_SPEEDS = (1390, 1700)
_MOTION = (
    _P("Latitude", _REAL, "Latitude", "°", (-90, 90)),
    _P("Longitude", _REAL, "Longitude", "°", (-180, 180)),
    _P("Heave", _REAL, "Heave", "m", (-100, 100)),
    _P("Roll", _REAL, "Roll", "°", (-90, 90)),
    _P("Pitch", _REAL, "Pitch", "°", (-90, 90)),
    _P("VesselDistance", _REAL, "Sailed distance", "nmi", (0, 1e9)),
)
_DETECTOR_LIMITS = (
    _P("UpperDetectorLimit", _REAL, "Least depth of the bottom search", "m", _DEPTHS),
    _P("LowerDetectorLimit", _REAL, "Greatest depth of the bottom search", "m", _DEPTHS),
)
_VIEW = (
    _P("Range", _REAL, "Extent of the displayed echogram", "m"),
    _P("RangeStart", _REAL, "Start of the displayed echogram", "m"),
)

#: By subject, in the order in which `ek80link params` lists them.
GROUPS: dict[str, list[Parameter]] = {
    "Application": [
        *_under(
            "RemoteCommandDispatcher/BrowseInfoProvider",
            _P("ApplicationName", _TEXT, "Name of the program"),
            _P("ApplicationType", _TEXT, "Type of the program"),
            _P("ApplicationDescription", _TEXT, "Description of the program"),
            _P("ApplicationVersion", _TEXT, "Software version"),
            read_only=True,
        ),
        _P(
            "RemoteCommandDispatcher/ClientTimeoutLimit", _INT, "Silence after which a client is dropped", "s"
        ),
    ],
    "Operation": [
        *_under(
            "OperationControl",
            _P("MainOperation", _TEXT, "Operating mode", choices=("Inactive", "Normal", "Replay")),
            _P("PlayState", _TEXT, "Whether it pings", choices=("Stopped", "Running")),
            _P("OperationMode", _INT, "Bit 0 is set while pinging: 16 stopped, 17 running", documented=False),
        ),
        *_under(
            "AcousticDeviceSynchroniser",
            _P("PingMode", _TEXT, "What times the pings", choices=("Single step", "Interval", "Maximum")),
            _P("Interval", _INT, "Ping interval", "ms", (10, 2e9)),
            _P("ExtSyncMode", _TEXT, "Synchronisation", choices=("StandAlone", "Master", "Slave")),
            _P("SyncDelay", _INT, "Delay between trigger and ping", "ms", (0, 1000)),
            _P("SyncMode", _INT, "Synchronisation, as a code", documented=False),
            _P("ExecuteNextPing", _INT, "1 fires a ping in Single step mode", action=True, documented=False),
        ),
        _P("StateManager/ActivateState", _TEXT, "Loads a saved user setting", action=True),
        _P(
            "TransceiverMgr/ExternalTrig",
            _INT,
            "1 pings on the transceiver's trigger input",
            choices=_SWITCH,
            also=("TransceiverManager/ExternalTrig",),
        ),
        _P("TransceiverMgr/PingStatus", _INT, "0 when ready to ping", read_only=True, documented=False),
    ],
    "The sounder's own recording": _under(
        "SounderStorageManager",
        _P("SaveRawData", _INT, "1 records raw data", choices=_SWITCH),
        _P("SampleRange", _INT, "Recorded range", "m", _DEPTHS),
        _P("SampleRangeAuto", _INT, "1 lets the range follow the seabed", choices=_SWITCH),
        _P("IndividualChannelRecordingRange", _INT, "Common or per-channel range", choices=_SWITCH),
        _P(f"{CHANNEL}/Range", _INT, "The channel's recorded range", "m", _DEPTHS),
        _P(f"{CHANNEL}/RangeAuto", _INT, "1 lets the channel's range follow the seabed", choices=_SWITCH),
        _P("SaveIndexFile", _INT, "1 writes .idx files", choices=_SWITCH, documented=False),
        _P("SaveBottomDepthFile", _INT, "1 writes .bot files", choices=_SWITCH, documented=False),
    ),
    "Navigation and motion": _under(
        "OwnShip",
        _P("Speed", _REAL, "Speed", "m/s", (0, 100)),
        _P("Heading", _REAL, "Heading", "°", (-180, 180)),
        _P("Course", _REAL, "Course", "°", (-180, 180)),
        *_MOTION,
        _P("MotionData", _REALS, "Roll, pitch, heave and heading", "°, °, m, °"),
        _P("VesselDraft", _REAL, "From the ship's origin to the keel", "m", also=("VesselDraft",)),
        _P("WaterLevelDraft", _REAL, "From the ship's origin to the water", "m", also=("WaterLevelDraft",)),
        _P("DropKeelOffset", _REAL, "Travel of the drop keel", "m", (-100, 100), also=("DropKeelOffset",)),
        *(
            _P(f"Transducer{what}{axis}", _REAL, f"Transducer {meaning}, {axis} axis", unit, documented=False)
            for what, meaning, unit in (("Offset", "position", "m"), ("Alpha", "rotation", "°"))
            for axis in "XYZ"
        ),
    ),
    "Environment": _under(
        "OwnShip/EnvironmentData",
        _P("WaterQuality", _INT, "0 fresh, 1 salt", choices=_SWITCH),
        _P("Temperature", _REAL, "Water temperature", "°C", (0, 40)),
        _P("Salinity", _REAL, "Salinity", "PSU", (0, 40)),
        _P("Acidity", _REAL, "Acidity", "pH", (7.8, 8.2)),
        _P(
            "DepthForSVandAbsorptionCalculations", _REAL, "Depth for sound speed and absorption", "m", _DEPTHS
        ),
        _P("LatitudeForPressureCalculations", _REAL, "Latitude for pressure", "°", (0, 90)),
        _P("SoundVelocity", _REAL, "Sound speed in the water column", "m/s", _SOUND_SPEEDS),
        _P("SoundVelocitySource", _TEXT, "Source of that speed", choices=("Manual", "Calculated")),
        _P("SoundVelocityTransducer", _REAL, "Sound speed at the transducer", "m/s", _SOUND_SPEEDS),
        _P("SoundVelocityTransducerSource", _TEXT, "Source of that speed", choices=("Profile", "Manual")),
    ),
    "Transceivers": _under(
        "TransceiverMgr",
        _P("Transceivers", _TEXTS, "Transceiver ids"),
        _P("Channels", _TEXTS, "Channel ids"),
        _P(f"{TRANSCEIVER}/TransceiverType", _TEXT, "GPT, WBT, SBT, WBT Mini or WBT Tube"),
        _P(f"{TRANSCEIVER}/SerialNumber", _INT, "The transceiver's serial number"),
        read_only=True,
    ),
    "At the latest ping": _under(
        "TransceiverMgr",
        _P("PingTime", ValueType.TIME, "Time of the ping", "100 ns since 1601"),
        *_MOTION,
        _P("MRUHeading", _REAL, "Heading from the motion sensor", "°", (0, 360), also=("MRUHeading",)),
        read_only=True,
    ),
    "Channel settings": _under(
        f"TransceiverMgr/{CHANNEL}",
        _P("ChannelMode", _INT, "0 active, 1 passive", choices=_SWITCH),
        _P("TransmitPower", _REAL, "Transmit power", "W", (0, 10_000)),
        _P("PulseForm", _INT, "0 CW, 1 FM, 5 FMD", choices=(0, 1, 5)),
        _P("Frequency", _REAL, "Frequency of a CW pulse", "Hz", (1000, 1e6)),
        _P("FrequencyStart", _REAL, "Start of the sweep", "Hz"),
        _P("FrequencyEnd", _REAL, "End of the sweep", "Hz"),
        _P("PulseLength", _REAL, "Pulse duration", "s", (0, 0.065535)),
        _P("RampingCW", _INT, "0 slow, 1 fast", choices=_SWITCH),
        _P("RampingFM", _INT, "0 slow, 1 fast", choices=_SWITCH),
    ),
    "Channel properties": _under(
        f"TransceiverMgr/{CHANNEL}",
        _P("SampleInterval", _REAL, "Time between samples", "s", (0.00001, 0.065535)),
        _P("AbsorptionCoefficient", _REAL, "Absorption at the centre frequency", "dB/m", (0, 0.3)),
        _P("SoundVelocity", _REAL, "Sound speed", "m/s", _SOUND_SPEEDS),
        _P("TransducerName", _TEXT, "The transducer's name"),
        _P("SerialNumber", _INT, "The transducer's serial number"),
        _P("EquivalentBeamAngle", _REAL, "Equivalent two-way beam angle", "dB", (-100, 0)),
        *(
            _P(f"{name}{way}", _REAL, f"{way} {meaning}", unit, limits)
            for name, meaning, unit, limits in (
                ("AngleSensitivity", "electrical degrees per degree", "", (0, 100)),
                ("BeamWidth", "beam width", "°", (0, 100)),
                ("AngleOffset", "angle offset", "°", (-10, 10)),
            )
            for way in ("Alongship", "Athwartship")
        ),
        _P("Gain", _REAL, "Transducer gain", "dB", (1, 100)),
        _P("SaCorrection", _REAL, "Sa correction", "dB", (-10, 10)),
        _P("BeamType", _INT, "0 single beam; split beams have other codes", documented=False),
        _P("DirectionX", _REAL, "Beam direction, X", "°", documented=False),
        _P("DirectionY", _REAL, "Beam direction, Y", "°", documented=False),
        _P("TransducerDepth", _REAL, "Depth of the transducer", "m", documented=False),
        read_only=True,
    ),
    "Bottom detection and noise": [
        _P("ProcessingMgr/Channels", _TEXTS, "Channel ids", read_only=True),
        *_under(
            f"ProcessingMgr/{CHANNEL}/ChannelProcessingCommon",
            _P("BottomDetectionActive", _INT, "1 detects the bottom", choices=_SWITCH),
            *_DETECTOR_LIMITS,
            _P("BottomBackstep", _REAL, "Backstep from the bottom's peak", "dB", (-100, 10)),
            _P(
                "NoiseEstimate",
                _REAL,
                "Noise at the latest ping",
                "dB",
                (-200, 0),
                read_only=True,
                also=(f"ProcessingMgr/{CHANNEL}/NoiseEstimate",),
            ),
        ),
    ],
    "ADCP": [
        _P(
            "PingModeManager/EsOrAdcpPingMode",
            _TEXT,
            "Mode of EC transceivers",
            choices=("ES", "ADCP", "Undefined"),
        ),
        *_under(
            f"PingModeManager/{CHANNEL}/ADCP",
            _P(
                "PulseForm",
                _TEXT,
                "Pulse form",
                choices=("CW", "LFM", "HFM", "User-defined", "Ricker", "LFMD"),
            ),
            _P("PulseBandWidth", _REAL, "Bandwidth of a sub-pulse; 0 for CW", "Hz", (0, 24_000)),
            _P("DepthCellSize", _REAL, "Size of a depth cell", "m", choices=(2, 4, 8, 16)),
            _P("MaxVesselSpeed", _REAL, "Greatest expected ship speed", "m/s", (0, 10)),
            _P("MaxCurrentSpeed", _REAL, "Greatest expected current", "m/s", (0, 10)),
            _P("FrequencyTx", _REALS, "Ping frequencies", "Hz"),
            _P("TxPower", _REAL, "Transmit power", "W", (0, 500)),
        ),
    ],
    "Display": _under(f"WindowManager/ModeControl/{CHANNEL}/UpperEchogram", *_VIEW, documented=False),
    "ER60 and ME70 only": [
        *_under(f"ScreenManager/Windows/{CHANNEL}/Echogram/World2Echogram", *_VIEW, documented=False),
        *_under(
            f"ScreenManager/Windows/{CHANNEL}/Depth/Layers/BottomDepthView",
            *_DETECTOR_LIMITS,
            documented=False,
        ),
        _P(
            "BeamConfigurationMgr/ConfigurationNames",
            _TEXTS,
            "Beam set-ups",
            read_only=True,
            documented=False,
        ),
    ],
}
