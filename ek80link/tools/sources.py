"""The file tools' sources of navigation: what is none, and which were used, in words and as JSON."""

from collections.abc import Iterator
from dataclasses import replace

from ek80link.formats.base import Format
from ek80link.navigation.selector import SETTINGS, Selector
from ek80link.navigation.sources import SOUNDER
from ek80link.records import Attitude, Record


def with_idle_headings_cleared(records: Iterator[Record], format: Format) -> Iterator[Record]:
    """A sounder with no gyro stores a heading of exactly 0 with each ping of a .raw, which is not north."""
    for record in records:
        if type(record) is Attitude and record.heading == 0 and format.name == "raw" and not record.origin:
            yield replace(record, heading=None)
        else:
            yield record


def as_json(selector: Selector) -> list[dict[str, object]]:
    return [
        {"quantity": quantity, "source": name or SOUNDER, "readings": source.readings, "used": source.used}
        for quantity in SETTINGS
        for name, source in selector.heard(quantity).items()
    ]


def lines(selector: Selector) -> Iterator[tuple[str, str]]:
    """Each quantity that the file has, with a text such as "from GPGGA (36); not used: GPGLL (18)"."""
    for quantity in SETTINGS:
        used, spare = [], []
        for name, source in selector.heard(quantity).items():
            if source.used:
                share = f" of {source.readings}" * (source.used < source.readings)
                used.append(f"{name or SOUNDER} ({source.used}{share})")
            else:
                spare.append(f"{name or SOUNDER} ({source.readings})")
        if used:
            yield quantity, f"from {', '.join(used)}" + f"; not used: {', '.join(spare)}" * bool(spare)
