"""`ek80link.load`: recordings as one xarray Dataset."""

import os
import warnings
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics.doubt import CalibrationWarning
from ek80link.archive.read import DamageWarning
from ek80link.archive.selection import Selection
from ek80link.archive.window import Window
from ek80link.errors import Ek80linkError, UsageError
from ek80link.records import times
from ek80link.runtime.extras import needs_extra
from ek80link.tools.arrays import description, memory, variables
from ek80link.tools.arrays.filling import fill
from ek80link.tools.arrays.layout import Layout, Request, Shape, find_layout, shape_of

if TYPE_CHECKING:
    from xarray import Dataset
else:
    # So that the hints can be read without the extra.
    Dataset = Any

#: Of the free memory, so that some is left to work with the result.
MEMORY_SHARE = 0.8
#: A refusal waits until this much has been read, so that the size it gives is a fair estimate.
SAMPLED_BYTES = 100e6

PathLike = str | os.PathLike[str]
Time = str | date | np.datetime64


def load(
    paths: PathLike | Iterable[PathLike],
    *,
    transect: str | None = None,
    start: Time | None = None,
    end: Time | None = None,
    channel: str | Iterable[str] | None = None,
    angles: bool = False,
    passive: bool = False,
    max_bytes: float | None = None,
) -> Dataset:
    """Sv from files or folders, by channel, ping_time and range_sample, as echopype lays it out.

    `start` and `end` are included, and are UTC unless they state a zone. `channel` is one or several ids, or
    frequencies such as "38kHz". Passive pings are NaN, unless `passive` asks for their noise as Sv.

    Whatever was assumed or left out gives a warning, and is kept in the attribute `warnings`. A result of
    over `max_bytes`, by default most of the free memory, is refused before it is made.

    A time is ISO text, a `datetime` or a `numpy.datetime64`. `transect` selects by the journal, and `angles`
    adds the split-beam angles.
    """
    with needs_extra("arrays", "ek80link.load"):
        import xarray

    window = Window(
        **{key: _ticks(key, at) for key, at in (("start", start), ("end", end)) if at is not None}
    )
    if not isinstance(transect, str | None):
        raise UsageError(f"transect must be a name in quotes, not {transect!r}")
    selection = Selection(_paths(paths), window, transect)
    request = Request(
        selection.of_echoes(), _channels(channel), angles, passive, left_out=description.left_out(selection)
    )
    budget = _Budget(request, max_bytes)
    layout = find_layout(request, budget.advance, budget.check_so_far)
    arrays = budget.allocate(layout)
    account = fill(request, layout, arrays)

    for lines, category in (
        (account.doubts, CalibrationWarning),
        (account.remarks, UserWarning),
        (account.error_lines(), DamageWarning),
    ):
        for line in lines:
            warnings.warn(line, category, stacklevel=2)
    kinds = request.variables | variables.AXES
    dataset = xarray.Dataset(
        {
            name: (kinds[name].dimensions, values, kinds[name].attributes)
            for name, values in (arrays | layout.axes()).items()
        },
        attrs=description.of_arrays(request, layout, account, description.of_selection(selection, transect)),
    )
    return dataset.assign_coords(xarray.decode_cf(dataset[["ping_time"]]).coords)


class _Budget:
    """Refuses as soon as the pings read so far would not fit."""

    def __init__(self, request: Request, max_bytes: float | None) -> None:
        if max_bytes is not None and not (isinstance(max_bytes, int | float | np.number) and max_bytes > 0):
            raise UsageError(f"max_bytes must be a number above 0, not {max_bytes!r}")
        self._request, self._bytes_read = request, 0
        if max_bytes is not None:
            self._limit, self._why = max_bytes, f"max_bytes allows {_size(max_bytes)}"
        elif (free := memory.available_bytes()) is not None:
            self._limit, self._why = (
                free * MEMORY_SHARE,
                f"only {_size(free * MEMORY_SHARE)} of memory can be spared",
            )
        else:
            self._limit, self._why = float("inf"), ""

    def advance(self, count: int) -> None:
        self._bytes_read += count

    def check_so_far(self, shape: Shape) -> None:
        if self._bytes_read > SAMPLED_BYTES and self._request.bytes_for(shape) > self._limit:
            channels, pings, samples = shape
            to_come = max(1.0, sum(each.size for each in self._request.files) / self._bytes_read)
            raise self._refusal((channels, round(pings * to_come), samples), self._why)

    def allocate(self, layout: Layout) -> dict[str, NDArray[Any]]:
        if self._request.bytes_for(layout.shape) > self._limit:
            raise self._refusal(layout.shape, self._why)
        try:
            kinds = self._request.variables
            return {name: np.empty(shape_of(kind, layout.shape), kind.dtype) for name, kind in kinds.items()}
        except MemoryError:
            raise self._refusal(layout.shape, "the system does not grant that much memory") from None

    def _refusal(self, shape: Shape, why: str) -> Ek80linkError:
        size, (channels, pings, samples) = _size(self._request.bytes_for(shape)), shape
        return Ek80linkError(
            f"this would take about {size} ({channels} channels, {pings:,} ping times, {samples:,} samples), "
            f"and {why}. Load less with transect=, start=, end= or channel=, or run "
            "`ek80link convert --to nc` and open its files with xarray, which reads only what you use"
        )


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"


def _paths(given: PathLike | Iterable[PathLike]) -> list[Path]:
    paths = [Path(each).expanduser() for each in ([given] if isinstance(given, str | os.PathLike) else given)]
    if not paths:
        raise UsageError("no file or folder was given")
    for path in paths:
        # A mistyped name must not pass as a mere warning.
        path.stat()
    return paths


def _channels(given: str | Iterable[str] | None) -> list[str]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if given is not None and not (names and all(isinstance(each, str) for each in names)):
        raise UsageError(
            f"channel must be an id or a frequency such as '38kHz', or a list of them, not {given!r}"
        )
    return [str(each) for each in names if each is not None]


def _ticks(keyword: str, given: Any) -> int:
    """Also takes a pandas Timestamp, and one element of a dataset's `ping_time`."""
    moment = given.to_numpy()[()] if hasattr(given, "to_numpy") else given
    try:
        if isinstance(moment, np.datetime64) and not np.isnat(moment):
            # Through microseconds, since nanoseconds overflow unnoticed after the year 2262.
            whole = moment.astype("datetime64[us]")
            rest = int((moment - whole) // np.timedelta64(100, "ns"))
            return times.UNIX_EPOCH + int(whole.astype(np.int64)) * 10 + rest
        if isinstance(moment, str | date):
            return times.from_iso(str(moment).strip().upper())
    except ValueError:
        pass
    raise UsageError(f"{keyword} must be a time such as '2024-05-17T08:30:00', not {given!r}")
