"""Beam Velocity datagrams that the codec did not make. Each field is put at its published offset."""

import struct

#: 2024-06-01T12:00:00.1234567Z.
TIME = 133_617_168_001_234_567
IDENTITY = (1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1)
OFFSETS = {"latitude": 64, "longitude": 68, "heading": 72, "course": 76, "speed": 80, "pitch": 88}
OFFSETS |= {"roll": 92, "sound_speed": 136}
END = bytes.fromhex("ffff 0100 08000000")

#: Two cells. The ship heads east at 2 m/s, and the beams are tilted by 30°.
TYPED = bytes.fromhex(
    "65000000 60010000 02000000"
    "454b38303b32342e362e302e303b52656c65617365" + "00" * 19 + "07000000 87769b3a1bb4da01"
    "00007042 000050c0 0000b442 0000b442 00000040 00000000 00000000 00000000"
    "04000000 02000000"
    "6f12833b 0ad7233c a69bc43b 6f12833a 6f12033b"
    "01 00 6400 f0490200 f0490200"
    "0080bb44 00000000 00000000 00000000"
    + ("0000803f" + "00000000" * 4) * 3
    + "0000803f"
    + "00000000" * 16
    + "0100 0100 18000000 18fc e803 0cfe f401  0080 e803 0000 0000"
    "0200 0100 18000000 00f0 00f0 00f0 00f0  00e0 00e0 00e0 00e0"
    "0300 0100 10000000 5a5b5c5d 0a141e28"
    "ffff 0100 08000000"
)


def part(number, values):
    return struct.pack("<HHI", number, 1, 8 + len(values)) + values


def sized(data):
    return data[:4] + struct.pack("<I", len(data)) + data[8:]


def made(beams=(0, 0, 0, 0), *, time=TIME, version=2, matrix=IDENTITY, more=b"", **floats):
    """One cell of these mm/s, on a ship that lies still, level and heading north unless told otherwise."""
    data = bytearray(TYPED[:280])
    struct.pack_into("<I", data, 8, version)
    struct.pack_into("<Q", data, 56, time)
    struct.pack_into("<I", data, 100, 1)
    struct.pack_into("<16f", data, 152, *matrix)
    for name, value in ({"heading": 0, "course": 0, "speed": 0} | floats).items():
        struct.pack_into("<f", data, OFFSETS[name], value)
    return sized(bytes(data) + more + part(1, struct.pack("<4h", *beams)) + END)
