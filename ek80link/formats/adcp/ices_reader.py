"""Reads the ADCP groups of an ICES SONAR-netCDF4 file, a few pings at a time."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ek80link.errors import FormatError
from ek80link.formats.adcp import ices
from ek80link.formats.adcp.decoder import is_fix
from ek80link.formats.adcp.files import with_fix
from ek80link.formats.base import Doubt, Format, Frame
from ek80link.formats.common.netcdf import open_dataset
from ek80link.records import Currents, Damage, Datum, Other, Record, times

#: A ping can be a megabyte.
BLOCK_PINGS = 16

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TICKS = {"nanoseconds": 0.01, "microseconds": 10, "milliseconds": 10_000, "seconds": 10_000_000}
_UNITS = re.compile(rf"\s*({'|'.join(_TICKS)}) since (.+?)(?: ?UTC)?\s*")


def scan(stream: BinaryIO) -> Iterator[Frame | Damage]:
    """The library hides where a ping lies in the file, so a Frame has no extent."""
    with _opened(stream) as file:
        for series in _all_series(file):
            yield from (Frame(series.kind, 0, 0, time or None) for time in series.times)


def read(stream: BinaryIO) -> Iterator[Record]:
    """Of each beam group the single pings, and then the means."""
    with _opened(stream) as file:
        found = _all_series(file)
        if inferred := str(getattr(file, ices.INFERRED, "")):
            yield Other(0, "nc", ices.INFERRED, {"text": inferred})
        yield from (Doubt(0, line) for line in str(getattr(file, ices.WARNINGS, "")).splitlines())
        for series in found:
            for currents in series.records():
                yield from with_fix(currents)


@contextmanager
def _opened(stream: BinaryIO) -> Iterator[Any]:
    try:
        with open_dataset(Path(stream.name)) as file:
            yield file
    except (OSError, RuntimeError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise FormatError(f"it is damaged, or still being written ({cause})") from None
    except (IndexError, TypeError, ValueError) as error:
        raise FormatError(f"its ADCP variables do not have the shapes of SONAR-netCDF4 ({error})") from None


def _all_series(file: Any) -> list["_Series"]:
    groups = file.groups["Sonar"].groups.values() if "Sonar" in file.groups else ()
    found = [series for each in groups if ices.ADCP_GROUP in each.groups for series in _series_of(each)]
    if not found:
        raise FormatError("it is netCDF, but has no currents under /Sonar/Beam_group<n>/ADCP")
    return found


def _series_of(parent: Any) -> Iterator["_Series"]:
    adcp = parent.groups[ices.ADCP_GROUP]
    pings, means = _Series(parent, adcp, None), adcp.groups.get(ices.MEAN_GROUP)
    if pings.has_currents:
        yield pings
    if means is not None and (averaged := _Series(parent, adcp, means)).has_currents:
        # Our own files repeat each ping there, for the readers that look nowhere else.
        repeats = pings.has_currents and averaged.times == pings.times and set(averaged.counts) <= {1}
        if not repeats:
            yield averaged


class _Series:
    """The single pings of one beam group, or its means."""

    def __init__(self, parent: Any, adcp: Any, means: Any | None) -> None:
        self.kind = "ping" if means is None else "mean"
        ping_times = _ticks(_find(ices.PING_TIME, adcp, parent))
        self.times = ping_times if means is None else _ticks(_find(ices.MEAN_TIME, means))
        self._columns = {
            each: columns
            for each in ices.VARIABLES
            if None not in (columns := _columns(each, parent, adcp, means)) or each is ices.VELOCITY
        }
        self.has_currents = bool(self.times) and None not in self._columns[ices.VELOCITY][:2]
        counts = None if means is None else _find(ices.AVERAGING, means)
        #: 0 where a mean does not say.
        self.counts = [0] * len(self.times) if counts is None else np.ma.filled(counts[:], 0).tolist()
        first, step = (_find(each.names[0], adcp) for each in (ices.FIRST_DEPTH, ices.DEPTH_STEP))
        self._depths = [_at(self.times, ping_times, each) for each in (first, step)]
        self._datum: Datum = "transducer" if getattr(first, ices.DATUM, "") == "transducer" else "surface"

    def records(self) -> Iterator[Currents]:
        for start in range(0, len(self.times), BLOCK_PINGS):
            rows = range(start, min(start + BLOCK_PINGS, len(self.times)))
            block = {each: [_rows(v, rows) for v in columns] for each, columns in self._columns.items()}
            for row in rows:
                yield self._record(row, {each: [v[row - start] for v in of] for each, of in block.items()})

    def _record(self, row: int, values: dict[ices.Variable, list[Any]]) -> Currents:
        cells = max(len(_floats(each)) for each in values[ices.VELOCITY])
        fields: dict[str, Any] = {each.field: _field(each, found, cells) for each, found in values.items()}
        latitude, longitude = fields.get("latitude"), fields.get("longitude")
        if latitude is None or longitude is None or not is_fix(latitude, longitude):
            fields["latitude"] = fields["longitude"] = None
        fields["first_depth"], fields["depth_step"] = (float(each[row]) for each in self._depths)
        fields["bin_length"] = fields.get("bin_length") or math.nan
        averaged = None if self.kind == "ping" else int(self.counts[row])
        return Currents(self.times[row], datum=self._datum, averaged=averaged, **fields)


def _find(name: str, *groups: Any) -> Any | None:
    found = (group.variables.get(spelt) for group in groups for spelt in ices.spellings(name))
    return next((each for each in found if each is not None), None)


def _columns(variable: ices.Variable, parent: Any, adcp: Any, means: Any | None) -> list[Any]:
    if means is None:
        return [_find(name, parent if variable.in_parent else adcp) for name in variable.names]
    prefix = variable.mean_prefix
    return [None if prefix is None else _find(prefix + name, means) for name in variable.names]


def _ticks(variable: Any | None) -> list[int]:
    """In Python's integers, since nanoseconds from 1601 overflow an int64."""
    if variable is None:
        return []
    units = str(getattr(variable, "units", ices.TIME_UNITS))
    try:
        unit, since = match.groups() if (match := _UNITS.fullmatch(units)) else ("", "")
        epoch = times.from_datetime(datetime.fromisoformat(since))
    except ValueError:
        raise FormatError(f"its {variable.name} has the unknown units {units!r}") from None
    values = np.ma.masked_invalid(variable[:]).filled(0).tolist()
    stamps = (epoch + round(each // 100 if unit == "nanoseconds" else each * _TICKS[unit]) for each in values)
    return [each if 0 < each <= times.LATEST else 0 for each in stamps]


def _at(wanted: list[int], ping_times: list[int], variable: Any | None) -> NDArray[Any]:
    """A ping's value at each of these times. A mean has no depths but those of its pings."""
    values = np.zeros(0) if variable is None else _floats(variable[:], np.float64)
    if len(values) == len(wanted) and ping_times in (wanted, []):
        return values
    if len(values) == len(ping_times) > 0:
        order = np.argsort(ping_times, kind="stable")
        before = np.searchsorted(np.array(ping_times)[order], wanted, side="right") - 1
        return np.asarray(values[order[before.clip(0)]])
    known = values[np.isfinite(values)]
    return np.full(len(wanted), np.median(known) if len(known) else np.nan)


def _rows(variable: Any | None, rows: range) -> list[Any]:
    """None for each that the variable lacks."""
    end = 0 if variable is None else min(rows.stop, len(variable))
    found = list(variable[rows.start : end]) if variable is not None and end > rows.start else []
    return found + [None] * (len(rows) - len(found))


def _floats(values: Any, kind: type[np.floating[Any]] = np.float32) -> NDArray[Any]:
    return np.ravel(np.ma.filled(np.ma.asarray([] if values is None else values).astype(kind), np.nan))


def _field(variable: ices.Variable, columns: list[Any], cells: int) -> object:
    if variable.shape == "number":
        numbers = tuple(next(iter(_floats(each, np.float64).tolist()), math.nan) for each in columns)
        return None if not any(map(math.isfinite, numbers)) else numbers if len(numbers) > 1 else numbers[0]
    if variable.shape == "beams":
        columns = [] if columns[0] is None else list(columns[0])
    # The convention declares one quality for a whole ping, and real files have one for each cell.
    profiles = [np.repeat(_floats(each), cells if np.ndim(each) == 0 else 1) for each in columns]
    if variable is not ices.VELOCITY and not any(map(len, profiles)):
        return None
    table = np.full((cells, len(profiles)), np.nan, np.float32)
    for column, profile in enumerate(profiles):
        table[: len(profile), column] = profile[:cells]
    return table[:, 0] if variable.shape == "cells" and len(profiles) == 1 else table


FORMAT = Format(name="nc", sniff=lambda head: head.startswith(_HDF5), scan=scan, read=read)
