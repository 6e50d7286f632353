"""Records as XTF packets."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ek80link.formats.common.cruise import stored
from ek80link.formats.common.fields import USUAL_SOUND_SPEED
from ek80link.formats.xtf import layouts, passive, stamps
from ek80link.formats.xtf.header import fitted
from ek80link.formats.xtf.layouts import Fields, Kind, Layout
from ek80link.navigation.geodesy import turned
from ek80link.navigation.track import KNOTS_PER_M_S, Track
from ek80link.records import Attitude, Bottom, Cruise, Fix, Note, Profile, Sentence, Swath

MAX_BEAMS = MAX_SERIAL_BYTES = 0xFFFF

_ALIGNMENT = 64
_TIME_VARIED_GAIN = 4
_BOTH_TIMES_VALID = 3


def _packet(layout: Layout, kind: Kind, time: int, payload: bytes = b"", **values: Any) -> bytes:
    size = layout.size + len(payload)
    # Readers count XYZA's beams from the length, so padding would read as more of them.
    padding = 0 if kind == Kind.XYZA else -size % _ALIGNMENT
    stamp = {name: value for name, value in stamps.fields_of(time).items() if name in layout}
    start = layout.pack(magic=layouts.MAGIC, kind=kind, length=size + padding, **stamp, **values)
    return b"".join([start, payload, bytes(padding)])


def _heading(degrees: float | None) -> float | None:
    """Zero is what the format writes for unknown, so due north is negative zero."""
    return -0.0 if degrees == 0 else degrees


def _motion(attitude: Attitude) -> Fields:
    heading = _heading(attitude.heading)
    return {"roll": attitude.roll, "pitch": attitude.pitch, "heave": attitude.heave, "heading": heading}


def situation(track: Track, time: int, heading: float | None = None) -> Fields:
    """A ping header's navigation. Readers differ in whether they take the ship's or the sensor's."""
    fields = _motion(track.attitude(time))
    if heading is not None:
        fields["heading"] = _heading(heading)
    fields["y"], fields["x"] = track.position(time) or (0, 0)
    fields["speed"] = (track.speed(time) or 0) * KNOTS_PER_M_S
    return fields | {"ship_" + name: fields[name] for name in ("y", "x", "heading", "speed")}


def note(record: Note) -> bytes:
    """As many packets as the text needs."""
    packets: list[bytes] = []
    text = record.text
    while text or not packets:
        part = fitted(text, layouts.NOTE_TEXT_BYTES)
        packets.append(_packet(layouts.NOTE, Kind.NOTE, record.time, text=part))
        text = text[len(part.decode()) :]
    return b"".join(packets)


def cruise(record: Cruise, time: int) -> bytes:
    """All of it for our own reader, and then the notes that the standard has for parts of it."""
    if not (stated := stored(record)):
        return b""
    notes = (
        _packet(layouts.NOTE, Kind.NOTE, time, channel=number, text=fitted(text, layouts.NOTE_TEXT_BYTES))
        for number, field in layouts.CRUISE_NOTES.items()
        if (text := getattr(record, field))
    )
    return custom(time, layouts.CRUISE_ID, json.dumps(stated).encode()) + b"".join(notes)


def fix(record: Fix) -> bytes:
    return _packet(
        layouts.RAW_NAVIGATION, Kind.RAW_NAVIGATION, record.time, y=record.latitude, x=record.longitude
    )


def attitude(record: Attitude, track: Track) -> bytes:
    """A heading alone is a gyro packet. Otherwise, what the record lacks comes from the other sensors."""
    own = {name: value for name, value in _motion(record).items() if value is not None}
    if own.keys() <= {"heading"}:
        gyro = (layouts.GYRO, Kind.SOURCE_GYRO, record.time)
        return _packet(*gyro, time_flag=_BOTH_TIMES_VALID, **own) if own else b""
    return _packet(layouts.ATTITUDE, Kind.ATTITUDE, record.time, **_motion(track.attitude(record.time)) | own)


def serial(record: Sentence) -> bytes:
    line = record.data + b"\r\n"
    return _packet(layouts.SERIAL, Kind.SERIAL, record.time, line, size=len(line))


def custom(time: int, packet_id: int, data: bytes) -> bytes:
    return _packet(layouts.CUSTOM, Kind.CUSTOM, time, data, packet_id=packet_id, size=len(data))


