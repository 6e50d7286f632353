"""`convert --to nc`: which netCDF files a selection gives, and under which names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ek80link.archive import names
from ek80link.archive.inputs import Advance
from ek80link.archive.selection import File, Selection
from ek80link.archive.window import ALWAYS, Window
from ek80link.records import times
from ek80link.tools.arrays import description, netcdf, sv_file
from ek80link.tools.arrays.filling import Account
from ek80link.tools.arrays.layout import Layout, Request, find_layout


class NetcdfConverter:
    """A transect or a span of time becomes one file. Otherwise each input does, as for other targets."""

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
        return [files] if self.joins and files else [[each] for each in files]

    def convert(self, files: Sequence[File], advance: Advance | None = None) -> tuple[Path, Account]:
        """`advance` is told of each byte twice, since the files are read twice."""
        request = replace(self._request, files=files)
        if not self._is_timed:
            netcdf.refuse_existing(self._path(files, None))
        layout = find_layout(request, advance)
        path = self._path(files, layout)
        return path, sv_file.write(path, request, layout, self._attributes, advance)

    def _path(self, files: Sequence[File], layout: Layout | None) -> Path:
        parts = [] if self.joins else [Path(files[0].path.name.removesuffix(names.PART)).stem]
        if transect := self._attributes.get("transect"):
            # A leading dot would hide the file, and a dash would pass for an option.
            parts.append(names.safe(str(transect)).lstrip(".-") or "transect")
        if self._is_timed and layout:
            parts += [f"{times.to_datetime(int(each)):D%Y%m%d-T%H%M%S}" for each in layout.times[[0, -1]]]
        return self._folder / f"{'-'.join(parts)}.nc"
