"""The sounder's parameters: their values, the names that they answer to, and what they accept.

Snapfish also asks for `AbsorptionCofficient` (so spelt) and `TransceiverMgr/Distance`, which are not served.
"""

import math
import struct
from dataclasses import dataclass
from typing import NamedTuple

from ek80link.errors import UsageError
from ek80link.protocol import catalogue, values
from ek80link.protocol.calls import Detail
from ek80link.protocol.errors import Malformed
from ek80link.protocol.parameters import CHANNEL, TRANSCEIVER, Parameter
from ek80link.protocol.values import Value, ValueType
from ek80link.records import channel_names
from ek80sim.dialect import Dialect
from ek80sim.options import Options, check

MAX_VALUE_CHARACTERS = 256
#: Room for a list of channels.
MAX_FORCED_CHARACTERS = 1024

_INT32 = (-(2**31), 2**31 - 1)
_ZEROS: dict[int, Value] = {
    ValueType.INT32: 0,
    ValueType.TIME: 0,
    ValueType.FLOAT64: 0.0,
    ValueType.STRING: "",
}
#: By the end of the name. Any other starts as its first choice, or as zero.
_DEFAULTS: dict[str, Value] = {
    "ApplicationName": "EK80",
    "ApplicationType": "EK80",
    "ApplicationDescription": "Simulated EK80 (ek80sim)",
    "ApplicationVersion": "2.0.0.0",
    "MainOperation": "Normal",
    "OperationMode": 16,
    "PingMode": "Interval",
    "SampleRange": 500,
    "Range": 500,
    "WaterQuality": 1,
    "SoundVelocityTransducerSource": "Manual",
    "RampingCW": 1,
    "RampingFM": 1,
    "BottomDetectionActive": 1,
    "UpperDetectorLimit": 10.0,
    "LowerDetectorLimit": 1000.0,
    "BottomBackstep": -50.0,
    "EsOrAdcpPingMode": "Undefined",
    "DepthCellSize": 4.0,
    "MaxVesselSpeed": 5.0,
    "MaxCurrentSpeed": 5.0,
    "FrequencyTx": [150_000.0],
    "MotionData": [0.0] * 4,
    "ConfigurationNames": ["Survey", "Calibration"],
}
#: Where the catalogue's range holds values that no sounder could work with.
_LIMITS: dict[str, tuple[float, float]] = {
    "PulseLength": (0.000064, 0.065535),
    "ClientTimeoutLimit": (1, 86400),
}


class Refusal(UsageError):
    """A call that the sounder turns down, with the code that a client gets."""

    def __init__(self, detail: Detail, message: str) -> None:
        super().__init__(message)
        self.detail = detail


class Reading(NamedTuple):
    value: Value
    time: int


