"""The known ways in which we may read a sounder wrongly, and the settings that mend them."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from ek80link.survey.comparison import ship
from ek80link.survey.comparison.result import Cause
from ek80link.survey.comparison.samples import RANGE
from ek80link.survey.comparison.settings import EFFECTIVE_PULSE
from ek80link.survey.comparison.tally import Rule, Tally

_REMARK = re.compile(
    r'Recorded with sounder\.(\w+) = ("[a-z-]+"|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e-\d+)?)', re.ASCII
)


@dataclass(frozen=True, slots=True, kw_only=True)
class InForce:
    """The `[sounder]` settings under which ours was recorded, where a remedy depends on them."""

    angle_order: str = "along-high"
    heave_positive: str = "down"
    clock_correction_s: float = 0.0
    sample_origin: str = "transducer"

    def remarks(self) -> Iterator[str]:
        """For the files, which must say what was done to the sounder's data. Defaults are left out."""
        for field in fields(self):
            if (value := getattr(self, field.name)) != field.default:
                yield f"Recorded with sounder.{field.name} = {json.dumps(value)}"

    @classmethod
    def from_remarks(cls, remarks: Iterable[str]) -> Self:
        kinds: dict[str, type[Any]] = {field.name: type(field.default) for field in fields(cls)}
        found = (match.groups() for remark in remarks if (match := _REMARK.fullmatch(remark)))
        values = {name: json.loads(text) for name, text in found}
        known: dict[str, Any] = {name: each for name, each in values.items() if type(each) is kinds.get(name)}
        return cls(**known)


def find(tallies: Mapping[str, Tally], in_force: InForce, reference: str | None) -> Iterator[Cause]:
    """`tallies` is by our id of each channel."""

    def verdict(question: str) -> str:
        return next((answer for tally in tallies.values() if (answer := tally.verdict(question))), "")

    def largest(question: str, rule: Rule) -> float:
        return max((tally.largest(rule) for tally in tallies.values() if tally.verdict(question)), key=abs)

    if verdict("clock"):
        late = largest("clock", ship.TIME)
        yield Cause(
            "clock",
            f"The same pings are stamped {abs(late):.3f} s {'later' if late > 0 else 'earlier'} in ours.",
            (f"clock_correction_s = {round(in_force.clock_correction_s - late, 7)}",),
        )
    if verdict("angle_order"):
        order = "along-low" if in_force.angle_order == "along-high" else "along-high"
        yield Cause(
            "angle_order", "Our alongship and athwartship angles are swapped.", (f'angle_order = "{order}"',)
        )
    question = "samples_heave" if verdict("samples_heave") else "sample_origin"
    if origin := verdict(question):
        metres = largest(question, RANGE)
        yield Cause(
            "sample_origin",
            f"Our echoes lie up to {abs(metres):.2f} m too {'deep' if metres > 0 else 'shallow'}: the "
            f"sounder's network samples count from the {origin.replace('-', ' ')}.",
            (f'sample_origin = "{origin}"',),
        )
    if datum := verdict("bottom_datum"):
        yield Cause(
            "bottom_datum",
            f"Our bottom is out by the transducer's depth: the sounder's depths count from the {datum}.",
            (f'bottom_datum = "{datum}"',),
        )
    if verdict("heave_sign"):
        sign = "up" if in_force.heave_positive == "down" else "down"
        yield Cause(
            "heave_sign",
            "Our heave has the wrong sign. The setting mends the sounder's heave, but not that of a feed.",
            (f'heave_positive = "{sign}"',),
        )
    if verdict("effective_pulse"):
        decibels = largest("effective_pulse", EFFECTIVE_PULSE)
        yield Cause(
            "effective_pulse",
            f"Our effective pulse length is not the one that the sounder's filters give, so our Sv is up to "
            f"{abs(decibels):.2f} dB too {'low' if decibels > 0 else 'high'}.",
            (
                *([f"reference_raw = {_quoted(reference)}"] if reference else []),
                'effective_pulse = "reference"',
            ),
        )
    # These open tables of their own, so they come last.
    for channel, tally in tallies.items():
        if code := tally.verdict("beam_type"):
            yield Cause(
                "beam_type",
                f"We have the wrong kind of transducer for {channel}, which scales its angles wrongly.",
                ("[[sounder.channels]]", f"id = {_quoted(channel)}", f"beam_type = {code}"),
            )


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too."""
    return json.dumps(text, ensure_ascii=False)
