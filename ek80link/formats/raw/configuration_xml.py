"""The Configuration datagram, in both directions."""

import math
from dataclasses import dataclass, replace
from typing import cast, get_args

import numpy as np
from lxml import etree

from ek80link.acoustics.broadband import TRANSDUCER_IMPEDANCE
from ek80link.formats.common import cruise
from ek80link.formats.raw import placeholders
from ek80link.formats.raw.completion import Listed, complete
from ek80link.formats.raw.documents import (
    Attributes,
    Element,
    attributes,
    element,
    number,
    numbers,
    parse,
    serialise,
)
from ek80link.formats.raw.ids import written_ids
from ek80link.formats.raw.placeholders import STATEMENT
from ek80link.records import BroadbandRow, Calibration, Channel, Configuration, Cruise, Mounting
from ek80link.version import __version__

#: Of our own conventions. The first had heave positive up, and a .bot counted from the transducer.
FIRST_VERSION, FORMAT_VERSION = 1, 2
_TRUE_ID = "TrueChannelID"
_UNSORTED = (
    "The depths in the .bot are in this file's order of channels, as in a sounder's own. "
    "echopype 0.11 takes them to be sorted by id, and so gives them to the wrong channels."
)
_AXES = ("Alongship", "Athwartship")


@dataclass(frozen=True, slots=True)
class Installation:
    """What a Configuration datagram says. Filters come in datagrams of their own."""

    channels: tuple[Channel, ...]
    sounder: str
    version: str
    remarks: tuple[str, ...]
    #: For files that we wrote: each channel's calibration, and the channels whose filters we made up.
    calibrations: dict[str, Calibration]
    placeholders: frozenset[str]
    #: For each id that we wrote in place of another, that other. All else here has the true ids.
    true_ids: dict[str, str]
    #: Of our own conventions. None for a file that another program wrote.
    format_version: int | None
    cruise: Cruise | None = None


def decode(root: Element) -> Installation:
    """Takes the placeholders out of `root`."""
    placeholders.remove(root)
    header, statement = attributes(root.find("Header")), root.find(STATEMENT)
    version = number(attributes(statement), "FormatVersion") or FIRST_VERSION
    nodes = {node.get("ChannelID", ""): node for node in root.iterfind(f"{STATEMENT}/Calibration")}
    true_ids = {name: true for name, node in nodes.items() if (true := node.get(_TRUE_ID)) is not None}
    stated = {true_ids.get(name, name): node for name, node in nodes.items()}
    return Installation(
        tuple(replace(each, id=true_ids.get(each.id, each.id)) for each, *_ in _listed(root)),
        header.get("ApplicationName", "EK80"),
        header.get("Version", ""),
        tuple(node.get("Text", "") for node in root.iterfind(f"{STATEMENT}/Remark")),
        {
            name: cast(Calibration, node.get("Source"))
            for name, node in stated.items()
            if node.get("Source") in get_args(Calibration)
        },
        frozenset(name for name, node in stated.items() if node.get("Filters") == "placeholder"),
        true_ids,
        None if statement is None else int(version),
        cruise.restored(attributes(root.find(f"{STATEMENT}/Cruise"))),
    )


def _listed(root: Element) -> list[Listed]:
    """Each channel under the id that the file gives it."""
    mounted = root.findall("Transducers/Transducer")
    stated = map(attributes, root.iterfind(f"{STATEMENT}/Calibration"))
    given = {each.get("ChannelID"): number(each, "Number") for each in stated}
    listed: list[Listed] = []
    for transceiver in root.iter("Transceiver"):
        for node in transceiver.iter("Channel"):
            mounting = _mounting_of(node, mounted)
            place = int(given.get(node.get("ChannelID")) or len(listed) + 1)
            channel = _channel(attributes(transceiver), node, attributes(mounting), place)
            listed.append(Listed(channel, transceiver, node, mounting))
    return listed


def _channel(transceiver: Attributes, node: Element, mounting: Attributes, place: int) -> Channel:
    values, transducer = attributes(node), attributes(node.find("Transducer"))
    name = values.get("ChannelID", "")
    frequency = number(transducer, "Frequency") or 0.0
    beam_type, beam_angle = number(transducer, "BeamType"), number(transducer, "EquivalentBeamAngle")
    durations, gains, corrections = zip(*_table(values, transducer), strict=True)
    along, athwart = (number(transducer, f"AngleOffset{axis}") or 0.0 for axis in _AXES)
    return Channel(
        id=name,
        frequency=frequency,
        transceiver_type=transceiver.get("TransceiverType") or ("GPT" if name.startswith("GPT") else "WBT"),
        transceiver_serial=transceiver.get("SerialNumber", ""),
        transducer_name=transducer.get("TransducerName", ""),
        transducer_serial=transducer.get("SerialNumber", ""),
        beam_type=None if beam_type is None else int(beam_type),
        equivalent_beam_angle=math.nan if beam_angle is None else beam_angle,
        beam_width=_pair(transducer, "BeamWidth"),
        angle_sensitivity=_pair(transducer, "AngleSensitivity"),
        angle_offset=(along, athwart),
        pulse_durations=durations,
        gains=gains,
        sa_corrections=corrections,
        receiver_sample_rate=number(transceiver, "RxSampleFrequency"),
        receiver_impedance=number(transceiver, "Impedance"),
        transducer_impedance=_impedance(node, frequency),
        broadband=_broadband(node),
        mounting=_mounting(mounting),
        number=place,
    )