@dataclass(slots=True, eq=False)
class Slot:
    """One parameter of this sounder."""

    name: str
    definition: Parameter
    #: The channel or transceiver in its name.
    owner: str | None
    default: Value
    value: Value
    limits: tuple[float, float] | None
    #: When it last changed; 0 if never.
    time: int = 0
    #: What clients see in place of the value.
    forced: Reading | None = None
    #: What they see until the channel's next ping, on a sounder that latches its settings.
    latched: Reading | None = None

    @property
    def shown(self) -> Reading:
        """What clients see."""
        return self.forced or self.latched or Reading(self.value, self.time)

    @property
    def leaf(self) -> str:
        return self.name.rpartition("/")[2]

    def parse(self, text: str, *, at_console: bool = False) -> Value:
        """The value in a client's text, whatever type the client called it. Raises Refusal."""
        definition = self.definition
        if definition.read_only and not at_console:
            raise Refusal(Detail.ACCESS_DENIED, f"{self.name} is read-only")
        if len(text) > MAX_VALUE_CHARACTERS:
            raise Refusal(Detail.OUT_OF_RANGE, f"a value has at most {MAX_VALUE_CHARACTERS} characters")
        if self.name == catalogue.PLAY_STATE:
            text = {"0": "Stopped", "1": "Running"}.get(text, text)
        try:
            value = values.from_text(text, definition.type)
        except Malformed as error:
            raise Refusal(Detail.TYPE_MISMATCH, f"{self.name}: {error}") from None
        if definition.choices:
            return self._choice(value)
        low, high = self.limits or (_INT32 if isinstance(value, int) else (-math.inf, math.inf))
        for number in value if isinstance(value, list) else [value]:
            if isinstance(number, int | float) and not (low <= number <= high and math.isfinite(number)):
                raise Refusal(Detail.OUT_OF_RANGE, f"{self.name} takes {low:g} to {high:g}, not {text}")
        return value

    def typed(self, value: Value) -> Value:
        """Any value of this parameter's type, in its range or not. Raises UsageError."""
        kind, text = self.definition.type, values.to_text(value)
        if len(text) > MAX_FORCED_CHARACTERS or not text.isprintable():
            raise UsageError(f"a value has at most {MAX_FORCED_CHARACTERS} characters, all printable")
        try:
            if kind == ValueType.STRING_ARRAY and isinstance(value, list):
                return [values.to_text(each) for each in value]
            typed = values.from_text(text, kind)
            values.to_bytes(typed, kind)
        except (Malformed, struct.error, OverflowError) as error:
            raise UsageError(f"{self.name}: {error}") from None
        return typed

    def _choice(self, value: Value) -> Value:
        texts = [values.to_text(choice) for choice in self.definition.choices]
        for text in texts:
            if text.lower() == values.to_text(value).lower():
                return values.from_text(text, self.definition.type)
        raise Refusal(Detail.OUT_OF_RANGE, f"{self.name} takes {', '.join(texts)}, not {value!r}")


class Change(NamedTuple):
    slot: Slot
    value: Value
    time: int
    #: None for the parameter's own value.
    attribute: str | None = None