def single_beam(
    record: Bottom, number: int, depth: float, sound_speed: float, *, from_surface: bool
) -> bytes:
    return _packet(
        layouts.SINGLE_BEAM,
        Kind.SINGLE_BEAM,
        record.time,
        channel=number,
        id=layouts.SURFACE_DATUM if from_surface else 0,
        sound_velocity=sound_speed,
        intensity=record.reflectivity,
        quality=1,
        travel_time=2 * depth / sound_speed,
    )


def sonar(profiles: Sequence[tuple[int, Profile]], sound_speed: float, **header: Any) -> bytes:
    """One ping: each channel's number and samples."""
    parts = []
    time = profiles[0][1].time
    heard = [custom(time, layouts.PASSIVE_ID, passive.encode(*each)) for each in profiles if each[1].passive]
    for number, stated in profiles:
        profile = passive.blanked(stated) if stated.passive else stated
        span = len(profile.values) * profile.sample_thickness
        kilohertz = (profile.frequency or 0) / 1000
        start = layouts.PING_CHANNEL.pack(
            number=number,
            slant_range=profile.first_range + span,
            delay=2 * profile.first_range / sound_speed,
            duration=2 * span / sound_speed,
            seconds_per_ping=2 * (profile.first_range + span) / sound_speed,
            processing=_TIME_VARIED_GAIN if profile.quantity in ("Sv", "TS") else 0,
            frequency=round(kilohertz) if 0 < kilohertz < 0xFFFF else 0,
            samples=len(profile.values),
        )
        with np.errstate(over="ignore"):
            parts += [start, profile.values.astype("<f4", copy=False).tobytes()]
    return b"".join(
        [*heard, _ping(Kind.SONAR, time, b"".join(parts), sound_speed, count=len(profiles), **header)]
    )


def _ping(kind: Kind, time: int, payload: bytes, sound_speed: float, **header: Any) -> bytes:
    # Real files all give half the speed of sound.
    return _packet(layouts.PING, kind, time, payload, sound_velocity=sound_speed / 2, **header)


def swath(record: Swath, number: int, track: Track) -> bytes:
    """Angles and travel times where the swath has them, or else its soundings."""
    header = situation(track, record.time, record.heading)
    if record.beam_angle is not None and record.travel_time is not None:
        kind, entries = Kind.MULTIBEAM, _multibeam_entries(record)
    else:
        kind, entries = Kind.XYZA, _xyza_beams(record, header["heading"] or 0.0)
    return _ping(
        kind,
        record.time,
        entries,
        record.sound_speed or USUAL_SOUND_SPEED,
        channel=number,
        count=len(record.depth),
        ping_number=record.counter,
        sensor_depth=record.transducer_depth,
        **header,
    )


def _or_zero(values: Any) -> Any:
    return 0 if values is None else np.nan_to_num(values, posinf=0, neginf=0)


def _multibeam_entries(record: Swath) -> bytes:
    """Angles take in the array's rotation, since one header cannot state that of heads yet to be heard."""
    valid = np.isfinite(record.depth)
    roll, pitch, _ = record.mounting.rotation or (0.0, 0.0, 0.0)
    entries = np.zeros(len(valid), layouts.MULTIBEAM_ENTRY)
    entries["id"], entries["quality"] = np.arange(len(valid)), valid
    entries["intensity"] = _or_zero(record.reflectivity)
    entries["travel_time"] = _or_zero(record.travel_time) * valid
    entries["angle"] = _or_zero(record.beam_angle) - np.float64(roll)
    entries["tilt"] = _or_zero(record.beam_tilt) + np.float64(pitch)
    entries["sounding"] = _or_zero(np.column_stack([record.depth, record.across, record.along]))
    return entries.tobytes()


def _xyza_beams(record: Swath, heading: float) -> bytes:
    beams = np.zeros(len(record.depth), layouts.XYZA_BEAM)
    beams["north"], beams["east"] = _or_zero(turned(record.along, record.across, heading))
    beams["depth"] = _or_zero(record.depth + (record.transducer_depth or 0.0))
    beams["amplitude"] = np.clip(np.round(_or_zero(record.reflectivity) * 10), -0x8000, 0x7FFF)
    beams["quality"] = np.isfinite(record.depth)
    return beams.tobytes()
