"""The commands `inspect`, `verify` and `echogram`."""

import json
import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ek80link.cli import selection
from ek80link.cli.file_work import Trouble, progress
from ek80link.cli.terminal import printable, say
from ek80link.errors import Ek80linkError, UsageError

if TYPE_CHECKING:
    from ek80link.tools.inspect import Summary, Totals

commands = typer.Typer()


@commands.command()
def inspect(
    paths: selection.Paths,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a file, each on a line.")] = False,
    only_totals: Annotated[
        bool, typer.Option("--totals", help="Only what all the files hold together.")
    ] = False,
    start: selection.Start = None,
    end: selection.End = None,
    transect: selection.Transect = None,
) -> None:
    """Say what files hold. Exits 1 if one is damaged or cannot be read.

    --json prints one line for each file, even a damaged one, with: v (1), file, format, bytes, sounder,
    cruise and remarks; counts of records; first_time, last_time, first_ping and last_ping; damaged_bytes, and
    the first 20 stretches of damage as offset, length and reason; channels, each with id, frequency_hz,
    calibration, pings, passive_pings, the most samples in one, depths and quantities; the least and greatest
    settings and water; the number of fixes, and their area as south, north, west and east; sources of
    navigation, each with quantity, source, readings and how many are used; note_count, and the first 20
    notes. With --totals it prints one object.
    """
    from ek80link.tools.inspect import Summary, Totals

    selected = selection.select(paths, start, end, transect)
    selected.refuse_if_empty(selected.files, "recordings")
    trouble, totals = Trouble(selected.errors), Totals()
    for file in map(selection.as_now, selected.with_companions):
        with trouble.about(file.path):
            summary = Summary(file)
            totals.add(summary, file)
            if as_json or only_totals:
                trouble.report(file.path, summary.damage.lines())
            trouble.found |= bool(summary.damage.count)
            if not only_totals:
                _show(str(file.path), summary, as_json)
    if only_totals or (len(selected.files) > 1 and not as_json):
        _show("Totals", totals, as_json)
    trouble.exit()


def _show(heading: str, content: "Summary | Totals", as_json: bool) -> None:
    if as_json:
        print(json.dumps(content.as_json()))
    else:
        say(heading)
        for label, text in content.lines():
            say(f"  {label:8} {text}")


@commands.command()
def verify(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    ignore_missing: Annotated[
        bool, typer.Option("--ignore-missing", help="Accept that listed files have been moved away.")
    ] = False,
    start: selection.Start = None,
    end: selection.End = None,
    transect: selection.Transect = None,
) -> None:
    """Check framing, checksums and the manifest. Exits 1 if anything is wrong.

    It skips hidden files, .cut files, the state, the token, and unlisted files that are no recordings.
    """
    from ek80link.tools.verify import plan

    outside = set[Path]()
    if (start, end, transect) != (None, None, None):
        selected = selection.select(paths, start, end, transect)
        selected.refuse_if_empty(selected.files, "recordings")
        outside = selected.outside()
        for folder in selected.own_folders:
            outside |= selection.select([folder], start, end, transect).outside()
    checks = plan(paths, ignore_missing=ignore_missing, without=outside)
    with progress("Verifying", sum(check.work for check in checks)) as advance:
        for check in checks:
            check.run(advance)
            for finding in check.findings:
                say(f"FAILED  {check.path}: {finding}")
    outcomes = Counter(check.outcome for check in checks)
    listed = sum(check.outcome == "ok" and bool(check.listed) for check in checks)
    summary = f"{outcomes['ok']} files ok ({listed} also against a manifest), {outcomes['failed']} failed"
    summary += f", {outcomes['open']} being recorded" if outcomes["open"] else ""
    say(summary + (f", {outcomes['skipped']} skipped as not recordings" if outcomes["skipped"] else ""))
    raise typer.Exit(1 if outcomes["failed"] else 0)


@commands.command()
def echogram(
    paths: selection.Paths,
    out: Annotated[Path, typer.Option(metavar="PNG", help="The picture to write.")],
    channel: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this channel, by id or as 38kHz. Repeatable.")
    ] = None,
    max_range: Annotated[
        float | None, typer.Option(metavar="METRES", help="Draw down to this range.")
    ] = None,
    min_db: Annotated[float | None, typer.Option(metavar="DB", help="Weakest colour; -80 for Sv.")] = None,
    max_db: Annotated[float | None, typer.Option(metavar="DB", help="Strongest colour; -30 for Sv.")] = None,
    colours: Annotated[str, typer.Option(metavar="NAME", help="viridis or ek500.")] = "viridis",
    start: selection.Start = None,
    end: selection.End = None,
    transect: selection.Transect = None,
) -> None:
    """Draw Sv for each channel, with the bottom, gaps, notes and transects.

    This needs the extra plot, and draws up to 16 channels against range. Pings are evenly spaced, so a gap is
    a dashed line. A triangle is a note, with its words if there are at most 12. A bar above the picture is a
    transect, and pale grey is no data. Passive pings are hatched and enter no average. A channel with no Sv
    is drawn as stored, and labelled so. FM pings need complex samples.

    A panel has 2,048 by 800 cells, and more data is averaged linearly. Named files keep the order given. The
    ek500 colours are twelve steps of 3 dB from -70. --out may replace a PNG, but no other kind of file.
    """
    from ek80link.tools import echogram_picture
    from ek80link.tools.echogram import Echogram

    if max_range is not None and not 0 < max_range < math.inf:
        raise UsageError("--max-range must be a number of metres above 0")
    limits = [limit for limit in (min_db, max_db) if limit is not None]
    if not all(map(math.isfinite, limits)) or limits != sorted(set(limits)):
        raise UsageError("--min-db must be a number below --max-db")
    scale = echogram_picture.Scale.named(colours, min_db, max_db)
    echogram_picture.check_target(out)
    selected = selection.select(paths, start, end, transect)
    found = {each.path for each in selected.of_echoes()}
    files = [each for each in selected.as_named() if each.named or each.path in found]
    selected.refuse_if_empty(files, "echoes")
    picture, trouble = Echogram(channel or (), max_range), Trouble(selected.errors)
    with progress("Reading", sum(each.size for each in files)) as advance:
        for file in files:
            with trouble.about(file.path):
                damage = picture.add_file(file, advance)
                trouble.report(file.path, (f"skipped {line}" for line in damage.lines()))
    left_out = [f"{reason} ({count})" for reason, count in picture.skipped.most_common()]
    if not picture.panels:
        raise Ek80linkError(f"nothing to draw: {'; '.join(left_out) or 'no single-beam echoes were found'}")
    title = files[0].path.name + (f" to {files[-1].path.name}" if len(files) > 1 else "")
    echogram_picture.draw(picture, out, printable(title), scale, selected.transects)
    say(f"{out}: {len(picture.panels)} channels, up to {max(each.pings for each in picture.panels)} pings")
    for line in left_out:
        say(f"  not drawn: {line}")
    for remark in selected.remarks(named_too=False):
        say(f"  {remark}")
    trouble.exit()
