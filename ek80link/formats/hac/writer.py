"""Records as HAC tuples, in the generic echosounder's family.

A channel tuple fixes its settings, and Echoview ignores a second one for the same channel:

- A changed pulse, sample interval, sound speed or absorption starts a new file at the next ping.
- So does a range longer than any before. The new file then declares at least twice the old range. A shorter
  range changes nothing.
- A change inside a ping, or within 60 s of the change before, gets a further channel number in the same file.
  Settings that alternate, or a noisy sound speed, therefore make many channels but no further files.

The seabed's range is part of the ping's tuple. A ping therefore waits for its detection, but no longer than
the recorder's next sync. A detection that comes later is counted and left out. One measured from the surface
has the transducer's depth taken off, but not the heave.
"""

import math
import re
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from ek80link import acoustics
from ek80link.formats.common import cruise
from ek80link.formats.common.numbers import ChannelNumbers
from ek80link.formats.common.profile_writer import MAX_CHANNELS, ProfileWriter, from_the_face, levels_of
from ek80link.formats.hac import private, samples, tables, tuples
from ek80link.formats.hac.channels import GENERIC_CODES
from ek80link.formats.hac.declarations import Declaration, Variant, declare
from ek80link.formats.hac.layout import Fields, holds_time
from ek80link.formats.hac.reader import YAW_IS_HEADING
from ek80link.formats.hac.tuples import pack
from ek80link.navigation.sources import name_of
from ek80link.records import Attitude, Bottom, Fix, Note, Ping, Profile, Quantity, Record, Targets
from ek80link.records.times import UNIX_EPOCH, seconds, ticks
from ek80link.version import __version__

#: Software channels in one file. A file that has this many ends at the next ping.
MAX_DECLARATIONS = 4096
#: Tuples that wait for a ping's seabed, or for the file's first channels.
MAX_HELD = 8192
#: After a file ends for a change of settings, further changes get new channels until this long has none.
_SETTLING = ticks(60)
_CHANGED = "settings changed"
_VERSION = 1.6
_SOFTWARE = int.from_bytes(b"ek8l", "little")
_MILLIMETRES, _TENTHS = 1e3, 1e4


@dataclass(slots=True)
class _File:
    """What the open file has declared, and what it holds back."""

    #: Until this time a change of settings does not end the file.
    settled: int = 0
    channels: dict[Variant, Declaration] = field(default_factory=dict)
    #: The latest declaration for each channel name and quantity.
    current: dict[tuple[str, str], Declaration] = field(default_factory=dict)
    numbers: set[int] = field(default_factory=set)
    undeclared: list[Declaration] = field(default_factory=list)
    transducer_depths: dict[str, float | None] = field(default_factory=dict)
    #: Echosounders, single-target channels and attitude sensors.
    documents: int = 0
    target_channels: set[int] = field(default_factory=set)
    sensors: dict[str, int] = field(default_factory=dict)
    has_position: bool = False
    position_source: str = ""
    time: int = 0
    ping_number: int = 0
    #: The tuples of the ping at `time`: channel name, type, fields and samples.
    held: list[tuple[str, int, Fields, bytes | memoryview]] = field(default_factory=list)
    early: list[bytes] = field(default_factory=list)
    bottoms: dict[str, float | None] = field(default_factory=dict)
    awaited: set[str] = field(default_factory=set)


