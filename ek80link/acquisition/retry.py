"""Calls to a sounder that may lack what is asked for, or lose its reply."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

from ek80link.protocol.errors import ConnectionLost, NoAnswer, OutcomeUnknown, SounderError

#: What is not the sounder's answer, and so ends the connection.
LINK_TROUBLE = (ConnectionLost, NoAnswer, OutcomeUnknown)
ATTEMPTS = 6

_T = TypeVar("_T")


async def persistently(call: Callable[[], Awaitable[_T]]) -> _T:
    """Of some hundred subscriptions one reply is often lost, and subscribing again does no harm."""
    for _ in range(ATTEMPTS - 1):
        with suppress(OutcomeUnknown):
            return await call()
    return await call()


async def unless_refused(call: Callable[[], Awaitable[_T]]) -> _T | None:
    """Sounders differ in which parameters they have."""
    try:
        return await persistently(call)
    except LINK_TROUBLE:
        raise
    except SounderError:
        return None
