"""Commands that work on files."""

import contextlib
import json
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from ek80link.cli import format_options, selection
from ek80link.cli.terminal import printable, say
from ek80link.errors import Ek80linkError, UsageError
from ek80link.formats import registry

if TYPE_CHECKING:
    from ek80link.archive.selection import Selection
    from ek80link.tools.arrays.convert import NetcdfConverter
    from ek80link.tools.inspect import Summary, Totals

commands = typer.Typer()

Source = Annotated[
    str | None,
    typer.Option(metavar="SOURCE", help="Use this source, named as by inspect, in place of the best."),
]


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
    """Say what files hold. Exits 1 if one is damaged or cannot be read."""
    from ek80link.tools.inspect import Summary, Totals

    selected = selection.select(paths, start, end, transect)
    selected.refuse_if_empty(selected.files, "recordings")
    trouble, totals = _Trouble(selected.errors), Totals()
    for file in selected.with_companions:
        with trouble.about(file.path):
            summary = Summary(file)
            totals.add(summary, repeats=file.repeats)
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
    """Check framing, checksums and the manifest. Exits 1 if anything is wrong."""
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
@format_options.added_to
def convert(
    paths: selection.Paths,
    to: Annotated[
        str,
        typer.Option(
            metavar="FORMAT", help=f"{format_options.one_of([*registry.targets(), registry.NETCDF])}."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the new files.")],
    position: Source = None,
    heading: Source = None,
    motion: Source = None,
    start: selection.Start = None,
    end: selection.End = None,
    transect: selection.Transect = None,
    **of_formats: str | bool | None,
) -> None:
    """Write files in another format. Nothing is overwritten."""
    from ek80link.tools.convert import Converter, NothingToConvert

    to = to.lower().removeprefix(".")
    options = format_options.for_writer(to, of_formats)
    if out.exists() and not out.is_dir():
        raise UsageError(f"--out names a folder, and {out} is a file")
    asked = {"position": position, "heading": heading, "motion": motion}
    if to == registry.NETCDF:
        from ek80link.tools.arrays.convert import NetcdfConverter

        selected = selection.select(paths, start, end, transect)
        _to_netcdf(
            selected, NetcdfConverter(selected, out, options, asked, transect, selection.window(start, end))
        )
    converter = Converter(to, out, options, asked, transect)
    selected = selection.select(paths, start, end, transect)
    files = [each for each in selected.files if each.named or not each.repeats]
    trouble, useful = _Trouble(selected.errors), list(files)
    with progress("Converting", sum(each.size for each in files)) as advance:
        for file in files:
            with trouble.about(file.path):
                try:
                    result = converter.convert(file, advance)
                except NothingToConvert:
                    if file.named and file.is_whole:
                        raise
                    useful.remove(file)
                    continue
                say(f"{file.path} -> {', '.join(map(str, result.files))}")
                for doubt in result.doubts:
                    say(f"  warning: {doubt}")
                for quantity, text in result.sources:
                    say(f"  {quantity} {text}")
                for reason, count in result.skipped.most_common():
                    say(f"  not carried: {reason} ({count})")
                trouble.report(file.path, (f"skipped {line}" for line in result.damage.lines()))
    selected.refuse_if_empty(useful, f"files with {registry.ENTRIES[to].needs}")
    for remark in selected.remarks(named_too=False):
        say(remark)
    if len(useful) < len(files):
        say(f"left out {len(files) - len(useful)} of the files, which hold nothing for {to}")
    trouble.exit()


def _to_netcdf(selected: "Selection", converter: "NetcdfConverter") -> NoReturn:
    from ek80link.tools.arrays.layout import NoSv

    selected.refuse_if_empty(selected.of_echoes(), "echoes")
    trouble, inputs, without_sv = _Trouble(selected.errors), converter.inputs(), 0
    with progress("Converting", 2 * sum(each.size for each in selected.of_echoes())) as advance:
        for files in inputs:
            first, more = files[0], f" and {len(files) - 1} more" * (len(files) > 1)
            with contextlib.nullcontext() if converter.joins else trouble.about(first.path):
                try:
                    path, account = converter.convert(files, advance)
                except NoSv:
                    without_sv += 1
                    if first.named or without_sv == len(inputs):
                        raise
                    say(f"left out {first.path}, which holds no Sv")
                    continue
                say(f"{first.path}{more} -> {path}")
                for line in account.doubts + account.remarks:
                    say(f"  warning: {line}")
                for damaged, lines in account.errors.items():
                    trouble.report(damaged, lines)
    for remark in [] if converter.joins else selected.remarks():
        say(remark)
    trouble.exit()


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
    """Draw Sv for each channel, with the bottom, gaps, notes and transects."""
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
    files = [each for each in selected.files if each.named or each.path in found]
    selected.refuse_if_empty(files, "echoes")
    picture, trouble = Echogram(channel or (), max_range), _Trouble(selected.errors)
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


class _Trouble:
    """Reports what is wrong with one file and goes on to the next."""

    def __init__(self, unlisted: Iterable[OSError] = ()) -> None:
        self.found = False
        for error in unlisted:
            self.report(error.filename, [str(error.strerror)])

    @contextlib.contextmanager
    def about(self, path: Path) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except (Ek80linkError, OSError) as error:
            own = isinstance(error, OSError) and str(error.filename) == str(path)
            self.report(path, [str(getattr(error, "strerror", error) if own else error)])
        except Exception as error:
            # A fault of ours that one file brings out must not cost the files after it.
            self.report(path, [f"ek80link failed on this file ({type(error).__name__}: {error})"])

    def report(self, path: Path, lines: Iterable[str]) -> None:
        for line in lines:
            self.found = True
            print(printable(f"error: {path}: {line}"), file=sys.stderr)

    def exit(self) -> NoReturn:
        raise typer.Exit(int(self.found))


@contextlib.contextmanager
def progress(doing: str, total: int) -> Iterator[Callable[[int], None] | None]:
    """A bar on stderr, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import DownloadColumn, Progress

    columns = (*Progress.get_default_columns(), DownloadColumn())
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(doing, total=total)
        yield lambda count: bar.advance(task, count)
