"""The format of the EK80 and its kin: what XML0 and FIL1 datagrams say, applied to each RAW3."""

from dataclasses import dataclass, replace

from ek80link.acoustics.doubt import is_assumption
from ek80link.acoustics.pulse import usable
from ek80link.errors import FormatError
from ek80link.formats.common.fields import text
from ek80link.formats.raw import configuration_xml, settings_xml
from ek80link.formats.raw.documents import Attributes, Element, attributes, element, number, parse, serialise
from ek80link.formats.raw.layout import BODY, END, LITTLE, Layouts
from ek80link.formats.raw.samples import SAMPLES_AT, decode_blocks, decode_filter, decode_ping
from ek80link.records import (
    Calibration,
    Channel,
    Configuration,
    Cruise,
    Environment,
    Filter,
    Other,
    Ping,
    PingSettings,
)
from ek80link.records.channel_names import is_adcp

#: Parameter datagrams repeat byte for byte, so each is parsed once.
CACHED_DOCUMENTS = 256
MAX_CACHED_BYTES = 4096
MAX_CHANNELS = 256
MAX_FILTER_STAGES = 4

_NO_WATER = Environment(
    sound_speed=settings_xml.USUAL_WATER.sound_speed, sound_speed_source=settings_xml.ASSUMED
)
_NO_CHANNELS = configuration_xml.Installation((), "EK80", "", (), {}, frozenset(), {}, None)


@dataclass(slots=True)
class _Parameter:
    name: str
    values: Attributes
    xml: bytes
    settings: PingSettings | None = None


