"""The second reading of the files, which puts each ping in its place."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ek80link.archive.inputs import Advance
from ek80link.records import Cruise, Record
from ek80link.survey.located import Located
from ek80link.tools.arrays import echoes, variables
from ek80link.tools.arrays.assumed import Assumed
from ek80link.tools.arrays.layout import Layout, Request
from ek80link.tools.arrays.variables import PingState, Variable
from ek80link.tools.pings import Pings

#: Samples of one variable that are held at a time, in all channels together.
BLOCK_SAMPLES = 1 << 20
MAX_BLOCK_PINGS = 1024

_RANGES = ("echo_range", "depth")


class Array(Protocol):
    """A numpy array or a netCDF variable."""

    def __getitem__(self, key: Any, /) -> Any: ...
    def __setitem__(self, key: Any, values: Any, /) -> None: ...


@dataclass(frozen=True, slots=True)
class Account:
    """What the user must be told of the arrays."""

    #: As the files themselves state them.
    cruises: list[Cruise]
    #: Why Sv may be wrong.
    doubts: list[str]
    #: What else was assumed or left out.
    remarks: list[str]
    #: For each file that was damaged or could not be read, a line for each fault.
    errors: dict[Path, list[str]]

    def error_lines(self) -> list[str]:
        return [f"{path.name}: {line}" for path, lines in self.errors.items() for line in lines]


def block_pings(layout: Layout) -> int:
    channels, pings, samples = layout.shape
    return max(1, min(BLOCK_SAMPLES // (channels * samples), MAX_BLOCK_PINGS, pings))


def fill(
    request: Request, layout: Layout, arrays: Mapping[str, Array], advance: Advance | None = None
) -> Account:
    """Writes every element of the arrays, which need not have been cleared."""
    kinds = {name: each for name, each in request.variables.items() if name not in _RANGES}
    by_channel = {name: each for name, each in kinds.items() if "channel" in each.dimensions}
    track = _Blocks(arrays, {name: kinds[name] for name in kinds.keys() - by_channel}, (), layout)
    channels = {
        id: _Blocks(arrays, by_channel, (number,), layout) for number, id in enumerate(layout.channels)
    }
    picked, assumed = echoes.Echoes(request.channels), Assumed(keeps_passive=request.passive)
    cruises: list[Cruise] = []

    def see(record: Record) -> None:
        if isinstance(record, Cruise):
            cruises.append(record)
        assumed.see(record)

    pings = Pings(request.files, advance, asked=request.sources, on_record=see)
    for ping in picked.of(pings):
        if (row := _row_of(ping, layout)) is None:
            picked.left_out["that were recorded while the files were being read"] += 1
            continue
        block, at = channels[ping.channel].around(row)
        if block["ping_state"][at]:
            picked.left_out[f"of {ping.channel} that repeat the time of another"] += 1
            continue
        _put(ping, block, at, request)
        assumed.add(ping)
        if ping.position:
            block, at = track.around(row)
            block["latitude"][at], block["longitude"][at] = ping.position
    for blocks in (track, *channels.values()):
        blocks.close()
    for number in range(len(channels)):
        _fill_ranges(arrays, number, layout)
    left_out = [f"{count} pings {why} were left out." for why, count in picked.left_out.items()]
    doubts = list(pings.findings.doubts | assumed.doubts)
    return Account(cruises, doubts, [*assumed.remarks(), *left_out, *request.left_out], pings.findings.errors)


def _row_of(ping: Located, layout: Layout) -> int | None:
    """None for a ping that the first reading did not meet, in a file that has grown since."""
    row = int(layout.times.searchsorted(ping.time))
    known = row < len(layout.times) and layout.times[row] == ping.time and ping.channel in layout.channels
    return row if known and echoes.sample_count(ping.echo) <= layout.samples else None


def _put(ping: Located, block: Mapping[str, NDArray[Any]], at: int, request: Request) -> None:
    echo = ping.echo
    block["ping_state"][at] = state = echoes.state(echo)
    block["sample_count"][at] = count = echoes.sample_count(echo)
    block["first_range"][at], block["sample_thickness"][at] = echoes.spacing(echo)
    if echo.settings:
        block["sound_speed"][at] = echo.settings.sound_speed
    if (absorption := echoes.absorption(echo)) is not None:
        block["sound_absorption"][at] = absorption
    if ping.transducer_depth is not None:
        block["transducer_depth"][at] = ping.transducer_depth
    if ping.bottom_range is not None:
        block["bottom_range"][at] = ping.bottom_range
        block["bottom_depth"][at] = ping.bottom_range + (ping.transducer_depth or 0.0)
    if state is PingState.ACTIVE or (request.passive and echoes.has_sv(echo)):
        block["Sv"][at, :count] = echoes.sv(echo)
        if request.angles and (degrees := echoes.angles(ping)) is not None:
            for name, values in zip(variables.ANGLES, degrees.T, strict=True):
                block[name][at, : len(values)] = values


def _fill_ranges(arrays: Mapping[str, Array], channel: int, layout: Layout) -> None:
    """Where only other channels pinged, a channel keeps the ranges of its last ping, or else of its first.

    echopype divides a cell's height by its number of rows, so rows without ranges would lower NASC: to a
    fifth for five channels that ping in turn.
    """
    names = ("first_range", "sample_thickness", "sample_count", "transducer_depth")
    first = int(np.argmax(arrays["ping_state"][channel, :] != PingState.NO_PING))
    last = np.array([arrays[name][channel, first] for name in names], float)
    step, numbers = block_pings(layout), np.arange(layout.samples)
    for start in range(0, len(layout.times), step):
        key = channel, slice(start, min(start + step, len(layout.times)))
        pinged = arrays["ping_state"][key] != PingState.NO_PING
        stated = np.column_stack([arrays[name][key] for name in names])
        held = np.vstack([last, stated[pinged]])[np.cumsum(pinged)]
        last = held[-1]
        first_range, thickness, count, face = held.T[..., np.newaxis]
        ranges = first_range + numbers * thickness
        ranges[numbers >= count] = np.nan
        arrays["echo_range"][key] = ranges.astype(np.float32)
        ranges += np.nan_to_num(face)
        arrays["depth"][key] = ranges.astype(np.float32)


class _Blocks:
    """One channel's part of some arrays. A block of pings is held, since netCDF is slow ping by ping.

    Pings may come in any order, as after a clock's step back: a block that was written is then read again.
    """

    def __init__(
        self,
        arrays: Mapping[str, Array],
        kinds: Mapping[str, Variable],
        channel: tuple[int, ...],
        layout: Layout,
    ) -> None:
        self._arrays, self._kinds, self._channel, self._layout = arrays, kinds, channel, layout
        self._pings = block_pings(layout)
        self._written = np.zeros(-(-len(layout.times) // self._pings), bool)
        self._number = -1
        self._block: dict[str, NDArray[Any]] = {}

    def around(self, row: int) -> tuple[dict[str, NDArray[Any]], int]:
        """The block that holds a row, and the row's place in it."""
        number, at = divmod(row, self._pings)
        if number != self._number:
            self._write()
            self._number = number
            self._block = {name: self._read(name) for name in self._kinds}
        return self._block, at

    def close(self) -> None:
        for number in np.flatnonzero(~self._written):
            self.around(int(number) * self._pings)
        self._write()

    def _rows(self) -> slice:
        start = self._number * self._pings
        return slice(start, min(start + self._pings, len(self._layout.times)))

    def _read(self, name: str) -> NDArray[Any]:
        rows, kind = self._rows(), self._kinds[name]
        if self._written[self._number]:
            return np.asarray(self._arrays[name][*self._channel, rows])
        samples = [self._layout.samples] * (kind.dimensions == variables.SAMPLES)
        return np.full((rows.stop - rows.start, *samples), kind.empty, kind.dtype)

    def _write(self) -> None:
        for name, values in self._block.items():
            self._arrays[name][*self._channel, self._rows()] = values
            self._written[self._number] = True
        self._block = {}
