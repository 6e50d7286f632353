"""Reading a sounder into values that are ready for JSON. The API and `--host` share these."""

import asyncio
import fnmatch
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, cast

from ek80link.client import Sounder
from ek80link.protocol import catalogue
from ek80link.protocol.errors import AccessDenied, Refused, UnknownParameter
from ek80link.protocol.parameters import TRANSCEIVER, Parameter
from ek80link.protocol.values import Value, to_text
from ek80link.records import Record, times
from ek80link.records.plain import plain

#: Lost messages are told one by one up to this many between two results.
MAX_UNTOLD_LOSSES = 10_000

Json = dict[str, Any]


def reading(name: str, value: Value) -> Json:
    return {"name": name, "value": plain(value), "text": to_text(value)}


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


@asynccontextmanager
async def updates(sounder: Sounder, names: Sequence[str]) -> AsyncIterator[AsyncIterator[Json]]:
    """The current value of each parameter, then each change."""
    async with sounder.watch(*names) as watch:
        yield (_line(update) async for update in watch)


@asynccontextmanager
async def results(sounder: Sounder, request: str) -> AsyncIterator[AsyncIterator[Json]]:
    """The results of a data subscription, and a line of type Lost for each message that was given up."""
    lost: deque[int | None] = deque(maxlen=MAX_UNTOLD_LOSSES)

    async def lines() -> AsyncIterator[Json]:
        async for result in subscription:
            while lost:
                time = lost.popleft()
                yield {"type": "Lost", "time": times.to_iso(time) if time else None}
            # Thousands of samples take too long to do on the loop that receives.
            yield await asyncio.to_thread(_line, result)

    async with sounder.subscribe(request, on_loss=lost.append) as subscription:
        yield lines()


def _line(record: Record) -> Json:
    line = cast(Json, plain(record))
    return line if record.time else line | {"time": None}
