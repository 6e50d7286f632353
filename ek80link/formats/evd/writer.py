"""Records as EVD packets."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ek80link import acoustics
from ek80link.errors import UsageError
from ek80link.formats.common import cruise
from ek80link.formats.common.numbers import ChannelNumbers
from ek80link.formats.common.profile_writer import MAX_CHANNELS, ProfileWriter, from_the_face, levels_of
from ek80link.formats.evd import calibration, multibeam, samples, series, targets
from ek80link.formats.evd.markup import Values, format_time, packet, tag
from ek80link.records import (
    Attitude,
    Bottom,
    Channel,
    Distance,
    Note,
    Other,
    Ping,
    PingSettings,
    Profile,
    Record,
    Targets,
)
from ek80link.version import __version__

_STORAGE: Mapping[str, Literal["Sv", "TS", "power"]] = {"sv": "Sv", "ts": "TS", "power": "power"}
_WIDTHS = {"float": 4, "double": 8}
_DETECTOR = "bottom detector"
#: What our files mean beyond the format. Since 2, passive pings are power and heave is a line.
CONVENTIONS = 2
#: Added to the Channel number of a passive ping.
_PASSIVE_CHANNELS = 100


@dataclass(slots=True)
class _Transducer:
    """One channel of the open file, and what its latest ping said."""

    number: int
    details: Values
    settings: PingSettings | None = None
    #: The element for samples that are Sv, then for all others.
    calibrations: tuple[bytes, bytes] = (b"<Calibration/>", b"<Calibration/>")
    edges: tuple[float, float] = (0.0, 0.0)


class EvdWriter(ProfileWriter):
    suffixes = (".evd",)

    def __init__(
        self, version: str = "2.0", storage: str = "Sv", precision: str = "float", compress: bool = False
    ) -> None:
        super().__init__()
        self._version = _choice("version", version, calibration.PULSE_NAMES)
        self._storage = _STORAGE[_choice("storage", storage, _STORAGE)]
        self._width = _WIDTHS[_choice("precision", precision, _WIDTHS)]
        self._compress = compress
        self._transducers: dict[str, _Transducer] = {}
        self._numbers = ChannelNumbers()
        self._listed = self._logged = 0
        # Kept from file to file, since Echoview joins a fileset's series by these numbers.
        self._sources: dict[str, dict[str, int]] = {}

    def _has_samples(self, record: Record) -> bool:
        return super()._has_samples(record) or _is_multibeam(record)

    def _header(self, first: Record) -> bytes:
        self._transducers.clear()
        channels = self._configuration.channels if self._configuration else ()
        self._numbers.renew(channels)
        for channel in channels:
            self._transducer(channel.id, channel)
        name, settings = _origin(first)
        self._transducer(name, settings.channel if settings else None)
        info = {"Type": "EVD", "FormatVersion": self._version, "Writer": f"ek80link {__version__}"}
        return tag("FileInfo", info) + b"\r\n" + self._transducer_list(cruise.stored(self._cruise, "Cruise"))

    def _encode(self, record: Record) -> bytes | None:
        if isinstance(record, Note):
            return self._transducer_list({"NoteTime": format_time(record.time), "Note": record.text})
        if isinstance(record, Bottom) and record.distance is not None:
            return self._log(record.time, record.distance) + (
                self._encode(replace(record, distance=None)) or b""
            )
        if isinstance(record, Bottom):
            record = self._as_range(record)
        if not (self.opens(record) or self._is_own_range(record)):
            return self._points(record)
        name, settings = _origin(record)
        transducer = self._transducer(name, settings.channel if settings else None)
        if transducer is None:
            self.skipped["records of more channels than the limit"] += 1
            return b""
        if settings is not None and settings is not transducer.settings:
            self._calibrate(transducer, settings)
        if isinstance(record, Bottom):
            self._place(transducer, record.transducer_depth)
        new = self._transducer_list() if self._listed < len(self._transducers) else b""
        return b"".join([new, *self._echoes(record, transducer)])

    def _is_own_range(self, record: Record) -> bool:
        """Another instrument's depth is a line by itself, and makes no transducer."""
        return isinstance(record, Bottom) and record.datum == "transducer" and record.channel in self._numbers

    def _as_range(self, bottom: Bottom) -> Bottom:
        """Echoview puts a transducer at the surface until told, so a line of depths would miss the echo."""
        face = self._face_depth(bottom)
        if face is None or bottom.datum == "transducer":
            return bottom
        # Its own transducer depth includes heave, which is no part of the calibration.
        depth = None if bottom.depth is None else bottom.depth - face
        return replace(bottom, datum="transducer", depth=depth, transducer_depth=None)

    def _place(self, transducer: _Transducer, depth: float | None) -> None:
        if depth is not None and depth != transducer.details["TransducerDepth"]:
            transducer.details = {**transducer.details, "TransducerDepth": depth}
            self._listed = 0

    def _transducer(self, name: str, channel: Channel | None) -> _Transducer | None:
        if name not in self._transducers and len(self._transducers) < MAX_CHANNELS:
            number = self._numbers.of(name, channel)
            details: dict[str, str | float | None] = {
                "ID": number,
                "Echosounder": "ek80link",
                "Conventions": CONVENTIONS,
                "ChannelID": name,
                "TransducerDepth": self._transducer_depth(name),
            }
            if channel:
                details["Transceiver"] = channel.transceiver_type or None
                details["Name"] = channel.transducer_name or None
                details["SerialNo"] = channel.transducer_serial or None
                details["CalibrationSource"] = channel.calibration
            self._transducers[name] = _Transducer(number, details)
        return self._transducers.get(name)

    def _transducer_list(self, own: Values | None = None) -> bytes:
        """Only a transducer may have attributes of our own, so a note rides on a repeat of the list."""
        first, *rest = (
            each.details for each in sorted(self._transducers.values(), key=lambda each: each.number)
        )
        self._listed = len(self._transducers)
        return packet(
            "TransducerList", *(tag("Transducer", each) for each in ({**first, **(own or {})}, *rest))
        )

    def _calibrate(self, transducer: _Transducer, settings: PingSettings) -> None:
        transducer.settings = settings
        transducer.calibrations = (
            calibration.element(settings, self._version, sv_is_stored=True),
            calibration.element(settings, self._version, sv_is_stored=False),
        )

    def _echoes(self, record: Record, transducer: _Transducer) -> list[bytes]:
        match record:
            case Ping():
                return self._ping(record, transducer)
            case Profile():
                if self._storage != "Sv" and record.quantity in _STORAGE.values() and not record.passive:
                    self.skipped[f"{self._storage} storage (only a .raw's samples are converted)"] += 1
                return [self._profile(record, transducer, samples.DATA_TYPES[record.quantity])]
            case Targets():
                return self._targets(record, transducer)
            case Bottom():
                parameters = _parameters(record, transducer, series.line(record, "Range"))
                return [packet("RangeLine", parameters, _line_calibration(transducer))]
        assert isinstance(record, Other)
        parameters = _parameters(record, transducer, multibeam.parameters(record.fields))
        return [
            packet(record.kind, parameters, *multibeam.encode(record.fields, self._width, self._compress))
        ]

    def _ping(self, ping: Ping, transducer: _Transducer) -> list[bytes]:
        # From power, a reader derives Sv with a range correction that compressed samples must not have.
        storage = "Sv" if self._storage == "power" and ping.settings.pulse_form != "CW" else self._storage
        levels = levels_of(ping, storage)
        derived = storage == "power" and not levels.passive
        packets = [
            self._profile(levels, transducer, "Sv TS" if derived else samples.DATA_TYPES[levels.quantity])
        ]
        angles = acoustics.profile(ping, "angle")
        if angles is None and ping.angles_lost:
            # Echoview's operators need an angle ping for each ping, so it gets one with no data.
            angles = replace(levels, quantity="angle", values=np.full((len(levels.values), 2), np.nan))
        if angles is not None:
            packets.append(self._profile(angles, transducer, "Angle"))
        return packets

    def _profile(self, profile: Profile, transducer: _Transducer, results: str) -> bytes:
        profile = from_the_face(profile)
        transducer.edges = samples.edges(profile.first_range, profile.sample_thickness, len(profile.values))
        if profile.settings is None:
            stated = tag("Calibration", {"Frequency": profile.frequency and profile.frequency / 1e3})
        else:
            stated = transducer.calibrations[profile.quantity in ("power", "TS")]
        data = samples.encode(
            profile.values,
            stored=samples.DATA_TYPES[profile.quantity],
            results=results,
            edges=transducer.edges,
            width=self._width,
            compress=self._compress,
        )
        kind = "SinglebeamAnglePing" if profile.quantity == "angle" else "SinglebeamPing"
        return packet(kind, _parameters(profile, transducer), stated, data)

    def _targets(self, found: Targets, transducer: _Transducer) -> list[bytes]:
        face = self._face_depth(found)
        if face is None:
            self.skipped["single targets whose transducer depth is unknown"] += 1
            return []
        data = targets.encode(replace(found, depth=found.depth - face), transducer.edges, self._version)
        return [packet("SinglebeamPing", _parameters(found, transducer), transducer.calibrations[0], data)]

    def _log(self, time: int, distance: float) -> bytes:
        """The log that comes with each bottom detection stands in, once a ping, until a sensor gives one."""
        if time == self._logged or self._sources.get("Distance", {}).keys() - {_DETECTOR}:
            return b""
        self._logged = time
        return self._points(Distance(time, _DETECTOR, distance)) or b""

    def _points(self, record: Record) -> bytes | None:
        packets = []
        for kind, source, values in series.points(record):
            if kind in series.SINCE_5 and self._version != "5.0":
                self.skipped[f"{series.SINCE_5[kind]}, which EVD holds only in version 5.0"] += 1
                return b""
            if (number := self._series_number(kind, source)) is None:
                self.skipped["records of more channels than the limit"] += 1
                return b""
            place: Values = {"Time": format_time(record.time), "Channel": number}
            packets.append(packet(kind, tag("Parameters", {**place, **values, "Source": source or None})))
        return b"".join(packets) if packets or isinstance(record, Attitude) else None

    def _series_number(self, kind: str, source: str) -> int | None:
        if kind in series.ONE_TRACK or source.endswith(series.HEAVE):
            return 0
        numbers = self._sources.setdefault(kind, {})
        if source not in numbers and len(numbers) < MAX_CHANNELS:
            # Depth line 0 is the heave.
            numbers[source] = len(numbers) + (kind == "DepthLine")
        return numbers.get(source)


