"""The Environment and Parameter datagrams, in both directions."""

import math
from dataclasses import replace
from functools import lru_cache

from ek80link import acoustics
from ek80link.errors import FormatError, UsageError
from ek80link.formats.raw import placeholders
from ek80link.formats.raw.documents import Attributes, Element, attributes, element, number, parse, serialise
from ek80link.records import Channel, Environment, PingSettings, PulseForm

#: Stands in for what a file does not say of the water, since no reader can do without it.
USUAL_WATER = Environment(sound_speed=1500.0, temperature=10.0, salinity=35.0, acidity=8.0, depth=100.0)
#: The source of a sound speed that the file does not give.
ASSUMED = "Assumed"

_NO_SPEED = f"The file gives no sound speed, so {USUAL_WATER.sound_speed:g} m/s is assumed."
_PARTLY_KNOWN = "The water is not fully known, so absorption assumes "
_WATER_NUMBERS = {
    "depth": "Depth",
    "acidity": "Acidity",
    "salinity": "Salinity",
    "temperature": "Temperature",
    "latitude": "Latitude",
    "drop_keel_offset": "DropKeelOffset",
    "water_level_draft": "WaterLevelDraft",
}
_PULSE_FORMS: dict[PulseForm, int] = {"CW": 0, "FM": 1, "FMD": 5}
#: Where Slope had to be solved for made-up filters, this keeps the one that we were given.
_GIVEN_SLOPE = "GivenSlope"

_effective_pulse = lru_cache(64)(acoustics.effective_pulse)


def decode_environment(root: Element, earlier: Environment | None = None) -> Environment:
    """A later datagram may state only what changed."""
    placeholders.remove(root)
    if earlier is not None and earlier.xml:
        update, root = root, parse(earlier.xml)
        root.attrib.update(update.attrib)
        if len(update):
            root[:] = list(update)
    values = attributes(root)
    stated = {field: number(values, name) for field, name in _WATER_NUMBERS.items()}
    speed, source = number(values, "SoundSpeed") or 0.0, values.get("SoundVelocitySource")
    if speed <= 0:
        speed, source = USUAL_WATER.sound_speed, ASSUMED
    return Environment(
        sound_speed=speed,
        sound_speed_source=source,
        transducer_sound_speed=number(attributes(root.find("Transducer")), "SoundSpeed"),
        xml=serialise(root),
        **stated,
    )


def encode_environment(water: Environment) -> bytes:
    if water.xml and water.sound_speed_source != ASSUMED and decode_environment(parse(water.xml)) == water:
        root = parse(water.xml)
    else:
        root = element(
            None,
            "Environment",
            SoundSpeed=water.sound_speed,
            SoundVelocitySource=water.sound_speed_source,
            **{name: getattr(water, field) for field, name in _WATER_NUMBERS.items()},
        )
        element(root, "Transducer", TransducerName="Unknown", SoundSpeed=water.transducer_sound_speed)
    absent = placeholders.Placeholders(root)
    absent.add(
        root,
        Latitude=45,
        SoundVelocityProfile=(1, water.sound_speed, 1000, water.sound_speed),
        SoundVelocitySource="Manual",
        DropKeelOffset=0,
        DropKeelOffsetIsManual=0,
        WaterLevelDraft=0,
        WaterLevelDraftIsManual=0,
    )
    for transducer in root.iterfind("Transducer"):
        absent.add(transducer, SoundSpeed=water.sound_speed)
    return serialise(root)


def assumptions(water: Environment) -> tuple[str, ...]:
    """A remark for whatever Sv needs of this water and must assume."""
    return completed(water)[1] + ((_NO_SPEED,) if water.sound_speed_source == ASSUMED else ())


def completed(water: Environment) -> tuple[Environment, tuple[str, ...]]:
    """The water with usual values for those that absorption needs and it lacks, and a remark if any."""
    fields = ("temperature", "salinity", "acidity", "depth")
    usual = {field: getattr(USUAL_WATER, field) for field in fields if getattr(water, field) is None}
    if not usual:
        return water, ()
    listed = ", ".join(f"{field} {value:g}" for field, value in usual.items())
    return replace(water, **usual), (f"{_PARTLY_KNOWN}{listed}.",)


