"""What LSSS, ESP3, pyEcholab, echopype and themachinethatgoesping need of a .raw, with none of our code.

The rules come from reading those programs' source. Each fault starts with the reader that trips on it.
"""

import math
import re
import struct
from xml.etree import ElementTree

import numpy as np

from tests.formats.raw.literals import split

AXES = "Alongship", "Athwartship"
#: What every desktop EK80 among the samples states of each element.
ALWAYS = {
    "Header": "ApplicationName Version FileFormatVersion TimeBias",
    "Transceiver": "TransceiverName EthernetAddress IPAddress Version TransceiverSoftwareVersion "
    "TransceiverNumber MarketSegment TransceiverType SerialNumber Impedance",
    "Channel": "ChannelID ChannelIdShort MaxTxPowerTransceiver PulseDuration PulseDurationFM "
    "HWChannelConfiguration",
    "Channel/Transducer": "TransducerName SerialNumber Frequency FrequencyMinimum FrequencyMaximum BeamType "
    "EquivalentBeamAngle Gain SaCorrection MaxTxPowerTransducer DirectivityDropAt2XBeamWidth "
    + " ".join(name + axis for name in ("BeamWidth", "AngleSensitivity", "AngleOffset") for axis in AXES),
    "Transducers/Transducer": "TransducerName TransducerMounting TransducerCustomName TransducerSerialNumber "
    + " ".join(f"Transducer{n}{axis}" for n in ("Offset", "Alpha") for axis in "XYZ"),
}
WATER = (
    "Depth Acidity Salinity SoundSpeed Temperature Latitude SoundVelocityProfile SoundVelocitySource "
    "DropKeelOffset DropKeelOffsetIsManual WaterLevelDraft WaterLevelDraftIsManual"
)
WHOLE = ("SerialNumber", "TransducerSerialNumber", "TransceiverNumber", "BeamType", "Multiplexing")
#: The faults that a sounder's own file may have.
NOT_DECIMATED = "ESP3: the filters do not decimate to the sample interval"
NO_FILTERS = "echopype: a channel lacks its two filters"


class File:
    def __init__(self, path):
        self.datagrams = [each[1:] for each in split(path.read_bytes())]
        documents = [ElementTree.fromstring(body.rstrip(b"\0")) for _, body in self.of("XML0")]
        self.configuration = documents[0]
        self.water = next(each for each in documents if each.tag == "Environment")
        self.channels = {each.get("ChannelID"): each for each in self.configuration.iter("Channel")}
        self.parameters = [each.find("Channel") for each in documents if each.tag == "Parameter"]
        bot = path.with_suffix(".bot")
        rows = split(bot.read_bytes()) if bot.exists() else []
        self.bottoms = {time: np.frombuffer(body, "<f8", offset=4) for _, kind, time, body in rows[1:]}

    def of(self, kind):
        return [(time, body) for each, time, body in self.datagrams if each == kind]

    def mounting(self, channel):
        """As ESP3 finds it."""
        listed = self.configuration.iterfind("Transducers/Transducer")
        short = self.channels[channel].get("ChannelIdShort", "")
        return next((each for each in listed if each.get("TransducerCustomName", "\0") in short), None)

    def face_depth(self, channel, time):
        """As LSSS and pyEcholab reckon it."""
        mounting = self.mounting(channel)
        keel = self.water.get("DropKeelOffset") if mounting.get("TransducerMounting") == "DropKeel" else 0
        (heave,) = struct.unpack_from("<f", dict(self.of("MRU0")).get(time, bytes(4)))
        return (
            float(mounting.get("TransducerOffsetZ"))
            + float(keel)
            - float(self.water.get("WaterLevelDraft"))
            + heave
        )


def faults(path):
    file = File(path)
    return {
        fault for rule in (_attributes, _tables, _mountings, _filters, _navigation) for fault in rule(file)
    }


def _attributes(file):
    for where, names in ALWAYS.items():
        for node in file.configuration.iterfind(f".//{where}"):
            yield from (f"any: {where} lacks {name}" for name in names.split() if name not in node.attrib)
            for name in set(WHOLE) & set(node.attrib):
                if not re.fullmatch(r"\d{1,9}", node.get(name)):
                    yield f"themachinethatgoesping: {name} of {where} is no small integer"
    yield from (f"any: Environment lacks {name}" for name in WATER.split() if name not in file.water.attrib)


def _tables(file):
    for name, channel in file.channels.items():
        values = channel.attrib | channel.find("Transducer").attrib
        tables = [values.get(each, "").split(";") for each in ("PulseDuration", "Gain", "SaCorrection")]
        if {len(each) for each in tables} != {5}:
            yield "LSSS: a table has not five entries"
            continue
        own = [
            each for each in file.parameters if (each.get("ChannelID"), each.get("PulseForm")) == (name, "0")
        ]
        for pulse in {each.get("PulseDuration") for each in own}:
            if sum(math.isclose(float(each), float(pulse), rel_tol=1e-4) for each in tables[0]) != 1:
                yield "pyEcholab: a pulse is not in its table exactly once"


def _mountings(file):
    listed = file.configuration.findall("Transducers/Transducer")

    def place(node):
        return [value for name, value in sorted(node.items()) if re.search("Offset|Mounting", name)]

    for name, channel in file.channels.items():
        transducer, own = channel.find("Transducer"), file.mounting(name)
        if own is None or own.get("TransducerName") != transducer.get("TransducerName"):
            yield "ESP3: a channel's mounting is not found"
            continue
        numbered = [
            each for each in listed if each.get("TransducerSerialNumber") == transducer.get("SerialNumber")
        ]
        if own not in numbered:
            yield "LSSS: a channel's mounting is not found"
        if any(place(each) != place(own) for each in numbered):
            yield "echopype: a serial number leads to another's mounting"


def _filters(file):
    decimations = {name: [] for name in file.channels}
    for _, body in file.of("FIL1"):
        name, count, decimation = struct.unpack_from("<4x128shh", body)
        decimations[name.rstrip(b"\0").decode()] += [decimation] * (count > 0)
    for transceiver in file.configuration.iter("Transceiver"):
        rate = float(transceiver.get("RxSampleFrequency", 1.5e6))
        for name in (each.get("ChannelID") for each in transceiver.iter("Channel")):
            intervals = {
                each.get("SampleInterval") for each in file.parameters if each.get("ChannelID") == name
            }
            if len(decimations[name]) != 2:
                yield NO_FILTERS
            elif any(abs(math.prod(decimations[name]) / rate / float(each) - 1) > 1e-3 for each in intervals):
                yield NOT_DECIMATED


def _navigation(file):
    for _, body in file.of("NME0"):
        fields = body.split(b",")
        if fields[0].endswith(b"GGA") and fields[2] and not fields[9]:
            yield "themachinethatgoesping: a GGA has no altitude"
    if not all(np.isfinite(np.frombuffer(body, "<f4")).all() for _, body in file.of("MRU0")):
        yield "LSSS: motion that is no number spoils the depth"
    if file.bottoms and set(file.bottoms) != {time for time, _ in file.of("RAW3")}:
        yield "LSSS: the .bot has not one row for each ping"
    if any(len(row) != len(file.channels) for row in file.bottoms.values()):
        yield "pyEcholab: the .bot has not one column for each channel"
