"""Streams Currents to a file in the ADCP layout of ICES SONAR-netCDF4.

Each variable is made when the first ping that has it is written, so a file holds none that is all empty.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from ek80link.archive.inputs import Advance, DamageTally
from ek80link.archive.selection import File
from ek80link.errors import Ek80linkError, FormatError
from ek80link.formats.adcp import geometry, ices
from ek80link.formats.base import Doubt
from ek80link.records import Currents, Damage, Other, times
from ek80link.tools.arrays import cf, netcdf
from ek80link.tools.arrays.filling import Account

BLOCK_PINGS = 16
#: The library's own chunks of one value would make its index larger than the data.
CHUNK_PINGS = 256
#: The last tick that fits an unsigned 64-bit count of nanoseconds, in 2185.
LATEST = (2**64 - 2) // 100

_ATTRIBUTES: cf.Attributes = {
    "Conventions": "CF-1.7, SONAR-netCDF4-2.0, ACDD-1.3",
    "sonar_convention_authority": "ICES",
    "sonar_convention_name": "SONAR-netCDF4",
    "sonar_convention_version": "2.0",
    "keywords": "ADCP, Simrad EK80",
    "source": "ADCP",
    "title": "Currents from an ADCP",
    "summary": "The convention's ADCP groups, without the backscatter and the groups that go with that. "
    "Mean_current repeats each row, since many readers look only there: `averaging` says of how many pings.",
}
_NO_DRAFT = "Depths count from the transducer, though readers expect the surface. Give --adcp-depth."


class NoCurrents(FormatError):
    """The files hold none, or none of the time that was asked for."""


def write(
    name: Callable[[int], Path],
    files: Sequence[File],
    transducer_depth: float | None,
    attributes: cf.Attributes,
    advance: Advance | None = None,
) -> tuple[Path, Account]:
    """`name` gives the path from the first ping's time. Raises NoCurrents."""
    reading = _Reading(transducer_depth)
    rows = reading.of_files(files, advance)
    if (first := next(rows, None)) is None:
        account = reading.account()
        raise NoCurrents(" ".join(["no currents were found.", *(account.doubts + account.error_lines())[:1]]))
    rows = chain([first], rows)
    with netcdf.new_file(path := name(first.time)) as file:
        groups = _Groups(file, first)
        while block := list(islice(rows, BLOCK_PINGS)):
            groups.append(block)
        account = reading.account()
        lines = {
            ices.INFERRED: list(reading.inferred),
            ices.WARNINGS: account.doubts + account.remarks + account.error_lines(),
            "source_files": [each.path.name for each in files],
        }
        file.setncatts(
            attributes
            | _ATTRIBUTES
            | {"date_created": times.to_iso(times.now())}
            | {key: cf.storable("\n".join(each)) for key, each in lines.items() if each}
        )
    return path, account


class _Reading:
    """Owns what must be told of the files that have been read so far."""

    def __init__(self, transducer_depth: float | None) -> None:
        self.inferred: dict[str, None] = {}
        self._transducer_depth = transducer_depth
        self._doubts: dict[str, None] = {}
        self._errors: dict[Path, list[str]] = {}
        self._datum = ""

    def account(self) -> Account:
        return Account([], list(self._doubts), [], self._errors)

    def of_files(self, files: Sequence[File], advance: Advance | None) -> Iterator[Currents]:
        for file in files:
            damage, faults = DamageTally(), []
            try:
                yield from self._of_file(file, damage, advance)
            except (Ek80linkError, OSError) as error:
                if len(files) == 1:
                    raise
                faults.append(f"left out from where it could not be read: {error}")
            if lines := [f"skipped {each}" for each in damage.lines()] + faults:
                self._errors[file.path] = lines

    def _of_file(self, file: File, damage: DamageTally, advance: Advance | None) -> Iterator[Currents]:
        has_pings = False
        for record in file.records(advance):
            if isinstance(record, Damage):
                damage.add(record)
            elif isinstance(record, Doubt):
                self._doubts[record.text] = None
            elif isinstance(record, Other) and record.kind == ices.INFERRED:
                self.inferred |= dict.fromkeys(str(record.fields["text"]).splitlines())
            elif not isinstance(record, Currents):
                continue
            elif record.averaged is not None and has_pings:
                self._doubts["The single pings are carried over, but not their means."] = None
            elif not 0 < record.time <= LATEST:
                self._doubts["Pings without a usable time are left out."] = None
            else:
                has_pings |= record.averaged is None
                if file.format == "adcp":
                    self.inferred |= dict.fromkeys(geometry.INFERRED)
                yield self._from_the_surface(record)

    def _from_the_surface(self, record: Currents) -> Currents:
        if record.datum == "transducer" and self._transducer_depth is not None:
            self._doubts.pop(_NO_DRAFT, None)
            record = replace(record, first_depth=record.first_depth + self._transducer_depth, datum="surface")
        elif record.datum == "transducer":
            self._doubts[_NO_DRAFT] = None
        self._datum = self._datum or record.datum
        if record.datum != self._datum:
            raise FormatError(f"its depths count from the {record.datum}, unlike the rest. Give --adcp-depth")
        return record