def table_row(channel: Channel, pulse_duration: float) -> int:
    """Where this pulse's gain and Sa correction stand in the channel's tables."""
    distances = [abs(listed - pulse_duration) for listed in channel.pulse_durations]
    return distances.index(min(distances))


def decode_parameter(values: Attributes, channel: Channel, water: Environment, xml: bytes) -> PingSettings:
    """The settings of one Channel element. `channel` has the file's filters, made up or not."""
    duration, interval = number(values, "PulseDuration", "PulseLength"), number(values, "SampleInterval")
    if duration is None or interval is None or duration < 0 or interval <= 0:
        raise FormatError("its Parameter datagram gives no pulse duration or sample interval")
    code = number(values, "PulseForm") or 0
    form: PulseForm = next((name for name, known in _PULSE_FORMS.items() if known == code), "FM")
    start, end = number(values, "FrequencyStart"), number(values, "FrequencyEnd")
    sweep = None if start is None or end is None else (start, end)
    frequency = sum(sweep) / 2 if sweep else number(values, "Frequency") or channel.frequency
    slope = number(values, "Slope") or 0.0
    given_slope = number(values, _GIVEN_SLOPE)
    absorption = acoustics.absorption(frequency, completed(water)[0])
    row = table_row(channel, duration)
    return PingSettings(
        channel=channel,
        pulse_form=form,
        passive=number(values, "ChannelMode") == 1,
        frequency=frequency,
        sweep=None if form == "CW" else sweep,
        pulse_duration=duration,
        effective_pulse_duration=_effective(channel, frequency, duration, slope) if form == "CW" else None,
        sample_interval=interval,
        transmit_power=number(values, "TransmitPower") or 0.0,
        slope=slope if given_slope is None else given_slope,
        gain=channel.gains[row],
        sa_correction=channel.sa_corrections[row],
        sound_speed=water.sound_speed,
        absorption=math.nan if absorption is None else absorption,
        xml=xml,
        water=None if form == "CW" else completed(water)[0],
    )


def _effective(channel: Channel, frequency: float, duration: float, slope: float) -> float | None:
    if channel.transceiver_type == "GPT":
        return duration
    if not channel.filters:
        return None
    rate = acoustics.sample_rate(channel)
    try:
        return _effective_pulse(
            channel.filters, frequency=frequency, pulse_duration=duration, slope=slope, sample_rate=rate
        )
    except UsageError:
        return None


def encode_parameter(settings: PingSettings, name: str, slope: float) -> bytes:
    """`name` is the channel's id in this file, and `slope` the one that goes with the file's filters."""
    sweep = None if settings.pulse_form == "CW" else settings.sweep or (settings.frequency,) * 2
    root = element(None, "Parameter")
    node = element(
        root,
        "Channel",
        ChannelID=name,
        ChannelMode=int(settings.passive),
        PulseForm=_PULSE_FORMS[settings.pulse_form],
        Frequency=None if sweep else settings.frequency,
        FrequencyStart=sweep and sweep[0],
        FrequencyEnd=sweep and sweep[1],
        PulseDuration=settings.pulse_duration,
        SampleInterval=settings.sample_interval,
        TransmitPower=settings.transmit_power,
        Slope=slope,
        **{_GIVEN_SLOPE: None if slope == settings.slope else settings.slope},
    )
    if settings.xml and _says(settings, slope, attributes(node)):
        return settings.xml
    return serialise(root)


def _says(settings: PingSettings, slope: float, wanted: Attributes) -> bool:
    """Whether the XML that the settings were read from still describes them."""
    original = attributes(parse(settings.xml).find("Channel"))
    if original.get("ChannelID") != wanted["ChannelID"] or (number(original, "Slope") or 0.0) != slope:
        return False
    was, now = (decode_parameter(each, settings.channel, USUAL_WATER, b"") for each in (original, wanted))
    return was == now
