"""The first reading of the files, which finds the shape of the arrays."""

import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ek80link.archive.inputs import Advance
from ek80link.archive.selection import File
from ek80link.errors import FormatError, UsageError
from ek80link.records import channel_names
from ek80link.tools.arrays import cf, echoes, variables
from ek80link.tools.arrays.variables import Variable
from ek80link.tools.pings import Pings

#: Channels, ping times and samples.
Shape = tuple[int, int, int]


class NoSv(FormatError):
    """The files are sound, but hold no ping that was asked for."""


@dataclass(frozen=True, slots=True)
class Request:
    files: Sequence[File]
    #: By id or frequency. With none, all.
    channels: Sequence[str] = ()
    angles: bool = False
    #: Give the noise of passive pings as Sv, where it is otherwise no data.
    passive: bool = False
    #: Sources of navigation to use in place of the best.
    sources: Mapping[str, str | None] = field(default_factory=dict)
    #: A sentence for whatever the selection passed over.
    left_out: Sequence[str] = ()

    @property
    def variables(self) -> dict[str, Variable]:
        return variables.ALWAYS | (variables.ANGLES if self.angles else {})

    def bytes_for(self, shape: Shape) -> int:
        return sum(
            math.prod(shape_of(each, shape)) * np.dtype(each.dtype).itemsize
            for each in self.variables.values()
        )


@dataclass(frozen=True, slots=True, eq=False)
class Layout:
    #: Each one's frequency by its id, in the order of the ids.
    channels: dict[str, float | None]
    #: Every time at which one of them pinged, rising, in ticks.
    times: NDArray[np.int64]
    #: In the longest ping.
    samples: int

    @property
    def shape(self) -> Shape:
        return len(self.channels), len(self.times), self.samples

    def axes(self) -> dict[str, NDArray[Any]]:
        """The values of `variables.AXES`."""
        return {
            "channel": np.array([cf.storable(each) for each in self.channels], object),
            "ping_time": cf.nanoseconds(self.times),
            "range_sample": np.arange(self.samples, dtype=np.int32),
            "frequency_nominal": np.array([each or np.nan for each in self.channels.values()], np.float64),
        }


def shape_of(variable: Variable, whole: Shape) -> tuple[int, ...]:
    return tuple(whole[variables.SAMPLES.index(each)] for each in variable.dimensions)


def find_layout(
    request: Request, advance: Advance | None = None, check: Callable[[Shape], None] | None = None
) -> Layout:
    """`check` is shown the least shape that the arrays can have, as it grows, and may raise to stop."""
    pings, picked = Pings(request.files, advance, asked=request.sources), echoes.Echoes(request.channels)
    channels, stamps = set[str](), array("q")
    rising = latest = samples = 0
    for ping in picked.of(pings):
        channels.add(ping.channel)
        samples = max(samples, echoes.sample_count(ping.echo))
        if not stamps or ping.time != stamps[-1]:
            stamps.append(ping.time)
        if ping.time > latest:
            rising, latest = rising + 1, ping.time
            if check:
                check((len(channels), rising, samples))
    if pings.findings.unmet:
        raise FormatError(pings.findings.unmet[0])
    faults = [f"{path}: {lines[-1]}" for path, lines in pings.findings.errors.items()]
    if picked.heard or not faults:
        _refuse_unheard(request.channels, picked.heard)
    if not samples:
        left_out = [f"left out {count} pings {why}" for why, count in picked.left_out.items()]
        reasons = "; ".join((faults + left_out)[:3]) or "there are no single-beam pings in what was selected"
        raise (FormatError if faults else NoSv)(
            ". ".join([f"no Sv was found: {reasons}", *request.left_out[:1]])
        )
    # In any other order, echopype's compute_MVBS gives each channel's values under another's name.
    ordered = sorted(channels)
    return Layout(
        {id: picked.heard[id] for id in ordered}, np.unique(np.frombuffer(stamps, np.int64)), samples
    )


def _refuse_unheard(names: Sequence[str], heard: channel_names.Frequencies) -> None:
    for name in names:
        if heard and not channel_names.matches(name, heard):
            raise UsageError(f"no channel is {name!r}: these pings are of {', '.join(heard)}")