def _choice(name: str, value: object, choices: Collection[str]) -> str:
    folded = str(value).lower()
    if folded not in choices:
        raise UsageError(f"the EVD {name} must be one of {', '.join(choices)}, not {value!r}")
    return folded


def _is_multibeam(record: Record) -> bool:
    return (
        isinstance(record, Other)
        and record.format == "evd"
        and record.kind in multibeam.KINDS
        and "values" in record.fields
    )


def _origin(record: Record) -> tuple[str, PingSettings | None]:
    """The channel of a record of echoes, and its settings where it has them."""
    if isinstance(record, Ping):
        return record.channel, acoustics.centre_settings(record.settings)
    if isinstance(record, Profile):
        return record.channel, record.settings
    if isinstance(record, Bottom | Targets):
        return record.channel, None
    return str(record.fields.get("channel", "")) if isinstance(record, Other) else "", None


def _parameters(record: Record, transducer: _Transducer, more: Values | None = None) -> bytes:
    """Passive pings have a Channel of their own, so that they are in no variable with the echoes."""
    passive = isinstance(record, Profile) and record.passive
    place: Values = {
        "Time": format_time(record.time),
        "Transducer": transducer.number,
        "Channel": transducer.number - 1 + _PASSIVE_CHANNELS * passive,
    }
    source = f"{transducer.details['ChannelID']}{calibration.PASSIVE * passive}"
    return tag("Parameters", {**place, **(more or {}), "Source": source})


def _line_calibration(transducer: _Transducer) -> bytes:
    if settings := transducer.settings:
        return tag("Calibration", {"Frequency": settings.frequency / 1e3, "SoundSpeed": settings.sound_speed})
    return tag("Calibration", {})
