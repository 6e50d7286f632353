"""Writes echograms, swaths, depths, navigation and notes as XTF.

- Ping headers hold half the speed of sound, as Isis and QINSy write it, and the position and attitude at the
  ping. Their time has hundredths of a second; `AttitudeTimeTag` has the milliseconds since midnight. Before
  the first fix their position is 0, 0.
- A bathymetry channel is always declared, with the multibeam's offsets, except beside exactly six echograms:
  pyxtf refuses a header of more than six channels. Swaths are written all the same. Of two heads, only the
  first one's offsets are stated.
- A file opens at the first ping or swath. A new one starts on a new `Configuration`, or when a channel
  appears, a channel's time steps back, or a multibeam with offsets first turns up.
- Live, a ping waits for its other channels for at most two of the recorder's syncs.
- The limits are 120 channels, 8 million samples a ping and 65,535 beams.
"""

import math
from typing import get_args

from ek80link.errors import UsageError
from ek80link.formats.common.fields import USUAL_SOUND_SPEED
from ek80link.formats.common.profile_writer import MAX_WAITING_NAVIGATION, ProfileWriter, levels_of
from ek80link.formats.xtf import layouts, packets
from ek80link.formats.xtf.header import echogram_channel, encode_header, has_bathymetry
from ek80link.formats.xtf.layouts import Fields, Kind
from ek80link.formats.xtf.names import Name, encode_name
from ek80link.navigation.sources import name_of
from ek80link.navigation.track import Track
from ek80link.records import (
    Attitude,
    Bottom,
    Channel,
    Configuration,
    Fix,
    Mounting,
    MultibeamDatagram,
    Note,
    Ping,
    Profile,
    Quantity,
    Record,
    Sentence,
    Speed,
    Swath,
)
from ek80link.records.times import ticks

#: Channel numbers must fit their byte.
MAX_CHANNELS = 120
#: Keeps a ping of every channel within the largest packet.
MAX_PING_SAMPLES = 8_000_000
#: What may wait for the rest of a ping, or for the header of a stream that does not declare its channels.
MAX_HELD_BYTES = 1 << 24
#: How long sensor records may come between the channels of one ping. Their depths end it at once.
CHANNEL_WAIT = ticks(0.5)

_SCALARS = frozenset(get_args(Quantity)) - {"angle", "boolean"}
#: The datagrams whose meaning follows them as records.
_DECODED = frozenset("NXAP")

_Key = tuple[str, Quantity]


