"""Gives a Configuration all that a sounder's own has, whether we built it or read it."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ek80link.acoustics.broadband import RECEIVER_IMPEDANCE
from ek80link.acoustics.pulse import sample_rate
from ek80link.formats.raw.documents import Element, attributes, numbers
from ek80link.formats.raw.placeholders import Placeholders
from ek80link.records import Channel
from ek80link.records.channel_names import is_adcp

#: LSSS ignores a channel whose tables have any other length.
TABLE_ROWS = 5
#: themachinethatgoesping holds a serial number in 32 bits.
_SERIAL = re.compile(r"[0-9]{1,9}")
_FIRST_MADE_UP_SERIAL = 999_000
_SINGLE_BEAM, _FOUR_QUADRANTS = 0, 1
#: A round beam's width in degrees, squared, over its equivalent beam angle in steradians.
_WIDTH_PER_BEAM_ANGLE = 5800


class Listed(NamedTuple):
    """A channel, and the elements that describe it."""

    channel: Channel
    transceiver: Element
    node: Element
    #: Its entry in the separate list of transducers.
    mounting: Element | None


def complete(root: Element, listed: Sequence[Listed]) -> None:
    placeholders = Placeholders(root)
    for header in root.iterfind("Header"):
        placeholders.add(header, ApplicationName="EK80", Version="", TimeBias=0)
    # An ADCP's elements have other attributes altogether.
    echo_sounders = [each for each in listed if not is_adcp(each.channel.id)]
    # echopype needs every channel's tables to be of one length.
    rows = max([TABLE_ROWS, *(len(each.channel.pulse_durations) for each in echo_sounders)])
    for each, serial in zip(echo_sounders, _transducer_serials(echo_sounders), strict=True):
        _transceiver(placeholders, each)
        for transducer in each.node.iterfind("Transducer"):
            _tables(placeholders, each, transducer, rows)
            _transducer(placeholders, each.channel, transducer, serial)
        _mounting(placeholders, each, serial)


def _serial(text: str) -> str:
    """A sounder writes 0 where it has no number, as for a GPT."""
    return text if _SERIAL.fullmatch(text) else "0"


def _transducer_serials(listed: Sequence[Listed]) -> list[str]:
    """echopype and LSSS find a mounting by serial number, so only transducers in one place may share 0."""
    serials = [_serial(each.channel.transducer_serial) for each in listed]
    places = {each.channel.mounting for each, serial in zip(listed, serials, strict=True) if serial == "0"}
    return [
        str(_FIRST_MADE_UP_SERIAL + (each.channel.number or 0))
        if serial == "0" and len(places) > 1
        else serial
        for each, serial in zip(listed, serials, strict=True)
    ]


def _transceiver(placeholders: Placeholders, listed: Listed) -> None:
    channel = listed.channel
    placeholders.replace(listed.transceiver, SerialNumber=_serial(channel.transceiver_serial))
    placeholders.add(
        listed.transceiver,
        TransceiverType=channel.transceiver_type,
        EthernetAddress="000000000000",
        IPAddress="0.0.0.0",
        Version="Unknown",
        TransceiverSoftwareVersion="0",
        MarketSegment="Scientific",
        Impedance=RECEIVER_IMPEDANCE,
        Multiplexing=0,
        RxSampleFrequency=sample_rate(channel),
    )
    placeholders.add(
        listed.node, ChannelIdShort=channel.id, MaxTxPowerTransceiver=0, HWChannelConfiguration=0
    )


def _tables(placeholders: Placeholders, listed: Listed, transducer: Element, rows: int) -> None:
    """Longer pulses are added with the longest one's values, so that no pulse finds another gain."""
    channel, node = listed.channel, listed.node
    name = "PulseLength" if "PulseLength" in node.attrib else "PulseDuration"
    stated = attributes(node) | attributes(transducer)
    if any(len(numbers(stated, column)) != rows for column in (name, "Gain", "SaCorrection")):
        table = list(zip(channel.pulse_durations, channel.gains, channel.sa_corrections, strict=True))
        while len(table) < rows:
            duration, gain, correction = max(table)
            table.append((2 * duration, gain, correction))
        durations, gains, corrections = zip(*table, strict=True)
        placeholders.replace(node, **{name: durations})
        placeholders.replace(transducer, Gain=gains, SaCorrection=corrections)
    if name == "PulseDuration":
        placeholders.add(node, PulseDurationFM=node.get(name))


def _transducer(placeholders: Placeholders, channel: Channel, transducer: Element, serial: str) -> None:
    has_angles = channel.angle_sensitivity is not None and all(channel.angle_sensitivity)
    beam_angle = channel.equivalent_beam_angle
    width = round(math.sqrt(_WIDTH_PER_BEAM_ANGLE * 10 ** (beam_angle / 10)), 1) if beam_angle < 12 else 0
    placeholders.replace(transducer, SerialNumber=serial)
    placeholders.add(
        transducer,
        BeamType=_FOUR_QUADRANTS if has_angles else _SINGLE_BEAM,
        FrequencyMinimum=round(channel.frequency),
        FrequencyMaximum=round(channel.frequency),
        MaxTxPowerTransducer=0,
        DirectivityDropAt2XBeamWidth=0,
        **{
            name + axis: value
            for name, value in (("BeamWidth", width), ("AngleSensitivity", 0), ("AngleOffset", 0))
            for axis in ("Alongship", "Athwartship")
        },
    )


def _mounting(placeholders: Placeholders, listed: Listed, serial: str) -> None:
    mounting = listed.mounting
    if mounting is None:
        return
    placeholders.replace(mounting, TransducerSerialNumber=serial)
    placeholders.add(
        mounting,
        TransducerCustomName=listed.channel.id,
        TransducerMounting="HullMounted",
        TransducerOrientation="Vertical",
        **{f"Transducer{name}{axis}": 0 for name in ("Offset", "Alpha") for axis in "XYZ"},
    )
    # ESP3 finds a channel's mounting by this name.
    if (name := mounting.get("TransducerCustomName", "")) not in listed.node.get("ChannelIdShort", ""):
        placeholders.replace(listed.node, ChannelIdShort=name)
