"""Where an ICES SONAR-netCDF4 file keeps each field of Currents, for the reader and the writer alike."""

from typing import Literal, NamedTuple

ADCP_GROUP, MEAN_GROUP = "ADCP", "Mean_current"
PING_TIME, MEAN_TIME, AVERAGING = "ping_time", "mean_time", "averaging"
TIME_UNITS = "nanoseconds since 1601-01-01 00:00:00Z"
#: Ours: what `depth_first_sample_center` counts from, where that is not the surface.
DATUM = "datum"
#: Ours: a line for each thing that the currents rest on, and for each doubt.
INFERRED, WARNINGS = "inferred", "warnings"


class Variable(NamedTuple):
    #: Of Currents.
    field: str
    #: What it holds at one time: a number, a value for each cell, or such values for each beam.
    shape: Literal["number", "cells", "beams"]
    #: One for each column of the field.
    names: tuple[str, ...]
    units: str
    #: A column's axis fills the braces.
    long_name: str
    #: What goes before its name in Mean_current; None if it is not there.
    mean_prefix: str | None = None
    #: A single ping's is in the beam group, above the ADCP group.
    in_parent: bool = False


def _each(stem: str, *axes: str) -> tuple[str, ...]:
    return tuple(f"{stem}_{axis}" for axis in axes)


_EARTH = _each("current_velocity_geographical", "north", "east", "down")
_VESSEL = _each("current_velocity_vessel", "x", "y", "z")
_BOTTOM = _each("bottom_track_velocity_vessel", "x", "y", "z")

VELOCITY = Variable("velocity", "cells", _EARTH, "m/s", "Current over the ground, {}", "")
FIRST_DEPTH = Variable(
    "first_depth", "number", ("depth_first_sample_center",), "m", "Depth of the first cell"
)
DEPTH_STEP = Variable("depth_step", "number", ("vertical_sample_interval",), "m", "Depth between cells")
VARIABLES = (
    VELOCITY,
    FIRST_DEPTH,
    DEPTH_STEP,
    Variable("bin_length", "number", ("bin_length",), "m", "Depth that the pulse covers", "mean_"),
    Variable("relative_velocity", "cells", _VESSEL, "m/s", "Current past the vessel, {}", ""),
    Variable("error_velocity", "cells", ("error_velocity",), "m/s", "Error velocity"),
    Variable("quality", "cells", ("quality",), "%", "Quality of each cell", ""),
    Variable("beam_velocity", "beams", ("velocity",), "m/s", "Velocity along each beam"),
    Variable("correlation", "beams", ("correlation",), "%", "Correlation along each beam"),
    Variable("intensity", "beams", ("echo_intensity",), "dB", "Echo intensity along each beam"),
    Variable("bottom_track", "number", _BOTTOM, "m/s", "Bottom track velocity, {}", ""),
    Variable("latitude", "number", ("platform_latitude",), "degrees_north", "Latitude", "mean_", True),
    Variable("longitude", "number", ("platform_longitude",), "degrees_east", "Longitude", "mean_", True),
    Variable("heading", "number", ("platform_heading",), "degrees_north", "True heading", "mean_", True),
    Variable("pitch", "number", ("platform_pitch",), "arc_degree", "Pitch, bow up", "mean_", True),
    Variable("roll", "number", ("platform_roll",), "arc_degree", "Roll, port up", "mean_", True),
)


def spellings(name: str) -> tuple[str, str]:
    """The published convention has a misprint, which its later draft and the readers of real files lack."""
    return name, name.replace("bin_length", "bin_lenght")
