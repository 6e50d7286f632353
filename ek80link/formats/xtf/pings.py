"""What follows a ping header: samples, or soundings."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ek80link.errors import FormatError
from ek80link.formats.common.fields import USUAL_SOUND_SPEED
from ek80link.formats.xtf import layouts
from ek80link.formats.xtf.header import FileHeader
from ek80link.formats.xtf.layouts import PING, PING_CHANNEL, Fields, Kind
from ek80link.formats.xtf.names import Name
from ek80link.navigation.geodesy import turned
from ek80link.records import Bottom, Profile, Swath
from ek80link.records.times import ticks

Names = Mapping[tuple[int, int], Name]

#: Sonar types whose samples are scaled by a power of two, ping by ping.
_WEIGHTED = frozenset({24, 35, 38, 48})
#: These versions of Isis padded each channel, and not the packet.
_PADDED_VERSIONS = frozenset(map(str, range(303, 313)))
#: Sidescans give kHz, and sub-bottom profilers Hz.
_HIGHEST_KHZ = 2400


def sound_speed(fields: Fields) -> float:
    """Most writers give half of it, and some the whole."""
    stated: float = fields["sound_velocity"]
    if not 0 < stated < math.inf:
        return USUAL_SOUND_SPEED
    return stated * 2 if stated < 1000 else stated


def heading(fields: Fields) -> float | None:
    """A plain zero is an unused field."""
    for value in (fields["heading"], fields.get("ship_heading", 0.0)):
        if math.isfinite(value) and (value or math.copysign(1, value) < 0):
            return float(value % 360)
    return None


def profiles(
    data: bytes, ping: Fields, time: int, header: FileHeader, names: Names
) -> Iterator[tuple[int, Profile]]:
    """Each with its channel's number."""
    at = PING.size
    # A bathymetry channel may be listed ahead of a sonar's.
    sonars = [number for number, info in enumerate(header.channels) if info["type"] != layouts.BATHYMETRY]
    for place in range(ping["count"]):
        channel = PING_CHANNEL.unpack(data, at)
        at += PING_CHANNEL.size
        # Writers count channels from 0, from 1 or not at all, so the number is used only where it is needed.
        numbered = ping["count"] != header.fields["sonar_channels"] and 0 < channel["number"] < len(
            header.channels
        )
        number = channel["number"] if numbered else sonars[place] if place < len(sonars) else place
        if number >= len(header.channels):
            raise FormatError("the ping has a channel that the file header does not describe")
        info = header.channels[number]
        count = channel["samples"] or min(info["samples"], (len(data) - at) // (info["sample_bytes"] or 1))
        values = _samples(data, at, count, info)
        size = count * info["sample_bytes"]
        at += size + (-size % 64 if header.fields["version"] in _PADDED_VERSIONS else 0)
        if header.fields["sonar_type"] in _WEIGHTED:
            values = np.ldexp(values, -channel["weight"])
        if count:
            name = names.get((Kind.SONAR, number)) or Name(Kind.SONAR, number, channel_name(header, number))
            geometry = _geometry(channel, count, sound_speed(ping))
            yield (
                number,
                Profile(
                    time, name.name, name.quantity or "amplitude", values, *geometry, _hertz(info, channel)
                ),
            )


def channel_name(header: FileHeader, number: int) -> str:
    """The header's name for a channel, with its number if that is needed to tell it from another."""
    stated = [channel["name"].strip() for channel in header.channels]
    name: str = stated[number] if number < len(stated) else ""
    return name if name and stated.count(name) == 1 else f"{name or 'channel'} {number}"


def _samples(data: bytes, at: int, count: int, info: Fields) -> NDArray[np.floating]:
    size, form = info["sample_bytes"], info["sample_format"]
    if size not in (1, 2, 4):
        raise FormatError(f"the file header gives samples of {size} bytes")
    values: NDArray[np.floating]
    if size == 4 and form == layouts.IEEE_FLOAT:
        values = np.frombuffer(data, "<f4", count, at)
    elif size == 4 and form == layouts.IBM_FLOAT:
        words = np.frombuffer(data, "<i4", count, at)
        values = np.copysign(
            np.ldexp((words & 0xFFFFFF).astype(float), 4 * (words >> 24 & 0x7F) - 280), words
        )
    else:
        # Sidescan writers often leave the polarity unset, and an echo's strength has no sign.
        signed = info["type"] == layouts.SUBBOTTOM and not info["unipolar"]
        stored = np.frombuffer(data, f"<{'i' if signed else 'u'}{size}", count, at)
        values = stored.astype(np.float64 if size == 4 else np.float32)
    # Port is stored as it is drawn, far to near.
    return values[::-1] if info["type"] == layouts.PORT else values


def _geometry(channel: Fields, count: int, speed: float) -> tuple[float, float]:
    """The range of the first sample, and the step."""
    timed = channel["duration"] * speed / 2
    span = (timed if channel["delay"] else 0) or channel["slant_range"] or timed
    return channel["delay"] * speed / 2, span / count


def _hertz(info: Fields, channel: Fields) -> float | None:
    stated: float = info["frequency"] or channel["frequency"]
    if not 0 < stated < math.inf:
        return None
    return stated if stated > _HIGHEST_KHZ else float(round(stated * 1000))


def _swath(ping: Fields, time: int, source: str, valid: NDArray[np.bool_], **beams: Any) -> Swath:
    arrays: dict[str, Any] = {
        name: np.where(valid | (name in ("beam_angle", "beam_tilt")), values, np.nan).astype(np.float32)
        for name, values in beams.items()
    }
    return Swath(
        time,
        source,
        ping["ping_number"],
        sound_speed=sound_speed(ping),
        heading=heading(ping),
        transducer_depth=ping["sensor_depth"] or None,
        **arrays,
    )


def multibeam(data: bytes, ping: Fields, time: int, header: FileHeader, source: str) -> Swath:
    entries = np.frombuffer(data, layouts.MULTIBEAM_ENTRY, ping["count"], PING.size)
    if header.is_ours:
        valid, (depth, across, along) = entries["quality"] > 0, entries["sounding"].T
    else:
        valid, (depth, across, along) = entries["travel_time"] > 0, _on_straight_rays(entries, ping, header)
    return _swath(
        ping,
        time,
        source,
        valid,
        depth=depth,
        across=across,
        along=along,
        reflectivity=entries["intensity"],
        beam_angle=entries["angle"],
        beam_tilt=entries["tilt"],
        travel_time=entries["travel_time"],
    )


def _on_straight_rays(entries: NDArray[np.void], ping: Fields, header: FileHeader) -> NDArray[np.float64]:
    """Depth, across and along, by the head's mounting and the attitude in the ping's header."""
    heads = [channel for channel in header.channels if channel["type"] == layouts.BATHYMETRY]
    head = heads[min(ping["channel"], len(heads) - 1)] if heads else {}
    roll, pitch = ping["roll"] + head.get("roll_deg", 0), ping["pitch"] + head.get("pitch_deg", 0)
    across, along = np.sin(np.radians([entries["angle"] - roll, entries["tilt"] + pitch]))
    reach = entries["travel_time"] * sound_speed(ping) / 2
    rays = np.array([np.sqrt(1 - across**2 - along**2), across, along]) * reach
    points: NDArray[np.float64] = rays + np.array(
        [[0], [head.get("starboard_m", 0)], [head.get("forward_m", 0)]]
    )
    return points


def xyza(data: bytes, ping: Fields, time: int, header: FileHeader, source: str) -> Swath:
    count = (len(data) - PING.size) // layouts.XYZA_BEAM.itemsize
    beams = np.frombuffer(data, layouts.XYZA_BEAM, count, PING.size)
    if not header.is_ours:
        # Padding reads as beams.
        beams = beams[: len(np.trim_zeros(beams["depth"], "b"))]
    along, across = turned(beams["north"], beams["east"], -(heading(ping) or 0.0))
    return _swath(
        ping,
        time,
        source,
        beams["depth"] != 0,
        depth=beams["depth"] - ping["sensor_depth"],
        across=across,
        along=along,
        reflectivity=beams["amplitude"] / (10 if header.is_ours else 1),
    )


def depth(travel_time: float, fields: Fields) -> float | None:
    return travel_time * sound_speed(fields) / 2 if 0 < travel_time < math.inf else None


def transducer_depths(data: bytes, ping: Fields, time: int) -> Iterator[Bottom]:
    entries = np.frombuffer(data, layouts.TRANSDUCER_ENTRY, ping["count"], PING.size)
    for number, intensity, _, travel_time, delay, *_ in entries.tolist():
        heard = time + ticks(delay) if time and abs(delay) < 3600 else time
        yield Bottom(heard, f"transducer {number}", depth(travel_time, ping), reflectivity=intensity or None)
