"""Getting and setting parameters by the names that users write."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ek80link.client import failures
from ek80link.client.link import Link
from ek80link.errors import UsageError
from ek80link.protocol import calls, catalogue, values
from ek80link.protocol.calls import PARAMETER_SERVER, Leaf, Reply
from ek80link.protocol.commands import Command, Effect
from ek80link.protocol.errors import AccessDenied, Malformed, OutcomeUnknown, Refused, UnknownParameter
from ek80link.protocol.parameters import CHANNEL
from ek80link.protocol.values import Value, ValueType
from ek80link.records import channel_names

_NUMBERS = (ValueType.INT16, ValueType.INT32, ValueType.INT64, ValueType.FLOAT32, ValueType.FLOAT64)


@dataclass(frozen=True, slots=True)
class ParameterInfo:
    """What the sounder says of a parameter."""

    #: As this sounder spells it.
    name: str
    #: The COM variant code, as 3 for a 32-bit integer.
    type: int | None
    #: In the parameter's own unit.
    value: Value
    #: By lower-case name: description, minimum, maximum, default and others.
    attributes: dict[str, Value]


class Reading(NamedTuple):
    #: As this sounder spells it.
    name: str
    value: Value
    type: int | None
    time: int


@dataclass(frozen=True, slots=True)
class Written:
    """A write that the sounder has accepted."""

    #: As this sounder spells it.
    name: str
    asked: Value
    #: What it read afterwards. An action cannot be read, and has the value sent.
    reads: Value
    #: It still reads as before, and will show the new value only after the channel's next ping.
    pending: bool = False

    @property
    def value(self) -> Value:
        """The value in force, as far as is known."""
        return self.asked if self.pending else self.reads


class Parameters:
    def __init__(self, link: Link) -> None:
        self._link = link
        #: By a name's likeliest spelling: the one that this sounder takes.
        self._spelt: dict[str, str] = {}
        self._types: dict[str, int] = {}
        #: The ids as last listed, which spare a round trip for each name that holds one.
        self._ids: list[str] = []

    async def channels(self) -> list[str]:
        found = (await self.read(catalogue.CHANNELS)).value
        self._ids = [str(each) for each in found] if isinstance(found, list) else []
        return list(self._ids)

    async def channel(self, text: str) -> str:
        """The id that a person means. An id that the sounder does not list is left for it to judge."""
        if channel_names.frequency_in(text) is not None:
            return channel_names.only_match(text, await self._frequencies())
        # `_ES` is left where it is written, in case this sounder wants it there.
        if text in self._ids or text.removesuffix(catalogue.SUFFIX) in self._ids:
            return text
        with suppress(UnknownParameter, AccessDenied, Refused):
            await self.channels()
        listed = dict.fromkeys(self._ids)
        if text.removesuffix(catalogue.SUFFIX) in listed or not channel_names.matches(text, listed):
            return text
        return channel_names.only_match(text, listed)

    async def resolve(self, name: str) -> str:
        """A name as this sounder spells it. A choice is settled by reading, never by setting."""
        spellings = await self._spellings(name)
        return spellings[0] if len(spellings) == 1 else (await self._read_first(spellings)).name

    async def read(self, name: str) -> Reading:
        return await self._read_first(await self._spellings(name))

    async def type_of(self, name: str) -> int | None:
        """The type of a resolved name. Only where the specification does not give it is the sounder asked."""
        entry = catalogue.lookup(name)
        if entry and (entry.parameter.documented or entry.parameter.action):
            return entry.parameter.type
        if name not in self._types and (await self._read(name)).type is None:
            with suppress(UnknownParameter):
                await self.info(name)
        return self._types.get(name, entry.parameter.type if entry else None)

    async def info(self, name: str) -> ParameterInfo:
        name = await self.resolve(name)
        results = (await self._ask("GetParamInfo", name)).results
        listed = calls.branch(results, "attributes")
        attributes = {key.lower(): _lenient(node) for key, node in listed.items() if isinstance(node, Leaf)}
        value, stated = calls.leaf(results, "value") or Leaf(""), attributes.get("type")
        kind = stated if isinstance(stated, int) else value.type
        if kind is not None:
            self._types[name] = kind
        return ParameterInfo(name, kind, self._decode(name, value), attributes)

    async def set(self, name: str, value: Value) -> Value:
        return (await self.write(name, value)).value

    async def write(self, name: str, value: Value) -> Written:
        name = await self.resolve(name)
        entry, kind = catalogue.lookup(name), await self.type_of(name)
        value = _coerce(name, value, kind)
        is_action = entry is not None and entry.parameter.action
        arguments = {
            "paramValue": values.to_text(value),
            "paramType": str(int(kind or values.type_of(value))),
        }
        # A name outside the catalogue might be an action too.
        effect = Effect.ACTION if is_action or entry is None else Effect.WRITE
        command = Command(PARAMETER_SERVER, "SetParameter", {"paramName": name, **arguments}, effect)
        # Reading back proves nothing of these, so after a lost reply they are written again.
        ping_based = catalogue.is_ping_based(name)
        before = (await self._read(name)).value if ping_based else None
        try:
            reply = await self._link.call(command, repeatable=ping_based)
        except OutcomeUnknown as unknown:
            if is_action or ping_based:
                raise
            if not same(found := (await self._read(name)).value, value):
                raise OutcomeUnknown(f"{unknown} It now reads {values.to_text(found)}.") from None
            return Written(name, value, found)
        if reply.failed:
            await self._read(name)  # Raises for an unknown name, which a bare failure code does not show.
            raise failures.write_failure(name, value, reply)
        reads = value if is_action else (await self._read(name)).value
        return Written(name, value, reads, pending=reads == before and not same(reads, value))

    async def _spellings(self, name: str) -> list[str]:
        if not name.strip():
            raise UsageError("The parameter's name is empty. `ek80link params` lists the known names.")
        name = await self._with_channel_id(name)
        spellings = catalogue.spellings(name)
        if (entry := catalogue.lookup(name)) and entry.owner and entry.owner not in self._ids:
            plain = catalogue.fill(entry.parameter.name, entry.owner.removesuffix(catalogue.SUFFIX))
            spellings = list(dict.fromkeys(spellings + catalogue.spellings(plain)))
        return [self._spelt[spellings[0]]] if spellings[0] in self._spelt else spellings

    async def _with_channel_id(self, name: str) -> str:
        """In a name outside the catalogue, only a frequency can be known for a channel."""
        parts = catalogue.tidy(name).split("/")
        name = "/".join(
            [part if channel_names.frequency_in(part) is None else await self.channel(part) for part in parts]
        )
        entry = catalogue.lookup(name)
        if entry and entry.owner and entry.parameter.per_channel:
            return catalogue.fill(entry.parameter.name, await self.channel(entry.owner))
        return name

    async def _frequencies(self) -> dict[str, float | None]:
        """A current profiler's channel may have none."""
        frequencies: dict[str, float | None] = dict.fromkeys(await self.channels())
        for channel in frequencies:
            with suppress(UnknownParameter):
                value = (await self._read(f"TransceiverMgr/{channel}/Frequency")).value
                frequencies[channel] = value if isinstance(value, int | float) else None
        return frequencies

    async def _read_first(self, spellings: list[str]) -> Reading:
        errors = []
        for name in spellings:
            try:
                reading = await self._read(name)
            except UnknownParameter as error:
                errors.append(error)
                continue
            if len(spellings) > 1:
                self._spelt[spellings[0]] = name
                self._note_spelling(name)
            return reading
        raise errors[0]

    def _note_spelling(self, name: str) -> None:
        entry = catalogue.lookup(name)
        if entry and entry.owner and entry.parameter.suffixed:
            self._link.readings["_ES suffix"] = (
                "used" if entry.owner.endswith(catalogue.SUFFIX) else "not used"
            )
        if entry and entry.parameter.also:
            path = name.replace(entry.owner, CHANNEL) if entry.owner else name
            self._link.readings[f"{name.rpartition('/')[2]} path"] = path

    async def _read(self, name: str) -> Reading:
        results = (await self._ask("GetParameter", name, time="0")).results
        value = calls.leaf(results, "value") or Leaf("")
        if value.type is not None:
            self._types[name] = value.type
        self._link.readings["value types"] = "not stated" if value.type is None else "stated"
        time = _lenient(Leaf((calls.leaf(results, "time") or Leaf("0")).text, ValueType.TIME))
        return Reading(name, self._decode(name, value), value.type, time if isinstance(time, int) else 0)

    async def _ask(self, method: str, name: str, **arguments: str) -> Reply:
        reply = await self._link.call(Command(PARAMETER_SERVER, method, {"paramName": name, **arguments}))
        if reply.failed:
            raise failures.read_failure(name, reply)
        return reply

    def _decode(self, name: str, value: Leaf) -> Value:
        entry = catalogue.lookup(name)
        kind = value.type or self._types.get(name)
        if entry and (kind is None or (kind == ValueType.STRING and entry.parameter.documented)):
            kind = entry.parameter.type
        # A channel id may hold a semicolon.
        return _lenient(Leaf(value.text, kind), commas_only=name.endswith("/Channels"))


