"""Simrad datagrams laid out from the specification, with none of the product's code."""

import io
import struct

from ek80link.formats.raw import FORMAT
from tests.support import T0

ID = "WBT 545603-15 ES38B"
WATER = (
    '<Environment Depth="100" Acidity="8" Salinity="35" SoundSpeed="1490" Temperature="10" Latitude="45"/>'
)


def frame(kind, body, time=T0, order="<"):
    length = struct.pack(order + "i", 12 + len(body))
    return length + kind + struct.pack(order + "II", time % 2**32, time // 2**32) + body + length


def split(data):
    """(offset, type, time, body) of each datagram of a little-endian file, which must be whole."""
    found, at = [], 0
    while at < len(data):
        length, kind, time = struct.unpack_from("<i4sQ", data, at)
        assert data[at + 4 + length : at + 8 + length] == data[at : at + 4]
        found.append((at, kind.decode(), time, data[at + 16 : at + 4 + length]))
        at += length + 8
    return found


def xml(text, time=T0, order="<"):
    return frame(b"XML0", text.encode(), time, order)


def installation(name=ID, beam_type=1, children="", kind="WBT"):
    return f"""<Configuration><Header ApplicationName="ES80" Version="1.3"/><Transceivers>
    <Transceiver TransceiverType="{kind}" SerialNumber="545603" Impedance="5400"><Channels>
    <Channel ChannelID="{name}" ChannelIdShort="38" PulseDuration="0.000512;0.001024">
    <Transducer TransducerName="ES38B" SerialNumber="7" Frequency="38000" BeamType="{beam_type}" Gain="24;26"
    SaCorrection="-0.5;-0.7" EquivalentBeamAngle="-20.6" AngleSensitivityAlongship="20"
    AngleSensitivityAthwartship="25" AngleOffsetAlongship="0.1" AngleOffsetAthwartship="-0.2">{children}
    </Transducer></Channel></Channels></Transceiver></Transceivers></Configuration>"""


def parameter(name=ID, duration=0.001024):
    return f"""<Parameter><Channel ChannelID="{name}" ChannelMode="0" PulseForm="0" Frequency="38000"
    PulseDuration="{duration}" SampleInterval="0.000256" TransmitPower="1000" Slope="0.1"/></Parameter>"""


def start(order="<", name=ID, **options):
    """Configuration, Environment and Parameter."""
    texts = installation(name, **options), WATER, parameter(name)
    return b"".join(xml(text, order=order) for text in texts)


def raw3(datatype, count, samples, time=T0, order="<", name=ID, offset=0, kind=b"RAW3"):
    head = struct.pack(order + "128sh2sii", name.encode(), datatype, b"xy", offset, count)
    return frame(kind, head + samples, time, order)


def short_ping(time=T0, order="<", **options):
    """Power -1000, 2; then angle words, alongship in the high byte: (1, 2) and (-1, -2)."""
    return raw3(3, 2, struct.pack(order + "2h2H", -1000, 2, 0x0102, 0xFFFE), time, order, **options)


def fil1(stage, taps, time=T0, order="<", name=ID):
    parts = [part for tap in taps for part in (tap.real, tap.imag)]
    body = struct.pack(f"{order}h2s128shh{len(parts)}f", stage, b"\x000", name.encode(), len(taps), 1, *parts)
    return frame(b"FIL1", body, time, order)


def con0(sounder, order="<", tables=True):
    head = struct.pack(order + "128s128s128s30s98xi", b"", b"", sounder, b"1.5", 1)
    beam = 38000, 23.5, -20.6, 7, 7, 21.9, 21.9, 0, 0, 0, 0, 0, 0, 0, 0
    row = struct.pack(order + "128si15f", b"GPT  38 kHz 009072033fa2 1-1 ES38B", 1, *beam)
    for table in (0.001024, 0.002048), (25.5, 26.5), (-0.6, -0.4):
        row += struct.pack(order + "2f20x", *table) if tables else bytes(28)
    return frame(b"CON0", head + row + bytes(44), order=order)


def raw0(mode, count, samples, order="<", time=T0):
    values = 5.5, 38000, 2000, 0.001024, 2425, 0.000256, 1480, 0.0097, 0.25, 1.5, -2.5, 8, 90
    return frame(
        b"RAW0", struct.pack(order + "hh13fh6xii", 1, mode, *values, 0, 0, count) + samples, time, order
    )


def read(data, kind=object):
    return [record for record in FORMAT.read(io.BytesIO(data)) if isinstance(record, kind)]