def _table(values: Attributes, transducer: Attributes) -> list[tuple[float, float, float]]:
    """Rows of pulse duration, gain and Sa correction, without the repeats that pad them."""
    durations = numbers(values, "PulseDuration", "PulseLength", "PulseDurationFM") or (0.0,)

    def column(name: str, absent: float) -> tuple[float, ...]:
        listed = numbers(transducer, name)
        return (listed + (listed[0] if len(listed) == 1 else absent,) * len(durations))[: len(durations)]

    rows = zip(durations, column("Gain", math.nan), column("SaCorrection", 0.0), strict=True)
    return list(dict.fromkeys(rows))


def _pair(transducer: Attributes, name: str) -> tuple[float, float] | None:
    along, athwart = (number(transducer, name + axis) for axis in _AXES)
    return None if along is None or athwart is None else (along, athwart)


def _broadband(channel: Element) -> tuple[BroadbandRow, ...]:
    """A sounder does not always write the rows in order."""
    rows = [
        BroadbandRow(
            frequency=hertz,
            gain=gain,
            beam_width=_pair(row, "BeamWidth"),
            angle_offset=_pair(row, "AngleOffset"),
            impedance=number(row, "Impedance"),
        )
        for row in map(attributes, channel.iterfind("Transducer/FrequencyPar"))
        if (hertz := number(row, "Frequency")) and (gain := number(row, "Gain")) is not None
    ]
    return tuple(sorted(rows, key=lambda row: row.frequency))


def _impedance(channel: Element, frequency: float) -> float | None:
    """Ohms at this frequency, from the transducer's broadband calibration."""
    rows = [attributes(node) for node in channel.iterfind("Transducer/FrequencyPar")]
    points = [(number(row, "Frequency"), number(row, "Impedance")) for row in rows]
    known = sorted((hertz, ohms) for hertz, ohms in points if hertz and ohms)
    if not known:
        return number(attributes(channel.find("Transducer")), "Impedance")
    return float(np.interp(frequency, *np.transpose(known)))


def _mounting_of(channel: Element, mounted: list[Element]) -> Element | None:
    """Nothing ties the two lists of transducers together but names and serial numbers."""
    name, transducer = channel.get("ChannelID", ""), attributes(channel.find("Transducer"))
    model, serial = transducer.get("TransducerName"), transducer.get("SerialNumber")
    alike = [each for each in mounted if each.get("TransducerName") == model]
    numbered = [each for each in alike if each.get("TransducerSerialNumber") == serial]
    named = [each for each in mounted if each.get("TransducerCustomName") == name]
    # Twins with no serial numbers are told apart by the transceiver's number in their custom names.
    port = next((word for word in name.split() if word[:6].isalnum() and "-" in word[6:]), name)
    wired = [each for each in alike if port in each.get("TransducerCustomName", "")]
    return next((found[0] for found in (named, numbered, wired, alike) if len(found) == 1), None)


def _mounting(values: Attributes) -> Mounting:
    def vector(prefix: str) -> tuple[float, float, float] | None:
        x, y, z = (number(values, prefix + axis) for axis in "XYZ")
        return None if x is None or y is None or z is None else (x, y, z)

    return Mounting(
        kind=values.get("TransducerMounting"),
        orientation=values.get("TransducerOrientation"),
        offset=vector("TransducerOffset"),
        rotation=vector("TransducerAlpha"),
    )


def encode(configuration: Configuration, of_cruise: Cruise = cruise.UNKNOWN) -> tuple[bytes, dict[str, str]]:
    """The datagram's body, and in its order each channel's true id with the one that is written."""
    root = _original(configuration)
    if root is None:
        written = written_ids([channel.id for channel in configuration.channels])
        renamed = tuple(replace(each, id=written[each.id]) for each in configuration.channels)
        root = _built(replace(configuration, channels=renamed))
    else:
        written = dict(zip((each.id for each in decode(root).channels), _ids(root), strict=True))
    for old in root.findall(STATEMENT):
        root.remove(old)
    statement = element(
        root,
        STATEMENT,
        FormatVersion=FORMAT_VERSION,
        Writer=f"ek80link {__version__}",
        HeavePositive="down",
        UnknownMotion="-0",
        BottomFrom="surface",
        BottomOrder="Configuration",
    )
    for channel in configuration.channels:
        element(
            statement,
            "Calibration",
            ChannelID=written[channel.id],
            Number=channel.number,
            Source=channel.calibration,
            Filters=None if channel.filters else "placeholder",
            **{_TRUE_ID: None if written[channel.id] == channel.id else channel.id},
        )
    if stated := cruise.stored(of_cruise):
        element(statement, "Cruise", **stated)
    for remark in configuration.remarks:
        element(statement, "Remark", Text=remark)
    if list(ids := _ids(root)) != sorted(ids):
        element(statement, "Caution", Text=_UNSORTED)
    complete(root, _listed(root))
    etree.indent(root)
    true_ids = {name: true for true, name in written.items()}
    return serialise(root), {true_ids[name]: name for name in _ids(root)}


