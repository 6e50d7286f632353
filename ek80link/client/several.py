"""Setting several parameters as one change, straight at a sounder."""

from collections.abc import Mapping

from ek80link.client.sounder import Sounder, begin_write, confirm_write
from ek80link.errors import Ek80linkError, UsageError
from ek80link.protocol import catalogue
from ek80link.protocol.errors import ConnectionLost, NoAnswer, OutcomeUnknown
from ek80link.protocol.values import Value, to_text

#: After these, the write that failed may have been made.
_IN_DOUBT = (OutcomeUnknown, NoAnswer, ConnectionLost)


async def set_all(sounder: Sounder, values: Mapping[str, Value]) -> list[Value]:
    """Gives the values as `Sounder.set` does. After a failure the earlier ones are put back."""
    earlier: dict[str, Value] = {}
    for name in values:
        if (entry := catalogue.lookup(name)) and entry.parameter.action:
            raise UsageError(f"{name} cannot be taken back, so set it by itself")
        if (full_name := (await sounder.info(name)).name) in earlier:
            raise UsageError(f"{full_name} is given twice")
        earlier[full_name] = await sounder.get(full_name)
    written = []
    for place, (name, value) in enumerate(zip(earlier, values.values(), strict=True)):
        try:
            written.append(await begin_write(sounder, name, value))
        except Ek80linkError as error:
            tried = list(earlier.items())[: place + isinstance(error, _IN_DOUBT)]
            if left := await _put_back(sounder, tried):
                raise Ek80linkError(f"{error} These could not be put back: {', '.join(left)}") from error
            raise
    return [(await confirm_write(sounder, each)).value for each in written]


async def _put_back(sounder: Sounder, earlier: list[tuple[str, Value]]) -> list[str]:
    """Gives those that failed, as they would be typed."""
    left = []
    for name, value in reversed(earlier):
        try:
            await begin_write(sounder, name, value)
        except Ek80linkError:
            left.append(f"{name}={to_text(value)}")
    return left
