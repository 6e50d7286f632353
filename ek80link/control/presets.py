"""What can be told of a preset's parameter names without a sounder.

`ek80link check` fails on a near miss of a known name, and warns of other unknown or read-only names. The
service starts in either case.
"""

from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import NamedTuple

from ek80link.control.config import ControlConfig
from ek80link.protocol import catalogue

#: A name whose every part is this like a catalogued one's is a slip. Others may be the sounder's own.
SLIP_LIKENESS = 0.9


class Doubt(NamedTuple):
    text: str
    is_slip: bool


def doubts(config: ControlConfig) -> Iterator[Doubt]:
    for preset, values in config.presets.items():
        for name in values:
            where = f"control.presets.{preset}: {name}"
            if entry := catalogue.lookup(name):
                if entry.parameter.read_only:
                    yield Doubt(f"{where} is read-only, so the sounder should refuse the preset", False)
                continue
            nearest = catalogue.suggest(name)
            hint = f"did you mean {nearest}?" if nearest else "`ek80link params` lists those"
            is_slip = nearest is not None and _alike(catalogue.tidy(name), nearest)
            yield Doubt(f"{where} is not a known parameter; {hint}", is_slip)


def _alike(name: str, known: str) -> bool:
    typed, meant = name.lower().split("/"), known.lower().split("/")
    return len(typed) == len(meant) and all(
        SequenceMatcher(None, *pair).ratio() >= SLIP_LIKENESS for pair in zip(typed, meant, strict=True)
    )