class XtfWriter(ProfileWriter):
    """`raw_serial` writes sentences as the standard type 6, on which pyxtf 1.5 fails, and not as type 199."""

    suffixes = (".xtf",)

    def __init__(self, raw_serial: bool = False) -> None:
        super().__init__()
        if not isinstance(raw_serial, bool):
            raise UsageError(f"XTF's raw_serial must be true or false, not {raw_serial!r}")
        self._raw_serial = raw_serial
        self._track = Track()
        self._ping_number = self._began = 0
        #: Ranges come out right with any value, as long as the file gives it.
        self._sound_speed = USUAL_SOUND_SPEED
        #: The header's echogram channels, and the configuration that they started from.
        self._channels: dict[_Key, Fields] = {}
        self._declared_by: Configuration | None = None
        self._multibeam = Mounting()
        self._names: dict[tuple[Kind, str, Quantity | None], int] = {}
        #: The last name given to each type of packet that has one source at a time.
        self._sources: dict[Kind, str] = {}
        #: Other instruments' depths that wait for the header, which gives their channel its number.
        self._early_depths: list[Bottom] = []
        #: The channels of the ping in hand, and the packets that must follow it.
        self._group: dict[_Key, Profile] = {}
        self._after_group = bytearray()
        self._waiting_since = 0
        self._group_saw_sync = False
        #: Packets that wait for the header, until a channel comes round again and so all are known.
        self._before_header: bytearray | None = None

    def _has_samples(self, record: Record) -> bool:
        if isinstance(record, Profile):
            scalar = record.quantity in _SCALARS and record.values.ndim == 1
            return super()._has_samples(record) and scalar and len(record.values) > 0
        if isinstance(record, Ping):
            return super()._has_samples(record) and len(record.power_counts) > 0
        return isinstance(record, Swath)

    def opens(self, record: Record) -> bool:
        return self._has_samples(record)

    def breaks(self, record: Record) -> str | None:
        if isinstance(record, Swath):
            placed = any(record.mounting.offset or ()) and not any(self._multibeam.offset or ())
            return "the multibeam's mounting became known" if placed and not self._group else None
        if self._before_header is None and self._is_new(record) and len(self._channels) < MAX_CHANNELS:
            return "a new channel appeared"
        return super().breaks(record)

    def _is_new(self, record: Record) -> bool:
        return (
            isinstance(record, Ping | Profile) and self.opens(record) and _key(record) not in self._channels
        )

    def _hold(self, record: Record) -> None:
        if isinstance(record, Sentence) and len(self._navigation) != self._navigation.maxlen:
            self._navigation.append(record)
        else:
            super()._hold(record)

    def _skip(self, record: Record) -> None:
        if not (isinstance(record, MultibeamDatagram) and record.kind in _DECODED):
            super()._skip(record)

    def _header(self, first: Record) -> bytes:
        if self._configuration is not self._declared_by and self._configuration is not None:
            self._declared_by = self._configuration
            self._sound_speed = self._configuration.environment.sound_speed or self._sound_speed
            own = self._configuration.channels[:MAX_CHANNELS]
            self._channels = {(each.id, "Sv"): _described(each) for each in own}
        if isinstance(first, Swath):
            self._multibeam = first.mounting
        self._names, self._group, self._after_group = {}, {}, bytearray()
        # Navigation that has no name needs none.
        self._sources = dict.fromkeys((Kind.RAW_NAVIGATION, Kind.SOURCE_GYRO, Kind.ATTITUDE), "")
        self._early_depths, self._began = [], first.time
        self._before_header = bytearray() if self._is_new(first) else None
        return self._file_header() if self._before_header is None else b""

    def _file_header(self) -> bytes:
        sonar = self._configuration.sounder if self._configuration else ""
        # The transect is first, so that it is the cruise's name that a lack of room cuts.
        note = ", ".join(filter(None, (self._cruise.transect, self._cruise.name)))
        header = encode_header(sonar, list(self._channels.values()), self._multibeam, note)
        return header + packets.cruise(self._cruise, self._began)

    def _trailer(self) -> bytes:
        return self._in_turn(self._close_group(), force=True)

    def flush(self) -> None:
        """A sync may fall between the channels of a ping, so they have until the next one."""
        if self._group and self._group_saw_sync and self._sink is not None:
            self._sink.write(self._in_turn(self._close_group(), force=True))
        self._group_saw_sync = True

    def _encode(self, record: Record) -> bytes:
        self._track.observe(record)
        if isinstance(record, Ping | Profile) and self._has_samples(record):
            return self._echogram(record)
        packet = self._packet(record)
        if packet is None:
            self._skip(record)
        self._after_group += packet or b""
        return b"" if self._may_go_on(record) else self._in_turn(self._close_group())

    def _may_go_on(self, record: Record) -> bool:
        """Whether more channels of the ping in hand may follow this record."""
        if not self._group or len(self._after_group) >= MAX_HELD_BYTES:
            return False
        # With no configuration this is a conversion, whose source may put anything between channels.
        if self._configuration is None:
            return True
        self._waiting_since = self._waiting_since or record.time
        return not isinstance(record, Bottom | Note) and abs(record.time - self._waiting_since) < CHANNEL_WAIT

    def _in_turn(self, data: bytes, *, force: bool = False) -> bytes:
        """What may be written now, given that these packets are next."""
        held = self._before_header
        if held is None:
            return data
        held += data
        if len(held) < MAX_HELD_BYTES and not force:
            return b""
        self._before_header = None
        depths, self._early_depths = self._early_depths, []
        return b"".join([self._file_header(), held, *map(self._depth, depths)])

    def _echogram(self, record: Ping | Profile) -> bytes:
        key, data = _key(record), b""
        profile = self._profile(record)
        if len(profile.values) > MAX_PING_SAMPLES or (
            self._is_new(record) and len(self._channels) >= MAX_CHANNELS
        ):
            self.skipped["pings beyond the limits on channels and samples"] += 1
            return b""
        if self._is_new(record):
            self._channels[key] = echogram_channel(record.channel, profile.frequency)
        repeated = (Kind.SONAR, *key) in self._names
        held = sum(len(each.values) for each in self._group.values()) + len(profile.values)
        other_time = any(each.time != record.time for each in self._group.values())
        if key in self._group or other_time or held > MAX_PING_SAMPLES:
            data = self._close_group()
        data = self._in_turn(data + self._name(Kind.SONAR, record.time, *key), force=repeated)
        self._group[key], self._waiting_since, self._group_saw_sync = profile, 0, False
        if self._before_header is None and len(self._group) == len(self._channels):
            data += self._close_group()
        return data

    def _profile(self, record: Ping | Profile) -> Profile:
        if isinstance(record, Profile):
            return record
        if record.angle_counts is not None:
            self.skipped["split-beam angles"] += 1
        self._sound_speed = record.settings.sound_speed or self._sound_speed
        return levels_of(record)

    def _close_group(self) -> bytes:
        group, after = self._group, bytes(self._after_group)
        self._group, self._after_group = {}, bytearray()
        if not group:
            return after
        profiles = [(number, group[key]) for number, key in enumerate(self._channels) if key in group]
        first = profiles[0][1]
        ping = packets.sonar(
            profiles,
            self._sound_speed,
            ping_number=self._ping_number,
            sensor_depth=self._configuration and self._configuration.transducer_depth(first.channel),
            **packets.situation(self._track, first.time),
        )
        self._ping_number = (self._ping_number + 1) & 0xFFFFFFFF
        return ping + after

    def _name(self, kind: Kind, time: int, name: str, quantity: Quantity | None = None) -> bytes:
        """Numbers a source the first time that the file meets it, and says so."""
        if (kind, name, quantity) in self._names:
            return b""
        if kind == Kind.MULTIBEAM:
            number = sum(key[0] == kind for key in self._names)
        else:
            # A depth takes its echogram's number.
            number = next(
                at for at, key in enumerate(self._channels) if key[0] == name and quantity in (None, key[1])
            )
        self._names[kind, name, quantity] = number
        return packets.custom(time, layouts.NAME_ID, encode_name(Name(kind, number, name, quantity)))

    def _source(self, kind: Kind, time: int, name: str, number: int = 0) -> bytes:
        """Says whose the packets of this type and number are from here on, if that has changed."""
        if self._sources.get(kind) == name:
            return b""
        self._sources[kind] = name
        return packets.custom(time, layouts.NAME_ID, encode_name(Name(kind, number, name)))

    def _has_room_for(self, kind: Kind, name: str) -> bool:
        return (kind, name, None) in self._names or sum(key[0] == kind for key in self._names) < MAX_CHANNELS

    def _packet(self, record: Record) -> bytes | None:
        match record:
            case Attitude():
                return self._attitude(record)
            case Sentence():
                return self._sentence(record)
            case Fix():
                return self._source(Kind.RAW_NAVIGATION, record.time, name_of(record)) + packets.fix(record)
            case Note():
                return packets.note(record)
            case Bottom():
                return self._depth(record)
            case Swath() if len(record.depth) <= packets.MAX_BEAMS and self._has_room_for(
                Kind.MULTIBEAM, record.source
            ):
                name = self._name(Kind.MULTIBEAM, record.time, record.source)
                return name + packets.swath(
                    record, self._names[Kind.MULTIBEAM, record.source, None], self._track
                )
            case Speed(through_water=False):
                return b""
        return None

    def _attitude(self, record: Attitude) -> bytes:
        """The heading's source is named for gyro packets, and that of roll and pitch for attitude packets."""
        given = ((Kind.SOURCE_GYRO, record.heading), (Kind.ATTITUDE, record.roll))
        names = [
            self._source(kind, record.time, name_of(record)) for kind, value in given if value is not None
        ]
        return b"".join([*names, packets.attitude(record, self._track)])

    def _sentence(self, record: Sentence) -> bytes:
        if not record.valid:
            self.skipped["garbled sensor sentences"] += 1
            return b""
        if self._raw_serial and not record.binary and len(record.data) + 2 <= packets.MAX_SERIAL_BYTES:
            return packets.serial(record)
        return packets.custom(
            record.time, layouts.TELEGRAM_ID if record.binary else layouts.SENTENCE_ID, record.data
        )

    def _depth(self, record: Bottom) -> bytes:
        if record.depth is None or not math.isfinite(record.depth):
            return b""
        if record.datum == "keel":
            self.skipped["depths below the keel"] += 1
            return b""
        if any(key[0] == record.channel for key in self._channels):
            name = self._name(Kind.SINGLE_BEAM, record.time, record.channel)
            number = self._names[Kind.SINGLE_BEAM, record.channel, None]
        elif self._before_header is not None and len(self._early_depths) < MAX_WAITING_NAVIGATION:
            self._early_depths.append(record)
            return b""
        elif self._before_header is None and has_bathymetry(len(self._channels)):
            # Another instrument's depth goes on the header's bathymetry channel, which follows the echograms.
            number = len(self._channels)
            name = self._source(Kind.SINGLE_BEAM, record.time, record.channel, number)
        else:
            self.skipped["other instruments' depths, for which the header has no channel"] += 1
            return b""
        face = self._face_depth(record)
        depth = record.depth - (face or 0.0)
        return name + packets.single_beam(record, number, depth, self._sound_speed, from_surface=face is None)


def _key(record: Ping | Profile) -> _Key:
    """A passive ping's power keeps its place among the channel's Sv."""
    if isinstance(record, Ping) or (record.passive and record.quantity == "power"):
        return record.channel, "Sv"
    return record.channel, record.quantity


def _described(channel: Channel) -> Fields:
    return echogram_channel(channel.transducer_name or channel.id, channel.frequency, channel)
