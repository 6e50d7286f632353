"""The format of the EK60 and its kin (ES60, ES70, ME70): CON0 and RAW0."""

import math
from dataclasses import replace
from struct import Struct
from typing import Any

from ek80link.errors import FormatError
from ek80link.formats.common.fields import text
from ek80link.formats.raw.ancillary import attitude
from ek80link.formats.raw.layout import BODY, END, Layouts
from ek80link.formats.raw.samples import ANGLE, POWER, decode_ping
from ek80link.formats.raw.settings_xml import USUAL_WATER, table_row
from ek80link.records import Channel, Configuration, Cruise, Environment, Mounting, PingSettings, Record

CACHED_SETTINGS = 256

#: Survey, transect, sounder, version, number of channels.
_HEADER = "128s128s128s30s98xi"
#: Id, beam type, frequency, gain, beam angle; pairs of widths, sensitivities and offsets; position and
#: direction; tables of pulse duration, gain and Sa correction.
_TRANSDUCER = "128si3f6f6f5f8x5f8x5f8x44x"
#: Channel, mode, transducer depth, frequency, power, pulse, bandwidth, interval, sound speed, absorption.
_SETTINGS = "hh8f"
#: Heave, roll, pitch, temperature, heading, transmit mode, first sample, count.
_PING = "5fh6xii"
_PASSIVE = 1


def _tidy(value: float) -> float:
    """The short decimal that a float32 stands for."""
    if not math.isfinite(value):
        return math.nan
    as_float32 = Struct("f").pack
    shorter = (float(f"{value:.{digits}g}") for digits in range(6, 10))
    return next(
        (each for each in shorter if abs(each) < 3.4e38 and as_float32(each) == as_float32(value)), value
    )


class Ek60:
    """The state that a CON0 datagram begins."""

    def __init__(self, data: bytes, layouts: Layouts, time: int) -> None:
        self._layouts = layouts
        header, transducer = Struct(layouts.order + _HEADER), Struct(layouts.order + _TRANSDUCER)
        self._settings, self._ping = Struct(layouts.order + _SETTINGS), Struct(layouts.order + _PING)
        self._samples_at = BODY + self._settings.size + self._ping.size
        survey, transect, sounder, version, count = header.unpack_from(data, BODY)
        table = data[BODY + header.size : END][: count * transducer.size]
        if len(table) != count * transducer.size:
            raise FormatError(f"it is too short for its {count} channels")
        self._sounder, self._version = text(sounder).strip(), text(version).strip()
        self.cruise = Cruise(0, name=text(survey).strip(), transect=text(transect).strip())
        self._channels = [self._channel(n, row) for n, row in enumerate(transducer.iter_unpack(table), 1)]
        if len({channel.id for channel in self._channels}) < count:
            self._channels = [replace(c, id=f"{c.id} #{n}") for n, c in enumerate(self._channels, 1)]
        self.names = [channel.id for channel in self._channels]
        self._water = Environment(sound_speed=USUAL_WATER.sound_speed)
        self._known: dict[tuple[bytes, int], PingSettings] = {}
        self._time = time
        self._ping_time: int | None = None
        #: Whether a Configuration is owed.
        self.changed = True

    def _channel(self, number: int, row: tuple[Any, ...]) -> Channel:
        name, beam_type = text(row[0]), row[1]
        frequency, gain, beam_angle, *rest = map(_tidy, row[2:])
        rows = list(zip(rest[12:17], rest[17:22], rest[22:27], strict=True))
        # The ME70 has one value where the tables begin, and the oldest files only the single gain.
        rows = [each for each in rows[: 1 if self._sounder == "MBES" else 5] if each[0] > 0]
        if not any(each[1] for each in rows):
            rows = [(0.0, gain, 0.0)]
        durations, gains, corrections = zip(*rows, strict=True)
        words = name.split() or [""]
        return Channel(
            id=name,
            frequency=frequency,
            transceiver_type="GPT",
            transceiver_serial=next((word for word in words if len(word) == 12 and word.isalnum()), ""),
            transducer_name=words[-1],
            beam_type=beam_type,
            equivalent_beam_angle=beam_angle,
            beam_width=(rest[0], rest[1]),
            angle_sensitivity=(rest[2], rest[3]),
            angle_offset=(rest[4], rest[5]),
            pulse_durations=durations,
            gains=gains,
            sa_corrections=corrections,
            calibration="nominal",
            mounting=Mounting(offset=(rest[6], rest[7], rest[8])),
            number=number,
        )

    def configuration(self) -> Configuration:
        self.changed = False
        channels = tuple(self._channels)
        return Configuration(
            self._time, channels, self._water, self._sounder, self._version, ek60_format=True
        )

    def records(self, data: bytes, time: int) -> list[Record]:
        """A RAW0's ping, after the configuration and motion that a new ping time brings."""
        heave, roll, pitch, _, heading, mode, first, count = self._ping.unpack_from(
            data, BODY + self._settings.size
        )
        key = data[BODY : BODY + self._settings.size], mode
        settings = self._known.get(key) or self.learn(data)
        # What the mode word means differs between versions, but the length does not.
        kind = POWER | ANGLE
        if len(data) + END - self._samples_at < 4 * count:
            kind = ANGLE if self._settings.unpack_from(data, BODY)[1] == ANGLE else POWER
        ping = decode_ping(data, self._samples_at, self._layouts, time, settings, kind, first, count)
        if time == self._ping_time:
            return [ping]
        if self._ping_time is not None:
            self._time = time
        self._ping_time = time
        motion = attitude(time, heave, roll, pitch, heading)
        return [self.configuration(), motion, ping] if self.changed else [motion, ping]

    def learn(self, data: bytes) -> PingSettings:
        """The settings of a RAW0, which also tell the transducer's depth and the water."""
        number, _, *values = self._settings.unpack_from(data, BODY)
        depth, frequency, power, pulse, _, interval, speed, absorption = map(_tidy, values)
        _, _, _, temperature, _, mode, _, _ = self._ping.unpack_from(data, BODY + self._settings.size)
        if not 1 <= number <= len(self._channels):
            raise FormatError(f"its channel {number} is not in the configuration")
        channel = self._channels[number - 1]
        forward, starboard, down = channel.mounting.offset or (0.0, 0.0, 0.0)
        if math.isfinite(depth) and depth != down:
            channel = replace(channel, mounting=Mounting(offset=(forward, starboard, depth)))
            self._channels[number - 1], self.changed = channel, True
            self._known.clear()
        first_channel = number == 1 or self._water.temperature is None
        if (
            first_channel
            and speed > 0
            and (speed != self._water.sound_speed or self._water.temperature is None)
        ):
            self._water, self.changed = Environment(sound_speed=speed, temperature=_tidy(temperature)), True
            self._known.clear()
        row = table_row(channel, pulse)
        if len(self._known) >= CACHED_SETTINGS:
            self._known.clear()
        settings = self._known[data[BODY : BODY + self._settings.size], mode] = PingSettings(
            channel=channel,
            passive=mode == _PASSIVE,
            frequency=frequency,
            pulse_duration=pulse,
            effective_pulse_duration=pulse,
            sample_interval=interval,
            transmit_power=power,
            gain=channel.gains[row],
            sa_correction=channel.sa_corrections[row],
            sound_speed=speed,
            absorption=absorption,
        )
        return settings