class HacWriter(ProfileWriter):
    """A ping's tuple holds the seabed's range, so it waits for its Bottom, the next ping or `flush`."""

    suffixes = (".hac",)

    def __init__(self) -> None:
        super().__init__()
        self._file = _File()
        self._broke: str | None = None
        # Kept from file to file, so that a channel keeps its numbers and its longest range.
        self._numbers: dict[tuple[str, str], int] = {}
        self._transceivers = ChannelNumbers()
        self._reaches: dict[tuple[str, str], float] = {}

    def _has_samples(self, record: Record) -> bool:
        if isinstance(record, Profile) and record.quantity not in GENERIC_CODES:
            return False
        return super()._has_samples(record) and holds_time(record.time)

    def opens(self, record: Record) -> bool:
        return super().opens(record) and holds_time(record.time)

    def _misfit(self, record: Ping | Profile) -> str | None:
        if reason := super()._misfit(record):
            return reason
        if len(self._file.numbers) >= MAX_DECLARATIONS:
            return _CHANGED
        if not self._has_samples(record) or record.time < self._file.settled:
            return None
        outline = _outline(record)
        if not len(outline.values) or (outline.channel, outline.quantity) not in self._file.current:
            return None
        return None if self._fitting(outline) else _CHANGED

    def breaks(self, record: Record) -> str | None:
        self._broke = super().breaks(record)
        return self._broke

    def _header(self, first: Record) -> bytes:
        self._file = _File(first.time + _SETTLING if self._broke == _CHANGED else 0)
        if len(self._transceivers) >= MAX_CHANNELS:
            self._numbers, self._transceivers, self._reaches = {}, ChannelNumbers(), {}
        self._transceivers.renew(self._configuration.channels[:MAX_CHANNELS] if self._configuration else ())
        major, minor = re.findall(r"\d+", __version__)[:2]
        signature = {
            "identifier": tuples.IDENTIFIER,
            "version": _VERSION,
            "software_version": int(major) + int(minor) / 100,
            "software": _SOFTWARE,
        }
        stated = cruise.stored(self._cruise)
        return (
            tuples.START
            + pack(tables.SIGNATURE, signature)
            + (private.encode(cruise=stated) if stated else b"")
        )

    def _trailer(self) -> bytes:
        return self._release() + tuples.trailer(self._file.time, has_position=self._file.has_position)

    def flush(self) -> None:
        if self._sink is not None and (data := self._release()):
            self._sink.write(data)

    def _encode(self, record: Record) -> bytes | None:
        if isinstance(record, Note):
            return self._aside(private.encode(ticks=int(record.time), note=record.text))
        if not holds_time(record.time):
            return None
        match record:
            case Fix():
                return self._aside(self._position(record))
            case Attitude():
                return self._aside(self._attitude(record))
            case Bottom():
                return self._bottom(record)
            case Ping() | Profile() | Targets() if self.opens(record):
                return self._echoes(record)
        return None

    def _aside(self, data: bytes) -> bytes:
        """Readers expect the channels straight after the signature, so other tuples wait for those."""
        if self._file.documents:
            return data
        self._file.early.append(data)
        return self._release() if len(self._file.early) >= MAX_HELD else b""

    def _position(self, fix: Fix) -> bytes:
        self._file.has_position, head = True, b""
        if (source := name_of(fix)) != self._file.position_source:
            self._file.position_source, head = source, private.encode(position_source=source)
        place = {"latitude_deg": fix.latitude, "longitude_deg": fix.longitude}
        whole_seconds = math.floor(seconds(fix.time - UNIX_EPOCH))
        return head + pack(tables.POSITION, {"time": fix.time, "gps_time_unix_s": whole_seconds, **place})

    def _attitude(self, motion: Attitude) -> bytes:
        sensors, source, head = self._file.sensors, name_of(motion), b""
        if source not in sensors and len(sensors) < MAX_CHANNELS:
            sensors[source] = len(sensors) + 1
            about = {
                "time": motion.time,
                "sensor": len(sensors),
                "platform_type": 0,
                "remarks": YAW_IS_HEADING,
            }
            transceivers = self._transceivers.in_order() or [1]
            head = b"".join(
                pack(tables.ATTITUDE_SENSOR, {**about, "transceiver": each}) for each in transceivers
            )
            head += private.encode(sensor=len(sensors), source=source) if source else b""
        fields = {
            "time": motion.time,
            "sensor": sensors.get(source),
            "pitch_deg": motion.pitch,
            "roll_deg": motion.roll,
            "heave_down_m": motion.heave and -motion.heave,
            "yaw_deg": None if motion.heading is None else (motion.heading + 180) % 360 - 180,
        }
        return head + pack(tables.ATTITUDE, fields)

    def _bottom(self, bottom: Bottom) -> bytes:
        file, face = self._file, self._face_depth(bottom)
        waiting = bottom.time == file.time and any(name == bottom.channel for name, *_ in file.held)
        if waiting and bottom.datum == "transducer" and bottom.transducer_depth is not None:
            file.transducer_depths[bottom.channel] = bottom.transducer_depth
        if waiting and face is not None:
            file.bottoms[bottom.channel] = None if bottom.depth is None else bottom.depth - face
        elif bottom.depth is not None:
            self.skipped["depths that belong to no ping, or came after it was written"] += 1
        if not waiting or bottom.channel not in file.awaited:
            return b""
        file.awaited.remove(bottom.channel)
        return b"" if file.awaited or not file.documents else self._release()

    def _echoes(self, record: Ping | Profile | Targets) -> bytes:
        file, earlier = self._file, b""
        if record.time != file.time or len(file.held) >= MAX_HELD:
            earlier = self._release() if file.held else b""
            file.time, file.ping_number, file.bottoms = record.time, file.ping_number + 1, {}
        if record.channel not in self._transceivers and len(self._transceivers) >= MAX_CHANNELS:
            self.skipped["records of more channels than the limit"] += 1
        elif isinstance(record, Targets):
            self._targets(record)
        elif isinstance(record, Profile):
            self._profile(record)
        else:
            file.awaited.add(record.channel)
            for profile in (levels_of(record), acoustics.profile(record, "angle")):
                if profile is not None:
                    self._profile(profile)
        return earlier

    def _profile(self, profile: Profile) -> None:
        profile, file = from_the_face(profile), self._file
        declaration = self._fitting(profile) or self._declare(Variant.of(profile), _reach(profile))
        if declaration is None or len(profile.values) > samples.MAX_SAMPLES:
            self.skipped["pings beyond the limits on channels and samples"] += 1
            return
        before = file.current.get((profile.channel, profile.quantity), declaration)
        if before is not declaration and profile.time < file.settled:
            file.settled = profile.time + _SETTLING
        file.current[profile.channel, profile.quantity] = declaration
        kind = tables.ANGLE_PING if profile.quantity == "angle" else tables.PING
        fields = {"channel": declaration.number, "transceiver_mode": int(profile.passive)}
        file.held.append((profile.channel, kind, fields, samples.encode(kind, profile.values)))

    def _targets(self, targets: Targets) -> None:
        file, face = self._file, self._face_depth(targets)
        if not len(targets.depth):
            return
        if face is None:
            self.skipped["single targets whose transducer depth is unknown"] += 1
            return
        ranges = targets.depth - face
        known = (file.current.get((targets.channel, quantity)) for quantity in GENERIC_CODES)
        parent = next(filter(None, known), None) or self._declare(Variant(targets.channel, "TS"), 0.0)
        if parent is None:
            self.skipped["records of more channels than the limit"] += 1
            return
        if parent.number not in file.target_channels:
            file.target_channels.add(parent.number)
            about = {"channel": parent.number, "sub_channel": parent.number}
            file.held.append((targets.channel, tables.TARGET_CHANNEL, about, b""))
        columns = {name: getattr(targets, name) for name, *_ in tables.TARGET_ROW} | {"depth": ranges}
        end = float(np.fmax.reduce(ranges, initial=parent.variant.start + parent.reach))
        fields = {"sub_channel": parent.number, "start_m": 0, "end_m": end, "count": len(ranges)}
        file.held.append(
            (targets.channel, tables.TARGETS, fields, samples.encode_rows(tables.TARGET_ROW, columns))
        )

    def _fitting(self, profile: Profile) -> Declaration | None:
        if not len(profile.values):
            return self._file.current.get((profile.channel, profile.quantity))
        found = self._file.channels.get(Variant.of(profile))
        return found if found and _reach(profile) <= found.reach else None

    def _declare(self, variant: Variant, reach: float) -> Declaration | None:
        file, series = self._file, (variant.name, variant.quantity)
        if len(file.numbers) >= 2 * MAX_DECLARATIONS:
            return None
        number = self._numbers.setdefault(series, len(self._numbers) + 1)
        if number in file.numbers:
            # Echoview ignores a second tuple for the same channel, so other settings get another number.
            number = next(each for each in count(10_000 + len(file.numbers)) if each not in file.numbers)
        longest = self._reaches.get(series, 0.0)
        # A range that grows is given room to go on growing.
        reach = self._reaches[series] = longest if reach <= longest else max(reach, 2 * longest)
        transceiver = self._transceivers.of(variant.name, variant.channel)
        file.transducer_depths.setdefault(variant.name, self._transducer_depth(variant.name))
        declaration = Declaration(variant, number, transceiver, reach)
        file.channels[variant] = file.current[series] = declaration
        file.numbers.add(number)
        file.undeclared.append(declaration)
        return declaration

    def _release(self) -> bytes:
        """New channels, whatever waited for them, and the held ping with the seabed as far as it is known."""
        file, parts = self._file, []
        for speed in dict.fromkeys(each.variant.sound_speed for each in file.undeclared):
            file.documents += 1
            group = [each for each in file.undeclared if each.variant.sound_speed == speed]
            parts.append(declare(group, file.documents, file.time, file.transducer_depths))
        parts += file.early
        for name, kind, fields, rest in file.held:
            steps = _TENTHS if kind == tables.TARGETS else _MILLIMETRES
            depth = file.bottoms.get(name)
            # Here the greatest value, not the least, means no detection.
            bottom = depth if depth is not None and 0 < depth * steps < 2**31 - 1 else (2**31 - 1) / steps
            parts.append(
                pack(
                    kind,
                    {"time": file.time, "ping_number": file.ping_number, "bottom_m": bottom, **fields},
                    rest,
                )
            )
        file.undeclared, file.early, file.held, file.awaited = [], [], [], set()
        return b"".join(parts)


def _reach(profile: Profile) -> float:
    return round(len(profile.values) * profile.sample_thickness, 4)


def _outline(record: Ping | Profile) -> Profile:
    """A ping's levels in all but their values, which cost more to work out."""
    if isinstance(record, Profile):
        return from_the_face(record)
    settings = acoustics.centre_settings(record.settings)
    step, values = acoustics.sample_thickness(settings), np.empty(len(record.power_counts), np.float32)
    quantity: Quantity = "power" if settings.passive else "Sv"
    whole = Profile(
        record.time,
        record.channel,
        quantity,
        values,
        record.offset * step,
        step,
        settings.frequency,
        settings,
    )
    return from_the_face(whole)
