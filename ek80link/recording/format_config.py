"""The parts of [recording] that follow from the formats' registry: the names, and each format's table."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import create_model

from ek80link.formats import registry
from ek80link.runtime.config import Table


def _one_of(words: tuple[str, ...]) -> Any:
    return Literal[words]


def _field(option: registry.Option) -> Any:
    if option.choices:
        return _one_of(option.choices), option.default
    return str | None if option.default is None else type(option.default), option.default


def _tables() -> dict[str, Any]:
    tables = {}
    for name in registry.ping_formats():
        if fields := {option.keyword: _field(option) for option in registry.ENTRIES[name].options}:
            table = create_model(f"{name.title()}Config", __base__=Table, **fields)
            tables[name] = table, table()
    return tables


if TYPE_CHECKING:
    PingFormat = str

    class FormatTables(Table):
        """Has a field such as `evd`, for [recording.evd], for each ping format that has options."""

else:
    PingFormat = _one_of(tuple(registry.ping_formats()))
    FormatTables = create_model("FormatTables", __base__=Table, **_tables())
