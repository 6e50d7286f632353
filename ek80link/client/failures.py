"""A failed reply as an error that names the cause and the remedy."""

from collections.abc import Awaitable
from typing import TypeVar

from ek80link.protocol import catalogue
from ek80link.protocol.calls import Detail, Reply
from ek80link.protocol.errors import (
    AccessDenied,
    ConnectionLost,
    NoAnswer,
    OutcomeUnknown,
    OutOfRange,
    ReadOnly,
    Refused,
    SounderError,
    UnknownParameter,
)
from ek80link.protocol.parameters import Parameter
from ek80link.protocol.values import Value, to_text

#: The errors that are not the sounder's answer, but the lack of one.
LINK_TROUBLE = (ConnectionLost, NoAnswer, OutcomeUnknown)

_NOT_FOUND = (Detail.PARAMETER_NOT_FOUND, Detail.PROVIDER_NOT_FOUND)
#: Some servers give only the general failure code, whatever the cause.
_UNEXPLAINED = (None, Detail.OK, Detail.UNSPECIFIED)
_REASONS = {int(each): each.name.lower().replace("_", " ") for each in Detail if each < 0}

T = TypeVar("T")


async def unless_refused(call: Awaitable[T]) -> T | None:
    """Sounders differ in which parameters they have."""
    try:
        return await call
    except LINK_TROUBLE:
        raise
    except SounderError:
        return None


def refusal(what: str, reply: Reply) -> Refused:
    reason = (
        reply.message or _REASONS.get(reply.detail or 0) or f"error 0x{reply.error_code & 0xFFFFFFFF:08X}"
    )
    return Refused(f"The sounder refused {what}: {reason.rstrip('.')}.")


def read_failure(name: str, reply: Reply) -> SounderError:
    if reply.detail in _NOT_FOUND or reply.detail in _UNEXPLAINED:
        return _unknown(name)
    if reply.detail == Detail.ACCESS_DENIED:
        return AccessDenied(f"This account may not read {name}. Log in as another user.")
    return refusal(f"to read {name}", reply)


def write_failure(name: str, value: Value, reply: Reply) -> SounderError:
    entry = catalogue.lookup(name)
    parameter = entry.parameter if entry else None
    unexplained = reply.detail in _UNEXPLAINED
    if reply.detail in _NOT_FOUND:
        return _unknown(name)
    if parameter and parameter.read_only:
        return ReadOnly(f"{name} is read-only.")
    if reply.detail == Detail.ACCESS_DENIED:
        if parameter and parameter.documented and "read" not in (reply.message or "").lower():
            return AccessDenied(f"This account may not set {name}. Log in as another user.")
        return ReadOnly(f"{name} is read-only, at least for this account.")
    if reply.detail == Detail.OUT_OF_RANGE or (unexplained and parameter and _outside(parameter, value)):
        return OutOfRange(f"{to_text(value)} is out of range for {name}.{_advice(parameter, value, reply)}")
    return refusal(f"to set {name} to {to_text(value)}", reply)


def _unknown(name: str) -> UnknownParameter:
    entry = catalogue.lookup(name)
    if entry is None:
        nearest = catalogue.suggest(name)
        advice = f"Did you mean {nearest}?" if nearest else "`ek80link params` lists the known names."
    elif entry.owner is not None:
        advice = (
            f"Check {entry.owner!r} against {catalogue.CHANNELS}; this model may also lack the parameter."
        )
    else:
        advice = "This model or version lacks it."
    return UnknownParameter(f"The sounder has no parameter {name}. {advice}")


def _outside(parameter: Parameter, value: Value) -> bool:
    if parameter.limits and isinstance(value, int | float):
        return not parameter.limits[0] <= value <= parameter.limits[1]
    return bool(parameter.choices) and value not in parameter.choices


def _advice(parameter: Parameter | None, value: Value, reply: Reply) -> str:
    if parameter is None or not _outside(parameter, value):
        return f" The sounder says: {reply.message}" if reply.message else ""
    if parameter.limits:
        low, high = map(to_text, parameter.limits)
        return f" Use {low} to {high} {parameter.unit}".rstrip() + "."
    return f" Use one of {', '.join(map(to_text, parameter.choices))}."