class Parameters:
    """Every catalogued parameter, under its usual name with the plain channel id."""

    def __init__(self, options: Options) -> None:
        #: In order, until the server takes them.
        self.changes: list[Change] = []
        self._dialect = Dialect.of(options)
        self._stamped = options.notifications != "unstamped"
        self._absent = {definition.name for ending in options.absent for definition in _ending_in(ending)}
        self._slots: dict[str, Slot] = {}
        self._served: dict[str, Slot] = {}
        self._latched: dict[str | None, list[Slot]] = {}

    def install(self, channels: list[str], transceivers: list[str]) -> None:
        """Have the parameters of just these. Those that exist already keep their values."""
        slots = []
        for definition in catalogue.PARAMETERS:
            owners: list[str | None] = [None]
            if CHANNEL in definition.name or TRANSCEIVER in definition.name:
                owners = list(channels if definition.per_channel else transceivers)
            for owner in owners:
                name = catalogue.fill(definition.name, owner)
                slots.append(self._slots.get(name) or _slot(name, definition, owner))
        self._slots = {slot.name: slot for slot in slots}
        self._latched = {owner: each for owner, each in self._latched.items() if owner in channels}
        self._served = {
            spelling.lower(): slot
            for slot in slots
            if slot.definition.name not in self._absent
            for spelling in self._dialect.spellings(slot.definition, slot.owner)
        }

    def __getitem__(self, name: str) -> Slot:
        return self._slots[name]

    def number(self, name: str) -> float:
        value = self._slots[name].value
        assert isinstance(value, int | float)
        return value

    def put(self, name: str, value: Value, time: int) -> None:
        slot = self._slots[name]
        if slot.definition.type == ValueType.FLOAT64 and isinstance(value, int | float):
            value = float(value)
        if value != slot.value:
            slot.value, slot.time = value, time if self._stamped else 0
            if not slot.forced and not slot.latched:
                self.changes.append(Change(slot, value, slot.time))

    def latch(self) -> None:
        """Go on showing each channel's present settings, whatever is set, until `unlatch`."""
        for slot in self._slots.values():
            if slot.definition.ping_based and not slot.latched:
                slot.latched = Reading(slot.value, slot.time)
                self._latched.setdefault(slot.owner, []).append(slot)

    def unlatch(self, channel: str, time: int) -> None:
        """Show the settings with which a channel pings at this time."""
        for slot in self._latched.pop(channel, ()):
            assert slot.latched
            value = slot.value
            (slot.value, slot.time), slot.latched = slot.latched, None
            self.put(slot.name, value, time)

    def force(self, name: str, value: Value | None, time: int, *, notify: bool) -> None:
        """Show clients this value whatever the true one is; with None, the true one again."""
        slot = self.at_console(name)
        before, time = slot.shown.value, time if self._stamped else 0
        slot.forced = None if value is None else Reading(slot.typed(value), time)
        if notify and slot.shown.value != before:
            self.changes.append(Change(slot, slot.shown.value, time))

    def limit(self, name: str, low: float, high: float) -> None:
        slot = self.at_console(name)
        if slot.definition.type not in (ValueType.INT32, ValueType.FLOAT64):
            raise UsageError(f"{slot.name} is not a number, so it has no limits")
        widest = _LIMITS.get(slot.leaf, slot.definition.limits) or _INT32
        check("the lower limit", low, widest)
        check("the upper limit", high, (low, widest[1]))
        slot.limits = low, high
        for attribute, bound in ("Minimum", low), ("Maximum", high):
            self.changes.append(Change(slot, typed_bound(slot, bound), 0, attribute))

    def served(self, name: str) -> Slot:
        """What a client means by this name. Raises Refusal."""
        if slot := self._served.get(name.lower()):
            return slot
        raise Refusal(Detail.PARAMETER_NOT_FOUND, f"there is no parameter {name[:200]}")

    def at_console(self, name: str) -> Slot:
        """What the operator means: any spelling, and a channel may go by its frequency, as 38kHz."""
        if entry := catalogue.lookup(name):
            owners = channel_names.matches(entry.owner, self._frequencies()) if entry.owner else []
            for owner in (entry.owner, *owners):
                if slot := self._slots.get(catalogue.fill(entry.parameter.name, owner)):
                    return slot
        nearest = catalogue.suggest(name) if entry is None else None
        hint = f"; did you mean {nearest}?" if nearest else ""
        raise Refusal(Detail.PARAMETER_NOT_FOUND, f"there is no parameter {name}{hint}")

    def _frequencies(self) -> dict[str, float]:
        channels = dict.fromkeys(
            slot.owner for slot in self._slots.values() if slot.owner and slot.definition.per_channel
        )
        return {each: self.number(f"TransceiverMgr/{each}/Frequency") for each in channels}


def typed_bound(slot: Slot, bound: float) -> Value:
    """A limit in the parameter's own type."""
    return float(bound) if slot.definition.type == ValueType.FLOAT64 else int(bound)


def _ending_in(ending: str) -> list[Parameter]:
    """The catalogue's parameters whose names end in these whole parts. Raises UsageError."""
    tail = f"/{ending}".lower()
    if found := [each for each in catalogue.PARAMETERS if f"/{each.name}".lower().endswith(tail)]:
        return found
    raise UsageError(f"no parameter's name ends in {ending}: give one such as SaCorrection or OwnShip/Heave")


def _slot(name: str, definition: Parameter, owner: str | None) -> Slot:
    leaf = name.rpartition("/")[2]
    default = _DEFAULTS.get(
        leaf, definition.choices[0] if definition.choices else _ZEROS.get(definition.type, [])
    )
    if definition.type == ValueType.FLOAT64 and isinstance(default, int):
        default = float(default)
    return Slot(name, definition, owner, default, default, _LIMITS.get(leaf, definition.limits))