class _Groups:
    """Owns the beam group of an open file, and the groups below it."""

    def __init__(self, file: Any, first: Currents) -> None:
        sonar = file.createGroup("Sonar")
        sonar.setncatts({"sonar_manufacturer": "Simrad", "sonar_type": "ADCP"})
        self._parent = sonar.createGroup("Beam_group1")
        self._parent.beam_mode = "inspection"
        self._adcp = self._parent.createGroup(ices.ADCP_GROUP)
        self._means = self._adcp.createGroup(ices.MEAN_GROUP)
        self._ragged = self._parent.createVLType(np.float32, "sample_v")
        self._datum, self._count = first.datum, 0
        time = {"standard_name": "time", "axis": "T", "calendar": "gregorian", "units": ices.TIME_UNITS}
        for group, name in ((self._parent, ices.PING_TIME), (self._means, ices.MEAN_TIME)):
            group.createDimension(name, None)
            group.createVariable(name, "u8", (name,), chunksizes=[CHUNK_PINGS]).setncatts(time)
        self._parent.createDimension("beam", geometry.BEAMS)
        beams = self._parent.createVariable("beam", str, ("beam",))
        beams.long_name = "Beam number, in the order of the source"
        beams[:] = np.array([str(each + 1) for each in range(geometry.BEAMS)], object)
        counts = self._means.createVariable(ices.AVERAGING, "i4", (ices.MEAN_TIME,), chunksizes=[CHUNK_PINGS])
        counts.long_name = "Number of pings in the mean"

    def append(self, block: list[Currents]) -> None:
        rows = slice(self._count, self._count + len(block))
        self._count = rows.stop
        nanoseconds = np.array([each.time * 100 for each in block], np.uint64)
        self._parent[ices.PING_TIME][rows] = self._means[ices.MEAN_TIME][rows] = nanoseconds
        self._means[ices.AVERAGING][rows] = [1 if each.averaged is None else each.averaged for each in block]
        for variable in ices.VARIABLES:
            fields = [getattr(each, variable.field) for each in block]
            group = self._parent if variable.in_parent else self._adcp
            if not (variable.in_parent or variable.names[0] in group.variables or _any_given(fields)):
                continue
            for column, name in enumerate(variable.names):
                values = _column(variable, fields, column)
                self._variable(group, name, variable, ices.PING_TIME)[rows] = values
                if (prefix := variable.mean_prefix) is not None:
                    self._variable(self._means, prefix + name, variable, ices.MEAN_TIME)[rows] = values

    def _variable(self, group: Any, name: str, variable: ices.Variable, time: str) -> Any:
        if name not in group.variables:
            if variable.shape == "number":
                made = group.createVariable(name, "f8", (time,), chunksizes=[CHUNK_PINGS], fill_value=np.nan)
            else:
                sizes = {time: CHUNK_PINGS} | ({"beam": geometry.BEAMS} if variable.shape == "beams" else {})
                made = group.createVariable(name, self._ragged, tuple(sizes), chunksizes=[*sizes.values()])
            made.long_name, made.units = variable.long_name.format(name.rpartition("_")[2]), variable.units
            if variable is ices.FIRST_DEPTH:
                made.setncattr(ices.DATUM, self._datum)
        return group.variables[name]


def _any_given(fields: list[Any]) -> bool:
    return any(each is not None for each in fields)


def _column(variable: ices.Variable, fields: list[Any], column: int) -> Any:
    if variable.shape == "number":
        return [np.nan if each is None else np.ravel(each)[column] for each in fields]
    columns = range(geometry.BEAMS) if variable.shape == "beams" else [column]
    ragged = np.empty((len(fields), len(columns)), object)
    for row, field in enumerate(fields):
        table = np.zeros((0, 0)) if field is None else np.atleast_2d(field.T)
        for place, each in enumerate(columns):
            ragged[row, place] = np.array(table[each] if each < len(table) else [], np.float32)
    return ragged if variable.shape == "beams" else ragged[:, 0]
