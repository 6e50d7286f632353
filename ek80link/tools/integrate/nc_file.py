"""An integration as CF netCDF, with cells by channel, interval and depth."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ek80link.formats.common.netcdf import open_dataset
from ek80link.navigation.odometer import METRES_PER_NMI
from ek80link.records import times
from ek80link.survey.integration import Caution, Interval, Series
from ek80link.survey.integration.cells import EMPTY_WATER_DB
from ek80link.system.files import open_to_read
from ek80link.tools.arrays import cf, netcdf
from ek80link.tools.integrate.reading import spool, unspooled

if TYPE_CHECKING:
    from ek80link.tools.integrate.run import Run

#: About this many cells of a variable are written at a time.
BLOCK_CELLS = 1 << 16

_COLUMNS, _CELLS = ("channel", "interval"), ("channel", "interval", "depth")
_COORDINATES = "channel_id frequency time distance latitude longitude"

#: For each field of a `Column`: its variable's name, dimensions, type, long name, units and more attributes.
_RESULTS: dict[str, tuple[str, tuple[str, ...], str, str, str | None, cf.Attributes]] = {
    "sv_db": (
        *("Sv", _CELLS, "f4", "Mean volume backscattering strength (re 1 m-1)", "dB"),
        {
            "standard_name": "acoustic_volume_backscattering_strength_in_sea_water",
            "comment": f"The mean is linear. {EMPTY_WATER_DB:g} where all samples lie under the threshold.",
        },
    ),
    "nasc": ("NASC", _CELLS, "f4", "Nautical area scattering coefficient", "m2 nautical_mile-2", {}),
    "thickness_m": ("thickness", _CELLS, "f4", "Mean height of the water that was integrated", "m", {}),
    "valid": ("valid_fraction", _CELLS, "f4", "Share of the cell that valid samples cover", "1", {}),
    "pings": ("pings", _COLUMNS, "i4", "Pings in the interval", "1", {}),
    "valid_pings": ("valid_pings", _COLUMNS, "i4", "Pings in the interval that are data", "1", {}),
    "seabed_m": ("seabed", _COLUMNS, "f4", "Mean depth of the seabed below the datum", "m", {}),
    "cautions": (
        *("cautions", _COLUMNS, "i4", "What holds for at least one of the pings", None),
        {
            "flag_masks": np.array(list(Caution), "i4"),
            "flag_meanings": " ".join(name.lower() for name in Caution.__members__),
        },
    ),
}
#: Elsewhere, a cell that no ping reached holds 0.
_NAN_IF_EMPTY = ("sv_db", "nasc", "seabed_m")


def is_ours(path: Path) -> bool:
    try:
        with open_dataset(path) as file:
            return "integration_version" in file.ncattrs()
    except OSError:
        # The library does not say why. If another program holds the file, this does.
        with open_to_read(path) as stream:
            return not stream.read(1)


def write(path: Path, intervals: Iterator[Interval], run: "Run", scratch: Path) -> None:
    """The intervals wait on the disk, because only the last one settles the dimensions."""
    spool(intervals, scratch / "intervals")
    series = sorted(run.series, key=Series.order)
    layers = max(run.layers, 1)
    block = min(max(BLOCK_CELLS // (len(series) * layers), 1), run.count)
    with netcdf.new_file(path, replace=True) as file, closing(unspooled(scratch / "intervals")) as waiting:
        file.setncatts(_attributes(run))
        for name, size in zip((*_CELLS, "edge"), (len(series), run.count, layers, 2), strict=True):
            file.createDimension(name, size)
        _describe_axes(file, run, series, layers)
        for field, (name, dimensions, kind, long_name, units, more) in _RESULTS.items():
            fill = math.nan if field in _NAN_IF_EMPTY else False
            chunks = (len(series), block, layers)[: len(dimensions)]
            variable = file.createVariable(name, kind, dimensions, "zlib", fill_value=fill, chunksizes=chunks)
            # Each chunk is written once and whole, so a cache of them would only take memory.
            variable.set_var_chunk_cache(size=1)
            about = {"long_name": long_name, "units": units, "coordinates": _COORDINATES, **more}
            variable.setncatts({key: value for key, value in about.items() if value is not None})
        for start in range(0, run.count, block):
            some = list(islice(waiting, block))
            _write_places(file, slice(start, start + len(some)), some)
            _write_results(file, slice(start, start + len(some)), some, series, layers)


def _attributes(run: "Run") -> cf.Attributes:
    stated = run.stated | {
        "layer_m": run.settings.layer_m,
        "source_files": "\n".join(file.path.name for file in run.files),
        "comment": "\n".join([*run.warnings(), *run.errors()]) or None,
    }
    return cf.global_attributes("Echo integration", run.selection.journals) | {
        name: "none" if value is None else cf.storable(value) if isinstance(value, str) else value
        for name, value in stated.items()
    }


def _describe_axes(file: Any, run: "Run", series: Sequence[Series], layers: int) -> None:
    def add(name: str, kind: object, dimension: str, *, gaps: bool = False, **attributes: object) -> Any:
        variable = file.createVariable(name, kind, (dimension,), fill_value=math.nan if gaps else None)
        variable.setncatts(attributes)
        if "bounds" in attributes:
            file.createVariable(attributes["bounds"], kind, (dimension, "edge"))
        return variable

    ids = add("channel_id", str, "channel", long_name="Channel id")
    forms = add("pulse", str, "channel", long_name="CW, or FM for the compressed pulse of a sweep")
    for number, each in enumerate(series):
        ids[number], forms[number] = cf.storable(each.channel), "FM" if each.fm else "CW"
    about: dict[str, Any]
    about = {"long_name": "Frequency, or a sweep's centre", "standard_name": "sound_frequency", "units": "Hz"}
    add("frequency", "f8", "channel", gaps=True, **about)[:] = [each.frequency or math.nan for each in series]

    datum, edges = run.settings.datum, np.arange(layers + 1) * run.settings.layer_m
    about = {"long_name": f"Depth of the layer's middle below the {datum}", "standard_name": "depth"}
    depth = add("depth", "f8", "depth", units="m", positive="down", axis="Z", bounds="depth_bounds", **about)
    depth[:], file["depth_bounds"][:] = (edges[:-1] + edges[1:]) / 2, np.stack([edges[:-1], edges[1:]], 1)

    about = {**cf.TIME, "units": "microseconds since 1970-01-01 00:00:00Z"}
    add("time", "i8", "interval", long_name="Middle of the interval", bounds="time_bounds", **about)
    about = {"long_name": "Distance from the start of the part", "units": "nautical_mile"}
    add("distance", "f8", "interval", gaps=True, bounds="distance_bounds", **about)
    add("latitude", "f8", "interval", gaps=True, **cf.LATITUDE)
    add("longitude", "f8", "interval", gaps=True, **cf.LONGITUDE)
    add("part", "i4", "interval", long_name="Part of the transect, from 1", units="1")


def _write_places(file: Any, rows: slice, intervals: Sequence[Interval]) -> None:
    ends = [(each.start_time, each.end_time) for each in intervals]
    micros = np.array([[(min(time, times.LATEST) - times.UNIX_EPOCH) // 10 for time in two] for two in ends])
    file["time_bounds"][rows], file["time"][rows] = micros, micros.sum(axis=1) // 2
    miles = np.array([(each.start_m, each.end_m) for each in intervals], float) / METRES_PER_NMI
    file["distance_bounds"][rows], file["distance"][rows] = miles, miles.mean(axis=1)
    places = np.array([each.position or (None, None) for each in intervals], float)
    file["latitude"][rows], file["longitude"][rows] = places.T
    file["part"][rows] = [each.part for each in intervals]


def _write_results(
    file: Any, rows: slice, intervals: Sequence[Interval], series: Sequence[Series], layers: int
) -> None:
    for field, (name, dimensions, kind, *_) in _RESULTS.items():
        shape = (len(series), len(intervals), layers)[: len(dimensions)]
        values = np.full(shape, math.nan if field in _NAN_IF_EMPTY else 0, kind)
        for row, interval in enumerate(intervals):
            for column in interval.columns:
                value, channel = getattr(column, field), series.index(column.series)
                if dimensions == _CELLS:
                    values[channel, row, : len(value)] = value
                elif value is not None:
                    values[channel, row] = value
        file[name][:, rows] = values
