"""The report as one page of HTML, with no script and nothing to fetch. Long lists are cut, and say so."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from ek80link.records import times
from ek80link.runtime.extras import needs_extra
from ek80link.survey import colours
from ek80link.tools.report import charts, model, words
from ek80link.tools.report.build import Held
from ek80link.tools.report.folder import Folder
from ek80link.tools.report.gaps import UNTOLD
from ek80link.tools.report.settings import LABELS
from ek80link.tools.report.track import Line

with needs_extra("plot", "the report's page (but not --json)"):
    import jinja2

    from ek80link.tools.report import echograms

#: The most rows of any table, and of the one for transects.
MAX_ROWS, MAX_TRANSECTS = 200, 500
#: More files than this are listed only if something is wrong with them.
MAX_FILES = 60
#: A smaller difference between the clocks is not worth a word.
NOTABLE_OFFSET_S = 2

T = TypeVar("T")


class Cut(NamedTuple):
    rows: Sequence[Any]
    total: int


class CauseSum(NamedTuple):
    cause: str
    gaps: int
    seconds: float


def render(report: model.Report, folder: Folder, held: Sequence[Held]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = "moment until duration number counted percent size label setting details text"
    environment.filters |= {name: getattr(words, name) for name in filters.split()}
    edges = [report.totals.start or 0, report.totals.end or 0]
    edges += [edge for each in report.gaps for edge in (each.start, each.end)]
    axis, names = charts.TimeAxis(min(edges), max(edges)), _short_names(report.channels)
    environment.filters["short"] = lambda id: names.get(id, id)
    lines: list[list[Line]] = [
        each["geometry"]["coordinates"] if each["geometry"] else [] for each in report.track["features"]
    ]
    # The first choice of each source is no news.
    events = [e for e in report.events if e.event != "navigation_source" or e.fields.get("previous")]
    values = [*report.settings.channels.values()]
    return environment.get_template("page.html").render(
        r=report,
        names=names,
        cut=_cut,
        seconds=times.seconds,
        max_transects=MAX_TRANSECTS,
        max_files=MAX_FILES,
        attention=list(_attention(report, names)),
        width=charts.WIDTH,
        chart=charts.Chart(lines[0]) if lines[0] else None,
        lines=lines,
        axis=axis,
        coverage=[(each, _coverage(each, report.gaps, axis)) for each in report.channels[:MAX_ROWS]],
        causes=_by_cause(report.gaps),
        gaps=_cut(report.gaps, by=lambda each: (each.cause != "stopped", each.seconds)),
        setting_names=[name for name in LABELS if any(name in each for each in values)],
        changes=_cut(_by_time(report.settings.changes)),
        alarm_counts=Counter(each.name for each in report.alarms).most_common(),
        commands=_cut([each for each in report.commands if each.event != "change"]),
        changers=Counter(
            str(e.fields.get("who")) for e in report.commands if e.event == "change"
        ).most_common(20),
        events=_cut(events, by=_rarity(events)),
        echograms=echograms.Echograms(report, folder, held),
        picture_height=echograms.HEIGHT,
        no_data=echograms.NO_DATA,
        colours=colours,
    )


def _cut(rows: Sequence[T], most: int = MAX_ROWS, by: Callable[[T], Any] | None = None) -> Cut:
    """The first, or the greatest by some measure. They keep their order."""
    places = sorted(range(len(rows)), key=lambda n: by(rows[n]), reverse=True) if by else range(len(rows))
    return Cut([rows[n] for n in sorted(places[:most])], len(rows))


def _rarity(events: Sequence[model.Entry]) -> Callable[[model.Entry], int]:
    counts = Counter(each.event for each in events)
    return lambda each: -counts[each.event]


def _short_names(channels: Sequence[model.Channel]) -> dict[str, str]:
    """By frequency. Channels that share one get a letter each."""
    plain = [
        f"{each.frequency_hz / 1e3:g}\N{NO-BREAK SPACE}kHz" if each.frequency_hz else "Channel"
        for each in channels
    ]
    names = {}
    for place, (channel, name) in enumerate(zip(channels, plain, strict=True)):
        serial = plain[:place].count(name)
        names[channel.id] = (
            name if plain.count(name) == 1 else f"{name} {chr(65 + serial) if serial < 26 else serial}"
        )
    return names


def _attention(report: model.Report, names: dict[str, str]) -> Iterator[tuple[str, str]]:
    """What a reader must not miss, each with the section that says more."""
    if failed := sum(each.outcome == "failed" for each in report.files):
        yield "files", f"{words.counted(failed, 'file')} failed the check."
    if report.disagreements:
        yield (
            "journal",
            f"The journal and the files disagree in {words.counted(len(report.disagreements), 'place')}.",
        )
    if untold := sum(_kind(each) == "untold" for each in report.gaps):
        yield "gaps", f"No cause is on record for {words.counted(untold, 'long gap')}."
    losses = [each for each in report.gaps if _kind(each) == "missing"]
    if lost := [each for each in _by_cause(losses) if each.cause != "stopped"]:
        count = len(losses)
        total, causes = (
            words.duration(sum(each.seconds for each in lost)),
            ", ".join(each.cause for each in lost),
        )
        yield "gaps", f"Pings are missing in {words.counted(count, 'gap')} of {total} in all ({causes})."
    if broken := [each.name for each in report.transects if each.totals.gaps or not each.totals.pings]:
        yield "transects", f"These transects have gaps: {words.text(', '.join(dict.fromkeys(broken)))}."
    if silent := [names[each.id] for each in report.channels if not each.pings]:
        yield "channels", f"These channels are installed, but have no pings: {', '.join(silent)}."
    if doubted := [names[each.id] for each in report.channels if "uncalibrated" in each.calibration]:
        yield "calibration", f"Some Sv is uncalibrated on {', '.join(doubted)}."
    if troubles := {str(e.fields.get("trouble")) for e in report.events if e.event == "quality_warning"}:
        yield "quality", f"The service warned of the data's quality: {', '.join(sorted(troubles))}."
    if unplaced := report.totals.pings_without_position:
        yield (
            "track",
            f"{words.percent(unplaced / sum(report.totals.pings.values()))} of the pings have no position.",
        )
    if (offset := max(map(abs, report.clock_offset_s))) > NOTABLE_OFFSET_S:
        yield (
            "log",
            f"The sounder's clock and the recording computer's differed by up to {words.duration(offset)}.",
        )


def _by_cause(gaps: Sequence[model.Gap]) -> list[CauseSum]:
    counts, seconds = Counter[str](), defaultdict[str, float](float)
    for gap in gaps:
        counts.update({each.cause for each in gap.causes})
        for each in gap.causes:
            seconds[each.cause] += each.seconds
    return sorted((CauseSum(name, counts[name], seconds[name]) for name in counts), key=lambda c: -c.seconds)


def _coverage(channel: model.Channel, gaps: Sequence[model.Gap], axis: charts.TimeAxis) -> dict[str, Any]:
    """Bars by their class. The later are drawn over the earlier, so the shortest loss still shows."""
    spans: dict[str, list[tuple[int, int]]] = {
        "untold": [],
        "recorded": [(each.start, each.end) for each in channel.stretches],
        "passive": [(each.start, each.end) for each in channel.passive],
        "stopped": [],
        "missing": [],
    }
    for gap in gaps:
        spans[_kind(gap)] += [(own.start, own.end) for own in gap.channels if own.id == channel.id]
    return {kind: axis.bars(each) for kind, each in spans.items()}


def _kind(gap: model.Gap) -> str:
    """Nothing shows that a long gap with no cause is a loss: the sounder may have been off."""
    if all(each.cause == "stopped" for each in gap.causes):
        return "stopped"
    is_untold = all(each.cause == "stopped" or each.reason == UNTOLD for each in gap.causes)
    return "untold" if is_untold and not any(each.missing_pings for each in gap.channels) else "missing"


def _by_time(changes: Sequence[model.Change]) -> list[list[model.Change]]:
    """A change of the water changes every channel at once, and is one row."""
    rows: list[list[model.Change]] = []
    for each in changes:
        if not rows or each.time - rows[-1][0].time > times.ticks(1):
            rows.append([])
        same = (c for c in rows[-1] if c.channel is None and (c.name, c.new) == (each.name, each.new))
        if not any(same):
            rows[-1].append(each)
    return rows
