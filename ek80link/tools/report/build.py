"""Passes a folder's summaries through the sums, and sets the journal beside them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ek80link.archive import names
from ek80link.archive.inputs import Advance
from ek80link.archive.selection import File
from ek80link.archive.window import ALWAYS, NEVER, Window
from ek80link.errors import Ek80linkError
from ek80link.records import times
from ek80link.survey.coverage import SAME_PING, Coverage, Spans
from ek80link.tools.report import checks, disagreements, model, track
from ek80link.tools.report.account import Span
from ek80link.tools.report.clock import shown_twice
from ek80link.tools.report.contents import Contents, Repeats
from ek80link.tools.report.folder import Folder
from ek80link.tools.report.gaps import GapFinder, count_by_channel, hints
from ek80link.tools.report.settings import History
from ek80link.tools.report.summary import PING, Summary
from ek80link.tools.report.tally import Rows, Tally, extent, within
from ek80link.version import __version__

_STILL_OPEN = "the file was still open, and is not in this folder"


class Held(NamedTuple):
    """A file that has pings in the report."""

    file: File
    extent: Window
    channels: tuple[str, ...]


class Builder:
    def __init__(self, folder: Folder, selected: model.Selected) -> None:
        self.held: list[Held] = []
        self._folder, self._selected, self._account = folder, selected, folder.account
        self._windows = folder.selection.windows
        self._has_journal = bool(folder.selection.journals) and not folder.is_own_files
        self._spans = [s for s in self._account.spans if s.cause == "stopped" or not folder.is_own_files]
        self._twice, known = shown_twice(self._account.steps), hints(self._spans)
        self._coverages = [(each, Coverage(known, *self._due(each))) for each in self._windows]
        self._contradicted = disagreements.PingsInSpans(self._spans, self._twice)
        self._whole = Tally(self._windows)
        self._transects = [
            (each, shared, Tally([shared]))
            for each in folder.selection.transects
            for window in self._windows
            if (shared := window.overlap(each.window))
        ]
        self._transect_index = Spans(_in_calendar(window) for _, window, _ in self._transects)
        self._contents, self._repeats = Contents(), Repeats(self._twice)
        self._errors: dict[str, list[str]] = {}

    def build(self, advance: Advance | None = None) -> model.Report:
        """Raises Ek80linkError if there is no ping to report on."""
        folder, account, now = self._folder, self._account, times.now()
        for file in folder.files:
            self._add(file, folder.summary(file, advance))
        if not self.held:
            when = " of that time" * (self._windows != (ALWAYS,))
            why = "".join(f". {name}: {lines[0]}" for name, lines in list(self._errors.items())[:1])
            raise Ek80linkError(f"no pings{when} were found in {folder.path}{why}")
        absent = list(self._absent_files())
        gaps = self._gaps([*self._spans, *absent])
        gap_index = Spans((min(each.start, each.end), max(each.start, each.end)) for each in gaps)
        transects = []
        for each, window, tally in self._transects:
            totals = tally.totals([gaps[n] for n in gap_index.meeting(*_in_calendar(window))])
            end = each.window.end + 1 if each.end else None
            transects.append(model.Transect(each.name, each.window.start, end, each.start.who, totals))
        events = [each for each in account.events if self._holds(each.time)]
        offsets_s = sorted(map(times.seconds, account.offsets))
        return model.Report(
            release=__version__,
            made=now,
            folder=str(folder.path.resolve()),
            selection=self._selected,
            cruise=account.cruise or self._contents.cruise or {},
            sounders=list(self._contents.sounders),
            has_journal=self._has_journal,
            clock_offset_s=(round(offsets_s[0], 3), round(offsets_s[-1], 3)),
            totals=self._whole.totals(gaps),
            channels=sorted(self._contents.channels.values(), key=lambda each: each.frequency_hz or 0),
            transects=transects,
            gaps=gaps,
            disagreements=self._disagreements(gaps, absent, events),
            settings=self._all_settings(),
            assumptions=list(self._contents.assumptions.values()),
            alarms=[each for each in account.alarms if self._meets(each.start, each.end or NEVER)],
            notes=self._notes(),
            commands=[each for each in account.commands if self._holds(each.time)],
            events=events,
            files=self._checked(now, advance),
            remarks=list(self._remarks()),
            track=self._track(),
        )

    def _add(self, file: File, summary: Summary) -> None:
        pings: Rows = {name: each.pings.array(PING) for name, each in summary.channels.items()}
        pings = {
            name: self._repeats.without(name, rows) for name, rows in within(pings, file.windows).items()
        }
        held = extent(pings)
        if summary.errors:
            name = checks.name_in(self._folder.path, file.path)
            self._errors[name] = summary.errors
            if (span := held or file.span) != ALWAYS:
                self._spans.append(Span("guess", *_in_calendar(span), "damage", f"{name} is damaged"))
        if held is None:
            return
        self.held.append(Held(file, held, tuple(name for name, rows in pings.items() if len(rows))))
        self._whole.add(summary, pings, held)
        for each in self._transect_index.meeting(*held):
            self._transects[each][2].add(summary, pings, held)
        for window, coverage in self._coverages:
            coverage.add({name: rows["time"] for name, rows in within(pings, [window]).items()})
        self._contradicted.add({name: rows["time"] for name, rows in pings.items()})
        # The journal has the notes of its own files, and says who wrote them.
        is_journalled = file.path.name.removesuffix(names.PART) in self._account.files
        self._contents.add(summary, pings, held, with_notes=not is_journalled)

    def _due(self, window: Window) -> tuple[int | None, int | None]:
        """Beyond the first and last ping, pings were due on a transect or if the journal says so."""
        due = []
        for each in self._folder.selection.transects:
            due.append(each.window if each.end else Window(each.window.start, each.window.start))
        for span in self._spans:
            # Only a stop that the window cuts is known to lie between two pings.
            is_cut = span.start < window.start or span.end > window.end
            if span.kind in ("ping", "pings"):
                due.append(Window(span.start, span.end).widened(2 * SAME_PING))
            elif span.kind == "silence" and (span.cause != "stopped" or is_cut):
                due.append(Window(span.start, span.end))
        shared = [each for each in map(window.overlap, due) if each]
        start, end = min((w.start for w in shared), default=None), max((w.end for w in shared), default=None)
        # A time that the clock showed twice may lie beyond the last ping, and yet have come before it.
        first, last = (
            None if each is None or self._twice.meeting(each, each) else each for each in (start, end)
        )
        return first, last

    def _gaps(self, spans: list[Span]) -> list[model.Gap]:
        channels = self._contents.channels
        finder = GapFinder(spans, self._account.intervals, self._account.steps)
        for _, coverage in self._coverages:
            for series in coverage.finish():
                channels[series.channel].stretches += finder.add(series)
        gaps = finder.gaps()
        count_by_channel(gaps, channels)
        return gaps

    def _absent_files(self) -> Iterator[Span]:
        folder = self._folder
        paths = [*folder.outside, *(each.path for each in folder.selection.files)]
        here = {path.name.removesuffix(names.PART) for path in paths}
        for name, opened in self._account.files.items():
            if (
                name not in here
                and not folder.is_own_files
                and self._meets(opened.start, opened.end or NEVER)
            ):
                reason = f"{name} is not in this folder" if opened.end else _STILL_OPEN
                end = max(opened.start, opened.end or self._account.end)
                yield Span("guess", opened.start, end, "file missing", reason)

    def _disagreements(
        self, gaps: list[model.Gap], absent: list[Span], events: list[model.Entry]
    ) -> list[model.Finding]:
        if not self._has_journal:
            return []
        found = [*disagreements.untold(gaps), *self._contradicted.findings(), *disagreements.settings(events)]
        for span in (each for each in absent if each.reason != _STILL_OPEN):
            text = f"The journal says that a file was closed, but {span.reason}."
            found.append(model.Finding("file missing", span.start, span.end, text))
        found.sort(key=lambda each: each.start or 0)
        # An open file that is not here, as on a mirror, may hold any number of pings.
        is_whole = self._windows == (ALWAYS,) and all(each.reason != _STILL_OPEN for each in absent)
        return [
            *(
                disagreements.counts(self._account, list(self._contents.channels.values()))
                if is_whole
                else ()
            ),
            *found,
        ]

    def _all_settings(self) -> model.Settings:
        sounder, first = History(), self._contents.settings.first
        start = min(each.extent.start for each in self.held)
        for time, name, value in self._account.parameters:
            if time <= start and not sounder.changes:
                sounder.before(None, {name: value})
            elif time <= self._windows[-1].end:
                sounder.add(time, None, {name: value})
        changes = sorted([*self._contents.settings.changes, *sounder.changes], key=lambda each: each.time)
        channels = {name: values for name, values in first.items() if name is not None}
        return model.Settings(channels, first[None], sounder.first[None], changes)

    def _notes(self) -> list[model.Note]:
        told = {each.text for each in self._account.notes}
        notes = [*self._account.notes, *(each for each in self._contents.notes if each.text not in told)]
        return sorted((each for each in notes if self._holds(each.time)), key=lambda each: each.time)

    def _checked(self, now: int, advance: Advance | None) -> list[model.FileCheck]:
        folder = self._folder
        found = checks.run(folder.checks, folder.path, folder.cache, now, advance)
        # Reading finds what checking does, and also whole records that make no sense.
        return [
            replace(each, outcome="failed", findings=each.findings or self._errors[each.name])
            if each.name in self._errors
            else each
            for each in found
            if each.outcome != "skipped"
        ]

    def _remarks(self) -> Iterator[str]:
        folder = self._folder
        if self._repeats.count:
            yield f"{self._repeats.count:,} pings are in two files, and are counted once."
        if self._account.bad_lines:
            yield f"{self._account.bad_lines:,} lines of the journal were not understood."
        if any(each.reason == _STILL_OPEN for each in self._absent_files()):
            yield "The journal tells of an open file that is not here. A mirror gets it when it is closed."
        for own in folder.selection.own_folders:
            yield f"The EK80's own files in {own} are checked, but their pings are not counted."

    def _track(self) -> dict[str, object]:
        features = [track.feature(self._whole.route.lines, kind="track")]
        for each, _, tally in self._transects:
            start, end = each.start.sounder_time, each.end.sounder_time if each.end else None
            features.append(
                track.feature(tally.route.lines, kind="transect", name=each.name, start=start, end=end)
            )
        return {
            "type": "FeatureCollection",
            "generator": model.GENERATOR,
            "v": model.VERSION,
            "features": features,
        }

    def _holds(self, time: int) -> bool:
        return self._meets(time, time)

    def _meets(self, start: int, end: int) -> bool:
        return any(each.overlap(Window(*sorted((start, end)))) for each in self._windows)


def _in_calendar(window: Window) -> tuple[int, int]:
    return max(window.start, 0), min(window.end, times.LATEST)
