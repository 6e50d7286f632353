"""`convert --to nc`: which netCDF files a selection gives, and under which names."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ek80link.archive import listing, names
from ek80link.archive.inputs import Advance
from ek80link.archive.selection import File, Selection
from ek80link.archive.window import ALWAYS, Window
from ek80link.errors import UsageError
from ek80link.formats import registry
from ek80link.records import times
from ek80link.tools.arrays import cf, currents, description, sv_file
from ek80link.tools.arrays.filling import Account
from ek80link.tools.arrays.layout import Request, find_layout
from ek80link.tools.file_errors import refuse_existing

#: The formats that hold currents.
ADCP_FORMATS = ("adcp", registry.NETCDF)


class NetcdfConverter:
    """A transect or a span of time becomes one file. Otherwise each input does, as for other targets.

    Currents get files of their own, one for each ADCP.
    """

    def __init__(
        self,
        selection: Selection,
        folder: Path,
        options: Mapping[str, object],
        asked: Mapping[str, str | None],
        transect: str | None = None,
        within: Window = ALWAYS,
    ) -> None:
        self._folder, self._is_timed = folder, within != ALWAYS
        self._attributes = description.of_selection(selection, transect)
        self.joins = self._is_timed or transect is not None
        self._of_cruise = cf.global_attributes("", selection.journals)
        self._of_currents = [each for each in selection.as_named() if each.format in ADCP_FORMATS]
        self._adcp_depth = _metres(options.get("adcp_depth"))
        self._request = Request(
            selection.of_echoes(),
            [str(options["channel"])] if "channel" in options else [],
            angles=bool(options.get("angles")),
            sources=asked,
            left_out=description.left_out(selection) if self.joins else [],
        )

    def inputs(self) -> list[Sequence[File]]:
        """Those of each output."""
        files = self._request.files
        adcps = defaultdict(list)
        for each in self._of_currents:
            adcps[listing.recording_name(each.path) if self.joins else each.path].append(each)
        return [*([files] if self.joins and files else ([each] for each in files)), *adcps.values()]

    @property
    def work(self) -> int:
        """The bytes that `convert` tells of in all. Echoes are read twice."""
        return sum(each.size for each in (*self._request.files, *self._request.files, *self._of_currents))

    def convert(self, files: Sequence[File], advance: Advance | None = None) -> tuple[Path, Account]:
        """Raises NoSv or NoCurrents if the files hold none."""
        if files[0].format in ADCP_FORMATS:
            return self._convert_currents(files, advance)
        request = replace(self._request, files=files)
        if not self._is_timed:
            refuse_existing(self._path(files, []))
        layout = find_layout(request, advance)
        path = self._path(files, layout.times[[0, -1]].tolist())
        return path, sv_file.write(path, request, layout, self._attributes, advance)

    def _convert_currents(self, files: Sequence[File], advance: Advance | None) -> tuple[Path, Account]:
        adcp = names.safe(listing.recording_name(files[0].path)).strip(".-")
        transect = {key: text for key, text in self._attributes.items() if key == "transect"}
        return currents.write(
            lambda start: self._path(files, [start], adcp or "adcp"),
            files,
            self._adcp_depth,
            self._of_cruise | transect,
            advance,
        )

    def _path(self, files: Sequence[File], span: Sequence[int], instrument: str = "") -> Path:
        parts = [instrument if self.joins else Path(files[0].path.name.removesuffix(names.PART)).stem]
        if transect := self._attributes.get("transect"):
            # A leading dot would hide the file, and a dash would pass for an option.
            parts.append(names.safe(str(transect)).lstrip(".-") or "transect")
        if self._is_timed:
            parts += [f"{times.to_datetime(each):D%Y%m%d-T%H%M%S}" for each in span]
        return self._folder / f"{'-'.join(filter(None, parts))}.nc"


def _metres(given: object) -> float | None:
    if given is None:
        return None
    with suppress(ValueError):
        if 0 <= (metres := float(str(given))) < math.inf:
            return metres
    raise UsageError(f"--adcp-depth takes metres below the surface, such as 6.5, not {given!r}")
