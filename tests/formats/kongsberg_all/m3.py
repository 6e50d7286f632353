"""M3 datagrams laid out from the manual's tables, with no help from the codec."""

import io
import struct

from ek80link.formats.kongsberg_all import FORMAT
from ek80link.records.times import from_iso

#: 29570234 ms into 20160426. The manual's example puts that a second later, by a slip.
TIME = from_iso("2016-04-26T08:12:50.234Z")


def datagram(kind, body, counter=7, *, ms=0, model=30, serial=100, order="<"):
    start = struct.pack(order + "BcHIIHH", 2, kind.encode(), model, 20160426, 29570234 + ms, counter, serial)
    return start + body + struct.pack(order + "BH", 3, sum((start + body)[1:]) % 65536)


def installation(text="WLZ=0.00,SMH=100,S1H=0.00,APS=0,", kind="I", order="<", **head):
    return datagram(kind, b"\0\0" + text.encode() + b"\0", order=order, **head)


def runtime(mode=3, order="<", **head):
    values = (
        0,
        0,
        0,
        0,
        mode,
        2,
        1,
        50,
        8355,
        200,
        30,
        -20,
        16,
        255,
        20,
        2,
        1,
        130,
        2,
        60,
        8,
        61,
        131,
        -15,
        16,
    )
    return datagram("R", struct.pack(order + "6B5Hb5BH4BHhB", *values), order=order, **head)


def ranges(counter=7, beams=((6000, 0, 0.04), (0, 1, 0.02), (-3000, 0x84, 0.0)), order="<", **head):
    body = struct.pack(order + "4HfI", 15000, 1, len(beams), len(beams), 50000, 1)
    body += struct.pack(order + "hH3fHBBf", 0, 0, 0.0002, 0, 500000, 8355, 0, 0, 5000)
    for angle, detection, travel_time in beams:
        body += struct.pack(order + "hBBHBbfhbB", angle, 0, detection, 5, 9, 0, travel_time, -201, 0, 0)
    return datagram("N", body + b"\0", counter, order=order, **head)


def depths(counter=7, beams=((14.5, -26, 0), (15.5, 0, 1), (0, 0, 0x84)), order="<", **head):
    body = struct.pack(order + "HHfHHfB3x", 9000, 15000, 1.5, len(beams), 2, 50000, 0)
    for depth, across, detection in beams:
        body += struct.pack(order + "3fHBbBbh", depth, across, 0.25, 5, 9, 0, detection, 0, -305)
    return datagram("X", body + b"\0", counter, order=order, **head)


def motion(counter=7, roll=250, pitch=-125, heave=30, status=0x9090, descriptor=1, order="<", **head):
    body = struct.pack(order + "3H3hHB", 1, 0, status, roll, pitch, heave, 35999, descriptor)
    return datagram("A", body, counter, order=order, **head)


def position(counter=7, latitude=-651333333, quality=50, speed=250, descriptor=0x81, order="<", **head):
    body = struct.pack(order + "2i4H2B", latitude, 1102500000, quality, speed, 0, 9000, descriptor, 8)
    return datagram("P", body + b"INGGA,\0,\0", counter, order=order, **head)


def sound_speed(counter=7, order="<", **head):
    return datagram("G", struct.pack(order + "3HB", 1, 0, 14987, 0), counter, order=order, **head)


def clock(counter=0, order="<", **head):
    return datagram("C", struct.pack(order + "IIB", 19950226, 29570234, 1), counter, order=order, **head)


def ping(counter, order="<"):
    makers = (motion, position, ranges, depths, sound_speed)
    return [make(counter, ms=counter * 100, order=order) for make in makers]


def line(pings=3, order="<"):
    start = [installation(order=order), *(runtime(mode, order) for mode in (1, 2, 3))]
    body = [each for counter in range(1, pings + 1) for each in ping(counter, order)]
    return [*start, *body, clock(order=order), installation(kind="i", order=order)]


def file_of(datagrams, order="<"):
    return b"".join(struct.pack(order + "I", len(each)) + each for each in datagrams)


def read(data, kind=object):
    return [record for record in FORMAT.read(io.BytesIO(data)) if isinstance(record, kind)]
