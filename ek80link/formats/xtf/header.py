"""The file header and its table of channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

from ek80link.formats.common.fields import text
from ek80link.formats.xtf import layouts
from ek80link.formats.xtf.layouts import (
    CHANNEL_INFO,
    CHANNELS_IN_FIRST_BLOCK,
    FILE_HEADER,
    HEADER_BLOCK_BYTES,
    Fields,
)
from ek80link.records import Channel, Damage, Mounting

#: A channel's number is one byte.
MAX_DECLARED_CHANNELS = 256

_GENERIC_MULTIBEAM = 45
#: Isis changes how it reads a file by this number, which the specification asks other writers to give.
_VERSION = b"223"


@dataclass(frozen=True, slots=True)
class FileHeader:
    size: int
    fields: Fields
    channels: list[Fields]

    @property
    def is_ours(self) -> bool:
        return bool(self.fields["program"] == layouts.PROGRAM.decode())


def fitted(words: str, size: int) -> bytes:
    """As much as fits with a closing NUL, cut between characters."""
    data = words[:size].replace("\0", " ").encode(errors="replace")
    return data[: size - 1].decode(errors="ignore").encode()


def _with_text(fields: Fields) -> Fields:
    return {name: text(value) if isinstance(value, bytes) else value for name, value in fields.items()}


def _channel_count(fields: Fields) -> int:
    return sum(value for name, value in fields.items() if name.endswith("_channels"))


def _size(channels: int) -> int:
    used = FILE_HEADER.size + channels * CHANNEL_INFO.size
    return used + -used % HEADER_BLOCK_BYTES


def sniff(head: bytes) -> bool:
    """JSON starts with the same byte, but has no zeros."""
    if len(head) < FILE_HEADER.size or head[0] != layouts.FILE_FORMAT:
        return False
    fields = FILE_HEADER.unpack(head)
    if head.startswith(layouts.MAGIC, HEADER_BLOCK_BYTES):
        return True
    return fields["navigation_units"] <= layouts.DEGREES and _channel_count(fields) <= MAX_DECLARED_CHANNELS


def read_header(stream: BinaryIO) -> FileHeader | Damage:
    """Leaves the stream at the first packet."""
    start = stream.tell()
    data = stream.read(_size(MAX_DECLARED_CHANNELS))
    if len(data) >= HEADER_BLOCK_BYTES:
        fields = FILE_HEADER.unpack(data)
        count = min(_channel_count(fields), MAX_DECLARED_CHANNELS)
        # Some writers count more channels than they describe.
        blocks = range(HEADER_BLOCK_BYTES, _size(count), HEADER_BLOCK_BYTES)
        size = next((at for at in blocks if data.startswith(layouts.MAGIC, at)), _size(count))
        if size <= len(data):
            stream.seek(start + size)
            places = range(FILE_HEADER.size, size, CHANNEL_INFO.size)[:count]
            channels = [_with_text(CHANNEL_INFO.unpack(data, at)) for at in places]
            return FileHeader(size, _with_text(fields), channels)
    return Damage(0, 0, len(data), "the file ends inside its header")


def _placed(mounting: Mounting) -> Fields:
    return dict(zip(("forward_m", "starboard_m", "down_m"), mounting.offset or (0, 0, 0), strict=True))


def echogram_channel(name: str, frequency: float | None, channel: Channel | None = None) -> Fields:
    """Starboard is the one type of channel whose samples every reader takes, and takes near to far."""
    fields: Fields = {
        "type": layouts.STARBOARD,
        "sample_bytes": 4,
        "sample_format": layouts.IEEE_FLOAT,
        "name": fitted(name, 16),
        "frequency": frequency and frequency / 1000,
        "tilt_deg": 90,
    }
    if channel is not None:
        fields["along_width_deg"], fields["across_width_deg"] = channel.beam_width or (0, 0)
        fields["roll_deg"], fields["pitch_deg"], fields["yaw_deg"] = channel.mounting.rotation or (0, 0, 0)
        fields |= _placed(channel.mounting)
    return fields


def has_bathymetry(echograms: int) -> bool:
    """A multibeam or a depth feed may turn up, so it is declared, unless it would be a seventh channel.

    Some readers refuse a header of more than six.
    """
    return echograms != CHANNELS_IN_FIRST_BLOCK


def encode_header(sonar: str, echograms: Sequence[Fields], multibeam: Mounting, note: str = "") -> bytes:
    channels = list(echograms)
    if has_bathymetry(len(echograms)):
        channels.append(
            {"type": layouts.BATHYMETRY, "sample_bytes": 2, "name": b"BATHY", **_placed(multibeam)}
        )
    start = FILE_HEADER.pack(
        file_format=layouts.FILE_FORMAT,
        system_type=1,
        program=layouts.PROGRAM,
        version=_VERSION,
        sonar_name=fitted(sonar, 16),
        sonar_type=0 if echograms else _GENERIC_MULTIBEAM,
        note=fitted(note or ("Echogram samples are 32-bit floats, near to far" if echograms else ""), 64),
        navigation_units=layouts.DEGREES,
        sonar_channels=len(echograms),
        bathymetry_channels=len(channels) - len(echograms),
    )
    # Some viewers fail on a sample count of zero, although each ping states its own.
    table = (
        CHANNEL_INFO.pack(number=number, correction=1, samples=1024, volt_scale=5, **channel)
        for number, channel in enumerate(channels)
    )
    return (start + b"".join(table)).ljust(_size(len(channels)), b"\0")
