"""One integration: its intervals, its settings as they are stored, and what the user must be told."""

import os
import shutil
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path

from ek80link.archive.inputs import Advance
from ek80link.archive.selection import Selection
from ek80link.errors import Ek80linkError, UsageError
from ek80link.navigation.odometer import METRES_PER_NMI
from ek80link.records import channel_names
from ek80link.survey.integration import Caution, Interval, Intervals, Series, Settings
from ek80link.survey.integration.cautions import SENTENCES
from ek80link.system.files import replace, scratch_beside
from ek80link.tools.integrate import csv_file
from ek80link.tools.integrate.reading import Reading, default_jobs

#: Raised when a column or a variable changes its meaning.
VERSION = 1


class Run:
    def __init__(self, selection: Selection, settings: Settings, transect: str | None) -> None:
        self.selection, self.settings, self.files = selection, settings, selection.of_echoes()
        selection.refuse_if_empty(self.files, "echoes")
        self.reading, self._intervals = Reading(settings), Intervals(settings)
        #: Of what has been made so far.
        self.count = self.layers = 0
        self._has_data = False
        self.series: set[Series] = set()
        by_time = settings.by == "time"
        #: By the names that both kinds of file give them. None is "not set".
        self.stated: dict[str, str | float | None] = {
            "transect": transect,
            "every": f"{settings.every:.10g}s" if by_time else f"{settings.every / METRES_PER_NMI:.10g}nmi",
            "datum": settings.datum,
            "threshold_db": settings.threshold_db,
            "surface_exclusion_m": settings.surface_m,
            "seabed_margin_m": settings.seabed_margin_m,
            "max_depth_m": settings.max_depth_m,
            "integration_version": VERSION,
        }

    def write(self, path: Path, jobs: int | None = None, advance: Advance | None = None) -> None:
        """The file appears only when it is whole."""
        is_table = path.suffix.lower() == ".csv"
        if not is_table:
            from ek80link.tools.integrate import nc_file
        # An older result may be replaced, but a slip of the hand must cost nothing else.
        if os.path.lexists(path) and not (
            path.is_file() and (csv_file if is_table else nc_file).is_ours(path)
        ):
            raise Ek80linkError(f"{path} exists and is not an earlier integration: choose another --out")
        path.parent.mkdir(parents=True, exist_ok=True)
        # Beside the result, since the system's own folder for such files may be in memory.
        # Not tempfile's: on Windows, the result would keep that folder's access list, and be ours alone.
        scratch = scratch_beside(path)
        scratch.mkdir()
        try:
            with closing(self._made(jobs or default_jobs(self.files), scratch, advance)) as intervals:
                if is_table:
                    csv_file.write(scratch / "table", intervals, self.settings.layer_m, self.stated)
                    replace(scratch / "table", path)
                else:
                    nc_file.write(path, intervals, self, scratch)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def errors(self) -> list[str]:
        found = [f"{error.filename}: {error.strerror}" for error in self.selection.errors]
        return found + [
            f"{path}: {line}" for path, each in self.reading.findings.errors.items() for line in each
        ]

    def warnings(self) -> list[str]:
        found, pings = [], self._intervals.pings()
        if not self._has_data:
            found.append("No cell has any data: the pings give no Sv, or the limits leave no water.")
        for caution, sentence in SENTENCES.items():
            if affected := self._intervals.pings(caution):
                which = "" if len(affected) == len(pings) else f" ({', '.join(affected)})"
                found.append(f"{affected.total()} of {pings.total()} pings{which} {sentence}.")
        return found + list(self._intervals.reasons | self.reading.findings.doubts)

    def _made(self, jobs: int, scratch: Path, advance: Advance | None) -> Generator[Interval, None, None]:
        for interval in self._in_parts(jobs, scratch, advance):
            self.count += 1
            self.layers = max(self.layers, *(len(column.nasc) for column in interval.columns))
            self.series.update(column.series for column in interval.columns)
            self._has_data = self._has_data or any(each.total_nasc is not None for each in interval.columns)
            yield interval
        self._refuse_if_useless()

    def _in_parts(self, jobs: int, scratch: Path, advance: Advance | None) -> Iterator[Interval]:
        windows, part = self.selection.windows, None
        with closing(self.reading.sums(self.files, jobs, scratch, advance)) as sums:
            for ping in sums:
                if not (part and part.holds(ping.time)):
                    if part:
                        yield from self._intervals.end_part()
                    part = next(window for window in windows if window.holds(ping.time))
                yield from self._intervals.add(ping)
        yield from self._intervals.end_part()

    def _refuse_if_useless(self) -> None:
        if not self.count and self._intervals.pings(Caution.NO_POSITION):
            raise Ek80linkError("no ping has a position, so there is no distance: go by time, as --every 60s")
        heard = {each.channel: each.frequency for each in self.series}
        for name in self.settings.channels:
            if not channel_names.matches(name, heard):
                raise UsageError(f"no pings of a channel {name} were found: `ek80link inspect` lists them")
        if not self.count:
            raise Ek80linkError("nothing to integrate: no pings with Sv were found")