def index_header() -> bytes:
    """The body of the datagram that an .idx file starts with."""
    root = element(None, "Version")
    element(root, "Header", ApplicationName="ek80link", Version=__version__, FileFormatVersion="1.0")
    return serialise(root)


def _ids(node: Element) -> tuple[str, ...]:
    channels = (channel for each in node.iter("Transceiver") for channel in each.iter("Channel"))
    return tuple(channel.get("ChannelID", "") for channel in channels)


def _original(configuration: Configuration) -> Element | None:
    """The XML that the configuration was read from, unless a channel has been changed since."""
    if not configuration.xml:
        return None
    root = parse(configuration.xml)
    bare = tuple(replace(each, filters=(), calibration="uncalibrated") for each in configuration.channels)
    return root if decode(root).channels == bare else None


def _built(configuration: Configuration) -> Element:
    root = element(None, "Configuration")
    element(
        root,
        "Header",
        Copyright="",
        ApplicationName=configuration.sounder,
        Version=configuration.version,
        FileFormatVersion="1.22",
        TimeBias=0,
    )
    transceivers = element(root, "Transceivers", MergeOperation="AddNodeTree")
    transducers = element(root, "Transducers", MergeOperation="AddNodeTree")
    for place, channel in enumerate(configuration.channels, 1):
        _add_transceiver(transceivers, channel, channel.number or place)
        _add_mounting(transducers, channel)
    return root


def _add_transceiver(parent: Element, channel: Channel, place: int) -> None:
    transceiver = element(
        parent,
        "Transceiver",
        TransceiverName=f"{channel.transceiver_type} {channel.transceiver_serial}".strip(),
        TransceiverNumber=place,
        TransceiverType=channel.transceiver_type,
        SerialNumber=channel.transceiver_serial,
        Impedance=round(channel.receiver_impedance) if channel.receiver_impedance else None,
        RxSampleFrequency=channel.receiver_sample_rate,
    )
    node = element(
        element(transceiver, "Channels"),
        "Channel",
        ChannelID=channel.id,
        ChannelIdShort=channel.id,
        PulseDuration=channel.pulse_durations,
    )
    transducer = element(
        node,
        "Transducer",
        TransducerName=channel.transducer_name,
        SerialNumber=channel.transducer_serial,
        Frequency=channel.frequency,
        BeamType=channel.beam_type,
        EquivalentBeamAngle=channel.equivalent_beam_angle,
        Gain=channel.gains,
        SaCorrection=channel.sa_corrections,
        Impedance=channel.transducer_impedance,
        **_by_axis(
            BeamWidth=channel.beam_width,
            AngleSensitivity=channel.angle_sensitivity,
            AngleOffset=channel.angle_offset,
        ),
    )
    for row in channel.broadband:
        # echopype needs every attribute in every row. A width of 0 reads back as unknown.
        width, offset = row.beam_width or (0.0, 0.0), row.angle_offset or channel.angle_offset
        element(
            transducer,
            "FrequencyPar",
            Frequency=row.frequency,
            Gain=row.gain,
            Impedance=row.impedance or channel.transducer_impedance or TRANSDUCER_IMPEDANCE,
            Phase=0,
            **_by_axis(BeamWidth=width, AngleOffset=offset),
        )


def _by_axis(**pairs: tuple[float, float] | None) -> dict[str, float]:
    return {
        name + axis: pair[side] for name, pair in pairs.items() if pair for side, axis in enumerate(_AXES)
    }


def _add_mounting(parent: Element, channel: Channel) -> None:
    mounting = channel.mounting
    vectors = {"TransducerOffset": mounting.offset, "TransducerAlpha": mounting.rotation}
    element(
        parent,
        "Transducer",
        TransducerName=channel.transducer_name,
        # Other readers find a transducer's channel by the number in this name.
        TransducerCustomName=channel.id,
        TransducerSerialNumber=channel.transducer_serial,
        TransducerMounting=mounting.kind,
        TransducerOrientation=mounting.orientation,
        **{name + axis: xyz[side] for name, xyz in vectors.items() if xyz for side, axis in enumerate("XYZ")},
    )
