"""Reading a sounder into values that are ready for JSON. The API and `--host` share these."""

import asyncio
import fnmatch
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any, cast

from ek80link.client import Sounder, Subscription, Watch
from ek80link.client.parameters import same
from ek80link.protocol import catalogue
from ek80link.protocol.errors import AccessDenied, Refused, SounderError, UnknownParameter
from ek80link.protocol.parameters import TRANSCEIVER, Parameter
from ek80link.protocol.subscriptions import parse_request
from ek80link.protocol.values import Value, to_text
from ek80link.records import Record
from ek80link.records.plain import plain

#: Lost messages are told one by one up to this many between two results.
MAX_UNTOLD_LOSSES = 10_000
#: Logging out ends a stream in any case, so a sounder that has gone is not waited for.
CLOSE_S = 1.0

Json = dict[str, Any]
Stream = Callable[[Sounder], AbstractAsyncContextManager[AsyncIterator[Record]]]


@dataclass(frozen=True, slots=True)
class Lost(Record):
    """A message of a subscription that came only in part, or was not read in time."""


def reading(name: str, value: Value) -> Json:
    return {"name": name, "value": plain(value), "text": to_text(value)}


async def after_set(sounder: Sounder | None, name: str, value: Value) -> Json:
    """What a set gave, and `still_reads` if the sounder will show that only after the next ping."""
    answer = reading(name, value)
    if sounder and catalogue.is_ping_based(name):
        with suppress(SounderError):
            if not same(reads := await sounder.get(name), value):
                answer["still_reads"] = to_text(reads)
    return answer


async def parameters(sounder: Sounder | None, pattern: str) -> list[Json]:
    """The catalogue's entries that hold `pattern`; with a sounder, for each channel and with values."""
    channels = await sounder.channels() if sounder else []
    rows = []
    for parameter in catalogue.PARAMETERS:
        for owner in channels if parameter.per_channel and channels else [None]:
            name = catalogue.fill(parameter.name, owner)
            if not _matches(name, pattern) and not _matches(parameter.name, pattern):
                continue
            rows.append(_describe(name, parameter))
            if sounder and not parameter.action and TRANSCEIVER not in name:
                with suppress(UnknownParameter, AccessDenied, Refused):
                    rows[-1] |= reading(name, await sounder.get(name))
    return rows


def _matches(name: str, pattern: str) -> bool:
    name, pattern = name.lower(), pattern.strip().lower()
    return pattern in name or fnmatch.fnmatchcase(name, pattern)


def _describe(name: str, parameter: Parameter) -> Json:
    return {
        "name": name,
        "type": parameter.type.name.lower(),
        "unit": parameter.unit,
        "limits": plain(parameter.limits),
        "choices": plain(parameter.choices),
        "read_only": parameter.read_only,
        "description": parameter.description,
    }


def updates(names: Sequence[str]) -> Stream:
    """The current value of each parameter, then each change."""
    return lambda sounder: _open(sounder.watch(*names))


def subscription(text: str) -> Stream:
    """The results of a data subscription, with a Lost for each message that was given up."""
    request = parse_request(text)
    lost: deque[int | None] = deque(maxlen=MAX_UNTOLD_LOSSES)

    async def with_losses(results: AsyncIterator[Record]) -> AsyncIterator[Record]:
        async for result in results:
            while lost:
                yield Lost(lost.popleft() or 0)
            yield result

    @asynccontextmanager
    async def opened(sounder: Sounder) -> AsyncIterator[AsyncIterator[Record]]:
        async with _open(sounder.subscribe(request, on_loss=lost.append)) as results:
            yield with_losses(results)

    return opened


@asynccontextmanager
async def _open(stream: Watch | Subscription) -> AsyncIterator[AsyncIterator[Record]]:
    await stream
    try:
        yield stream
    finally:
        with suppress(TimeoutError):
            await asyncio.wait_for(stream.close(), CLOSE_S)


def line(record: Record) -> Json:
    found = cast(Json, plain(record))
    return found if record.time else found | {"time": None}