class Ek80:
    """The state of one file."""

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        self._unpack = layouts.samples.unpack_from
        self._installation = _NO_CHANNELS
        self._xml = b""
        self._time = 0
        self._water: Environment | None = None
        self._filters: dict[str, dict[int, Filter]] = {}
        self._documents: dict[bytes, list[_Parameter]] = {}
        self._parameters: dict[str, _Parameter] = {}
        self._ids: dict[bytes, str] = {}
        self._channels: dict[str, Channel] = {}
        #: Each channel's first sample interval, under the id that the file gives it.
        self._intervals: dict[str, float | None] = {}
        self.names: list[str] = []
        #: Whether a Configuration is owed.
        self.changed = False
        #: The time of the latest pings whose angles a note says were lost, and their channels.
        self.lost: tuple[int, set[str]] = (-1, set())

    @property
    def format_version(self) -> int | None:
        """Of our own conventions. None for a file that another program wrote."""
        return self._installation.format_version

    @property
    def cruise(self) -> Cruise | None:
        return self._installation.cruise

    def _remarks(self) -> tuple[str, ...]:
        assumed = settings_xml.assumptions(self._water or _NO_WATER)
        return tuple(dict.fromkeys(self._installation.remarks + assumed))

    def configuration(self) -> Configuration:
        self.changed = False
        made = self._installation
        water = self._water or _NO_WATER
        channels = tuple(self._shown(self._channel(each)) for each in made.channels)
        return Configuration(
            self._time,
            channels,
            water,
            made.sounder,
            made.version,
            self._remarks(),
            xml=self._xml,
        )

    def learn_intervals(self, data: bytes) -> None:
        """From an XML0 that is still to come, so that the configuration can state them."""
        for values in map(attributes, parse(data[BODY:END]).iter("Channel")):
            self._intervals.setdefault(values.get("ChannelID", ""), number(values, "SampleInterval"))

    def document(self, data: bytes, time: int) -> Other | Cruise | None:
        """Take in an XML0. Those that change no setting come back as they are."""
        body = data[BODY:END]
        parameters = self._documents.get(body)
        if parameters is None:
            root = parse(body)
            if root.tag != "Parameter":
                return self._other_document(root, body, time)
            parameters = self._listed(root, body)
            if len(self._documents) >= CACHED_DOCUMENTS:
                self._documents.clear()
            if len(body) <= MAX_CACHED_BYTES:
                self._documents[body] = parameters
        for parameter in parameters:
            self._parameters[parameter.name] = parameter
        return None

    def _listed(self, root: Element, body: bytes) -> list[_Parameter]:
        nodes = list(root.iter("Channel"))
        listed = []
        for values in map(attributes, nodes):
            xml = body.partition(b"\0")[0]
            if len(nodes) > 1 or root.tag != "Parameter":
                alone = element(None, "Parameter")
                element(alone, "Channel", **values)
                xml = serialise(alone)
            listed.append(_Parameter(self._true(values.get("ChannelID", "")), values, xml))
        _limit(len(self._parameters.keys() | {each.name for each in listed}))
        return listed

    def _other_document(self, root: Element, body: bytes, time: int) -> Other | Cruise | None:
        if root.tag == "Configuration":
            installation = configuration_xml.decode(root)
            _limit(len(installation.channels))
            self._installation, self._xml = installation, body
            self.names = [channel.id for channel in installation.channels]
            self._filters.clear()
            self._ids.clear()
            self._change(time)
            return installation.cruise
        if root.tag == "Environment":
            water = settings_xml.decode_environment(root, self._water)
            if self._water is None or water.xml != self._water.xml:
                self._water = water
                self._change(time)
            return None
        if root.tag == "InitialParameter":
            for parameter in self._listed(root, body):
                self._parameters.setdefault(parameter.name, parameter)
        fields = {"root": str(root.tag), "attributes": attributes(root)}
        return Other(time, "raw", "XML0", fields, body.partition(b"\0")[0])

    def filter(self, data: bytes, time: int) -> Other | None:
        """Take in a FIL1. One of no configured channel, as for an ADCP's beams, comes back as it is."""
        written, stage = decode_filter(data, self._layouts)
        name = self._true(written)
        if name not in self.names or not 0 <= stage.stage <= MAX_FILTER_STAGES:
            return undecoded(data, self._layouts, time, {"channel": name, "stage": stage.stage})
        stages = self._filters.setdefault(name, {})
        if stages.get(stage.stage) != stage:
            stages[stage.stage] = stage
            self._change(time)
        return None

    def _change(self, time: int) -> None:
        if not self.changed:
            self._time, self.changed = time, bool(self.names)
        self._channels.clear()
        self._documents.clear()
        for parameter in self._parameters.values():
            parameter.settings = None

    def samples(self, data: bytes, time: int) -> Ping | Other:
        """What a RAW3 holds."""
        field, kind, first, count = self._unpack(data, BODY)
        name = self._ids.get(field) or self._name(field)
        parameter = self._parameters.get(name)
        settings = None if parameter is None else parameter.settings or self._settings(parameter)
        if settings is None:
            return self.unplaced(data, time)
        ping = decode_ping(data, SAMPLES_AT, self._layouts, time, settings, kind, first, count)
        if time == self.lost[0] and name in self.lost[1]:
            return replace(ping, angle_counts=None, angles_lost=True)
        return ping

    def unplaced(self, data: bytes, time: int) -> Other:
        """Samples that are no echo sounder's ping: a transmit pulse, an ADCP's, or of an unknown channel."""
        field, kind, first, count = self._unpack(data, BODY)
        name = self._true(text(field))
        power, angles, volts = decode_blocks(data, SAMPLES_AT, self._layouts, kind, count)
        fields: dict[str, object] = {"channel": name, "offset": first, "count": count}
        blocks = {
            "power_counts": power if len(power) else None,
            "angle_counts": angles,
            "complex_samples": volts,
        }
        fields.update((key, block) for key, block in blocks.items() if block is not None)
        # An ADCP's beams add their number to the id of their channel.
        for known in sorted(self._parameters, key=len):
            if name.startswith(known):
                fields["parameter_xml"] = self._parameters[known].xml
        return undecoded(data, self._layouts, time, fields)

    def _name(self, field: bytes) -> str:
        if len(self._ids) >= MAX_CHANNELS:
            self._ids.clear()
        name = self._ids[field] = self._true(text(field))
        return name

    def _true(self, written: str) -> str:
        return self._installation.true_ids.get(written, written)

    def _settings(self, parameter: _Parameter) -> PingSettings | None:
        listed = next((each for each in self._installation.channels if each.id == parameter.name), None)
        if listed is None or is_adcp(listed.id):
            return None
        channel = self._channel(listed)
        water = self._water or _NO_WATER
        settings = settings_xml.decode_parameter(parameter.values, channel, water, parameter.xml)
        if assumed := tuple(each for each in self._remarks() if is_assumption(each, channel.id)):
            settings = replace(settings, assumptions=assumed)
        if channel.id in self._installation.placeholders:
            nominal_only = channel.calibration == "uncalibrated" and channel.transceiver_type != "GPT"
            effective = None if nominal_only else settings.effective_pulse_duration
            settings = replace(settings, channel=self._shown(channel), effective_pulse_duration=effective)
        parameter.settings = settings
        return settings

    def _channel(self, listed: Channel) -> Channel:
        """With the file's filters, and where its pulse length comes from."""
        if listed.id not in self._channels:
            filters = tuple(stage for _, stage in sorted(self._filters.get(listed.id, {}).items()))
            if not usable(filters):
                filters = ()
            found: Calibration = "file" if filters else "uncalibrated"
            if listed.transceiver_type == "GPT":
                found = "nominal"
            elif listed.transceiver_type.startswith("EC150"):
                # Its maker does not publish how its samples become power.
                found = "uncalibrated"
            # What a file says of its filters holds only while it has them.
            calibration = self._installation.calibrations.get(listed.id, found) if filters else found
            intervals = {self._true(name): interval for name, interval in self._intervals.items()}
            self._channels[listed.id] = replace(
                listed, filters=filters, calibration=calibration, sample_interval=intervals.get(listed.id)
            )
        return self._channels[listed.id]

    def _shown(self, channel: Channel) -> Channel:
        """Filters that we made up for other readers' sake are not the channel's."""
        return replace(channel, filters=()) if channel.id in self._installation.placeholders else channel


def undecoded(data: bytes, layouts: Layouts, time: int, fields: dict[str, object]) -> Other:
    if layouts is not LITTLE:
        fields["byte_order"] = "big"
    return Other(time, "raw", data[4:8].decode(), fields, data[BODY:END])


def _limit(channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise FormatError(f"it brings the file to more than {MAX_CHANNELS} channels")