def _lenient(leaf: Leaf, *, commas_only: bool = False) -> Value:
    """A received value is never refused: one that does not fit its type stays text."""
    try:
        return values.from_text(leaf.text, leaf.type, commas_only=commas_only)
    except Malformed:
        return leaf.text


def _coerce(name: str, value: Value, kind: int | None) -> Value:
    """The user's value, or text for one, in the parameter's type and the spelling of its choices."""
    if value is None:
        raise UsageError(f"Cannot set {name} to None. Give a value.")
    text = values.to_text(list(value) if isinstance(value, tuple) else value)
    entry = catalogue.lookup(name)
    choices = entry.parameter.choices if entry else ()
    if choices == (0, 1):
        text = {"on": "1", "true": "1", "off": "0", "false": "0"}.get(text.strip().lower(), text)
    text = next((each for each in choices if isinstance(each, str) and each.lower() == text.lower()), text)
    # 1,000 could be one or a thousand.
    if kind in _NUMBERS and "," in text:
        raise UsageError(f"Cannot set {name}: write {text!r} without a comma.")
    try:
        value = values.from_text(text, kind)
    except Malformed as error:
        raise UsageError(f"Cannot set {name}: {error}.") from None
    items = value if isinstance(value, list) else [value]
    if any(isinstance(each, float) and not math.isfinite(each) for each in items):
        raise UsageError(f"Cannot set {name}: {text!r} is not a finite number.")
    return value


def same(found: Value, wanted: Value) -> bool:
    if isinstance(found, int | float) and isinstance(wanted, float):
        return math.isclose(found, wanted, rel_tol=1e-6)
    return found == wanted
