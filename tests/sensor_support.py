"""Binary sensor telegrams laid out from the specification, real sentences, and a running feed."""

import asyncio
import contextlib
import struct

from ek80link.records import Sentence

# Roll 1.00, pitch -2.00, heave 0.50, heading 350.00.
EM = bytes.fromhex("90 90 6400 38ff 3200 b888")
GGA = b"$GPGGA,000000.69,4812.030845,N,12307.411216,W,2,08,1.1,-1.44,M,-18.40,M,1.2,0001*59"
HDT = b"$HEHDT,218.53,T*12"
GLL = b"$GPGLL,2200.097,S,01756.346,W"
TSS1 = b":090048  0013F-0067  0035"


def km_binary(status=0, unix_s=1_714_564_800):
    """At 60.5 N 4.25 W, roll 1.5, pitch -2.5, heading 90, heave 0.25 down, 3 m/s north and 4 west."""
    head = b"#KMB" + struct.pack("<HHIII", 132, 1, unix_s, 500_000_000, status)
    floats = struct.pack("<21f", 40, 1.5, -2.5, 90, 0.25, 0.5, 1, 2, 3, -4, 0, *[-1] * 7, 5, 6, 7)
    return head + struct.pack("<dd", 60.5, -4.25) + floats + struct.pack("<IIf", unix_s - 100, 0, 0.125)


def current_profile():
    head = struct.pack("<hhQffh??fff", 7, 1, 133_000_000_000_000_000, 8, 4, 2, False, True, 0.5, -0.25, 270)
    return head + struct.pack("<ff?ff?h", 0.125, -0.5, True, 1, 2, False, 0)


def logged_sentences(path):
    return [line.split(b" ", 1)[1] for line in path.read_bytes().splitlines()]


def length_framed(path, trailer=0):
    """The records of a little-endian .all file, or with a trailer of 4 bytes of a .raw file."""
    data, at = path.read_bytes(), 0
    while at < len(data):
        (length,) = struct.unpack_from("<I", data, at)
        yield data[at + 4 : at + 4 + length]
        at += 4 + length + trailer


class Heard:
    """A feed and all that it has put out."""

    def __init__(self, kind, url, emit=None, **options):
        self.records, self.events = [], []
        self.feed = kind(
            "gps", url, emit or self.records.append, lambda event: self.events.append(event.event), **options
        )

    def of(self, kind):
        return [record for record in self.records if isinstance(record, kind)]

    @property
    def lines(self):
        return [sentence.data for sentence in self.of(Sentence)]


@contextlib.asynccontextmanager
async def running(kind, url, **options):
    heard = Heard(kind, url, **options)
    task = asyncio.create_task(heard.feed.run())
    try:
        await asyncio.wait_for(heard.feed.opened(), 30)
        yield heard
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task
