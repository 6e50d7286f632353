"""Commands that work on files."""

import contextlib
import json
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from ek80link.cli import format_options
from ek80link.cli.terminal import printable, say
from ek80link.errors import Ek80linkError, UsageError
from ek80link.formats import registry

commands = typer.Typer()

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recognised by content.")]
Source = Annotated[
    str | None,
    typer.Option(metavar="SOURCE", help="Use this source, named as by inspect, in place of the best."),
]


@commands.command()
def inspect(
    files: Files,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a file, each on a line.")] = False,
) -> None:
    """Say what files hold. Exits 1 if one is damaged or cannot be read."""
    from ek80link.tools.inspect import Summary

    trouble = _Trouble()
    for path in files:
        with trouble.about(path):
            summary = Summary(path)
            if as_json:
                print(json.dumps(summary.as_json()))
                trouble.report(path, summary.damage.lines())
            else:
                say(str(path))
                for label, text in summary.lines():
                    say(f"  {label:8} {text}")
                trouble.found |= bool(summary.damage.count)
    trouble.exit()


@commands.command()
def verify(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    ignore_missing: Annotated[
        bool, typer.Option("--ignore-missing", help="Accept that listed files have been moved away.")
    ] = False,
) -> None:
    """Check framing, checksums and the manifest. Exits 1 if anything is wrong."""
    from ek80link.tools.verify import plan

    checks = plan(paths, ignore_missing=ignore_missing)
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
    files: Files,
    to: Annotated[str, typer.Option(metavar="FORMAT", help=f"{format_options.one_of(registry.targets())}.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the new files.")],
    position: Source = None,
    heading: Source = None,
    motion: Source = None,
    **of_formats: str | bool | None,
) -> None:
    """Write files in another format. Nothing is overwritten."""
    from ek80link.tools.convert import Converter, without_companions

    to = to.lower().removeprefix(".")
    options = format_options.for_writer(to, of_formats)
    if out.exists() and not out.is_dir():
        raise UsageError(f"--out names a folder, and {out} is a file")
    converter = Converter(to, out, options, {"position": position, "heading": heading, "motion": motion})
    paths, trouble = list(without_companions(files)), _Trouble()
    with progress("Converting", _total_bytes(paths)) as advance:
        for path in paths:
            with trouble.about(path):
                result = converter.convert(path, advance)
                say(f"{path} -> {', '.join(map(str, result.files))}")
                for doubt in result.doubts:
                    say(f"  warning: {doubt}")
                for quantity, text in result.sources:
                    say(f"  {quantity} {text}")
                for reason, count in result.skipped.most_common():
                    say(f"  not carried: {reason} ({count})")
                trouble.report(path, (f"skipped {line}" for line in result.damage.lines()))
    trouble.exit()


@commands.command()
def echogram(
    files: Files,
    out: Annotated[Path, typer.Option(metavar="PNG", help="The picture to write.")],
    channel: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this channel, by id or as 38kHz. Repeatable.")
    ] = None,
    max_range: Annotated[
        float | None, typer.Option(metavar="METRES", help="Draw down to this range.")
    ] = None,
    min_db: Annotated[float | None, typer.Option(metavar="DB", help="Weakest colour; -80 for Sv.")] = None,
    max_db: Annotated[float | None, typer.Option(metavar="DB", help="Strongest colour; -30 for Sv.")] = None,
) -> None:
    """Draw Sv for each channel, with the bottom. The files follow each other in the order given."""
    from ek80link.tools import echogram_picture
    from ek80link.tools.convert import without_companions
    from ek80link.tools.echogram import Echogram

    if max_range is not None and not 0 < max_range < math.inf:
        raise UsageError("--max-range must be a number of metres above 0")
    limits = [limit for limit in (min_db, max_db) if limit is not None]
    if not all(map(math.isfinite, limits)) or limits != sorted(set(limits)):
        raise UsageError("--min-db must be a number below --max-db")
    echogram_picture.check_target(out)
    paths, trouble = list(without_companions(files)), _Trouble()
    picture = Echogram(channel or (), max_range)
    with progress("Reading", _total_bytes(paths)) as advance:
        for path in paths:
            with trouble.about(path):
                trouble.report(path, (f"skipped {line}" for line in picture.add_file(path, advance).lines()))
    left_out = [f"{reason} ({count})" for reason, count in picture.skipped.most_common()]
    if not picture.panels:
        raise Ek80linkError(f"nothing to draw: {'; '.join(left_out) or 'no single-beam echoes were found'}")
    title = paths[0].name + (f" to {paths[-1].name}" if len(paths) > 1 else "")
    echogram_picture.draw(picture.panels, out, printable(title), min_db, max_db)
    say(f"{out}: {len(picture.panels)} channels, up to {max(each.pings for each in picture.panels)} pings")
    for line in left_out:
        say(f"  not drawn: {line}")
    trouble.exit()


class _Trouble:
    """Reports what is wrong with one file and goes on to the next."""

    def __init__(self) -> None:
        self.found = False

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

    def exit(self) -> None:
        raise typer.Exit(int(self.found))


def _total_bytes(paths: list[Path]) -> int:
    return sum(path.stat().st_size for path in paths if path.is_file())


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
