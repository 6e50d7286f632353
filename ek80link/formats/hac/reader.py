"""HAC tuples as records.

- Pings 10000, 10001, 10010, 10011, 10030, 10031, 10040: `Profile`, then the ping's `Bottom`, with the
  channel's `transducer_depth`.
- 10090: `Targets`.
- 20: `Fix`.
- 10140: `Attitude`. Another writer's yaw has no stated origin, so it follows as an `Other` and is not taken
  for heading.
- Echosounders 100, 200, 210, 901; channels 1000, 1001, 2000, 2001, 2002, 2100, 4000, 9001; 41, 42, 10100,
  10142, 11000, 65397, 65534, 65535: `Other`, with each field in the unit that its name ends in, and `None`
  for "not available".
- Any other, and a ping whose channel tuple is missing: `Other` with the bytes.

Where the report leaves room, the reader chooses:

- Samples that are left out are NaN, since the format does not tell "below threshold" from "no data".
- Sample i lies i thicknesses away for an EK60 channel, as in Simrad's files, and otherwise i + ½ beyond the
  blanking range.
- Sound speed "from a profile" is the mean of the latest tuple 11000, or else 1500 m/s.
- Power in 16-bit pings is in steps of 0.01 dB, and volts become `amplitude` in dB re 1 V.
- Angles may be two's complement or sign and magnitude. Electrical ones (10031, and channels 2000 and 2100)
  are divided by the sensitivity. An EK60 ping whose values all lie within ±128 is taken to be in steps of
  180/128°.
- Times are UTC, although the report allows local time.
- Channels have the EK60's own names, or names like `38 kHz transceiver 1`.

A file that stops without its end-of-file tuple is reported as damaged. So is a tuple over 16 MiB, or a ping
of over 2²⁰ samples. Big-endian files, which version 1.60 forbids, are not recognised.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ek80link.errors import FormatError
from ek80link.formats.common import cruise
from ek80link.formats.common.fields import USUAL_SOUND_SPEED, fix
from ek80link.formats.hac import private, samples, tables
from ek80link.formats.hac.channels import SoftwareChannel, name_of
from ek80link.formats.hac.layout import Fields
from ek80link.formats.hac.tables import LAYOUTS
from ek80link.formats.hac.tuples import Tuple, walk
from ek80link.records import Attitude, Bottom, Damage, Note, Other, Record, Targets

MAX_ECHOSOUNDERS = 1 << 16
#: The remark by which our attitude sensors say that they measure yaw from north.
YAW_IS_HEADING = "yaw is true heading"
_ECHOVIEW = 1
_DATA = (*tables.PINGS, tables.POSITION, tables.TARGETS, tables.WATER_PROFILE)


def read(stream: BinaryIO) -> Iterator[Record]:
    reader = _Reader()
    for item in walk(stream):
        if isinstance(item, Damage):
            yield item
            continue
        try:
            yield from reader.records(item)
        except FormatError as error:
            yield Damage(0, item.offset, item.length, str(error))


class _Reader:
    """Its tables are keyed by 16-bit identifiers, which bounds them."""

    def __init__(self) -> None:
        self._from_echoview = False
        self._sound_speeds: dict[int, float | None] = {}
        self._profile_speed = USUAL_SOUND_SPEED
        self._channels: dict[int, SoftwareChannel] = {}
        self._holders: dict[tuple[str, str | None], int] = {}
        self._parents: dict[int, int] = {}
        self._compasses: set[int] = set()
        self._position_source = ""
        self._bottoms: tuple[int, dict[str, float | None]] = (0, {})

    def records(self, item: Tuple) -> list[Record]:
        kind, layout = item.kind, LAYOUTS.get(item.kind)
        if layout is None:
            return [Other(0, "hac", str(kind), data=item.body)]
        if kind in _DATA and len(item.body) < layout.size:
            raise FormatError(f"tuple {kind} is too short")
        fields, rest = layout.decode(item.body), item.body[layout.size :]
        time = fields["time"] = fields.get("time") or 0
        found = self._decoded(kind, fields, rest)
        del fields["time"]
        # Only a stamp of data becomes a record's time: an end-of-file tuple may be a year younger.
        if time and not item.time:
            fields["stamp_ticks"] = time
        return found or [Other(item.time or 0, "hac", str(kind), fields, rest)]

    def _decoded(self, kind: int, fields: Fields, rest: bytes) -> list[Record] | None:
        """The records of a tuple that has a type of its own. What later tuples need is kept."""
        if kind in tables.PINGS:
            return self._ping(kind, fields, rest)
        if kind in tables.CHANNELS:
            self._channel(kind, fields)
        elif kind in tables.ECHOSOUNDERS and len(self._sound_speeds) < MAX_ECHOSOUNDERS:
            self._sound_speeds[fields["document"]] = fields["sound_speed_m_s"]
        match kind:
            case tables.POSITION:
                found = fix(fields["time"], "", fields["latitude_deg"], fields["longitude_deg"])
                return [replace(found, origin=self._position_source)] if found else None
            case tables.ATTITUDE:
                return self._attitude(fields)
            case tables.TARGETS:
                return self._targets(fields, rest)
            case tables.PRIVATE:
                return self._private(private.decode(rest))
            case tables.WATER_PROFILE:
                return self._water(fields, rest)
            case tables.TARGET_CHANNEL:
                self._parents[fields["sub_channel"]] = fields["channel"]
            case tables.ATTITUDE_SENSOR if fields["remarks"] == YAW_IS_HEADING:
                self._compasses.add(fields["sensor"])
            case tables.SIGNATURE:
                self._from_echoview = fields["software"] == _ECHOVIEW
        return None

    def _channel(self, kind: int, fields: Fields) -> None:
        number, channel = fields["channel"], SoftwareChannel(kind, fields, name_of(fields))
        if old := self._channels.get(number):
            self._holders.pop((old.name, old.meaning), None)
        if self._holders.setdefault((channel.name, channel.meaning), number) != number:
            channel.name += f" channel {number}"
        self._channels[number] = channel

    def _ping(self, kind: int, fields: Fields, rest: bytes) -> list[Record] | None:
        channel = self._channels.get(fields["channel"])
        if channel is None:
            return None
        stored = samples.decode(kind, rest, runs_are_counted=self._from_echoview)
        speed = self._sound_speeds.get(channel.fields["document"]) or self._profile_speed
        profile = channel.profile(kind, fields, stored, speed)
        return [profile, *self._bottom(fields, channel)] if profile else None

    def _bottom(self, fields: Fields, channel: SoftwareChannel) -> list[Record]:
        """Each of a ping's tuples repeats it. Older writers mark no detection with -1 or 0."""
        time, depth = fields["time"], fields["bottom_m"] if (fields["bottom_m"] or 0) > 0 else None
        if self._bottoms[0] != time:
            self._bottoms = (time, {})
        name, told = channel.name, self._bottoms[1]
        if name in told and (told[name] is not None or depth is None):
            return []
        told[name] = depth
        return [Bottom(time, name, depth, transducer_depth=channel.fields["transducer_depth_m"])]

    def _targets(self, fields: Fields, rest: bytes) -> list[Record]:
        number: int = fields["sub_channel"]
        channel = self._channels.get(self._parents.get(number, number))
        name = channel.name if channel else f"sub-channel {number}"
        depth, ts, raw_ts, along, athwart = samples.decode_rows(
            tables.TARGET_ROW, rest, fields["count"]
        ).values()
        return [Targets(fields["time"], name, depth, ts, raw_ts, along, athwart)]

    def _attitude(self, fields: Fields) -> list[Record]:
        time, sensor, yaw, down = (fields[key] for key in ("time", "sensor", "yaw_deg", "heave_down_m"))
        is_heading = sensor in self._compasses
        heading = yaw % 360 if is_heading and yaw is not None else None
        heave = None if down is None else 0.0 - down
        motion = Attitude(time, f"sensor {sensor}", fields["roll_deg"], fields["pitch_deg"], heave, heading)
        if is_heading or not yaw:
            return [motion]
        # The standard does not say what yaw is measured from.
        return [motion, Other(time, "hac", str(tables.ATTITUDE), {"sensor": sensor, "yaw_deg": yaw})]

    def _private(self, content: Fields) -> list[Record] | None:
        match content:
            case {"note": str(text), "ticks": int(time)}:
                return [Note(time, text)]
            case {"cruise": stated} if found := cruise.restored(stated):
                return [found]
            case {"position_source": str(source)}:
                self._position_source = source
            case {"channel": int(number), "name": str(name)} if number in self._channels:
                channel = self._channels[number]
                self._holders.pop((channel.name, channel.meaning), None)
                channel.name = name
                return [Other(0, "hac", str(tables.PRIVATE), content)]
        return None

    def _water(self, fields: Fields, rest: bytes) -> list[Record]:
        columns = samples.decode_rows(tables.WATER_ROW, rest, fields["count"])
        speeds = columns["sound_speed_m_s"]
        if (speeds > 0).any():
            self._profile_speed = float(np.mean(speeds[speeds > 0]))
        return [
            Other(
                fields["time"],
                "hac",
                str(tables.WATER_PROFILE),
                {"sensor_type": fields["sensor_type"], **columns},
            )
        ]
