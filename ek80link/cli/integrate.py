"""The command that integrates echoes."""

import atexit
import gc
import os
import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from ek80link.cli import selection
from ek80link.cli.file_work import progress
from ek80link.cli.terminal import say, tell
from ek80link.errors import UsageError
from ek80link.runtime.durations import parse_duration

commands = typer.Typer()

_METRES = {"nmi": 1852.0, "nm": 1852.0, "km": 1000.0}
_LENGTH = re.compile(r"(\d+\.?\d*|\.\d+) *([a-z]*)", re.ASCII)


@commands.command()
def integrate(
    paths: selection.Paths,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .csv or .nc to write.")],
    every: Annotated[
        str, typer.Option(metavar="LENGTH", help="An interval: 0.5nmi, 1km, 60s or 5min.")
    ] = "0.5nmi",
    layer: Annotated[float, typer.Option(metavar="METRES", help="The height of a layer.")] = 10.0,
    threshold: Annotated[
        float | None, typer.Option(metavar="DB", help="A weaker sample counts as empty water.")
    ] = None,
    surface: Annotated[float, typer.Option(metavar="METRES", help="Leave out what is shallower.")] = 0.0,
    seabed_margin: Annotated[
        float, typer.Option(metavar="METRES", help="Stop this far above the seabed.")
    ] = 0.5,
    max_depth: Annotated[
        float | None, typer.Option(metavar="METRES", help="Leave out what is deeper.")
    ] = None,
    datum: Annotated[
        str, typer.Option(metavar="surface|transducer", help="What depths count from.")
    ] = "surface",
    channel: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this channel, by id or as 38kHz. Repeatable.")
    ] = None,
    include_passive: Annotated[
        bool, typer.Option("--include-passive", help="Integrate passive pings too, to see what noise adds.")
    ] = False,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=32, help="Files to read at once. Default: 2, or 1 for a small job."
        ),
    ] = None,
    start: selection.Start = None,
    end: selection.End = None,
    transect: selection.Transect = None,
) -> None:
    """Give mean Sv and NASC by interval and layer. Exits 1 if a file is damaged or cannot be read.

    Intervals of time begin at round multiples, and those of distance at the first ping. A .nc needs the extra
    arrays. Only an earlier integration is replaced. Each job takes a core and about 50 MB, and the results
    depend neither on their number nor on where the files were cut.
    """
    # Starting and ending take as long as 100 MB of pings. A tenth of the whole goes to numpy's threads,
    # which nothing here uses, and to collecting garbage on the way out.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)
    from ek80link.survey.integration import Settings
    from ek80link.tools.integrate.run import Run

    if out.suffix.lower() not in (".csv", ".nc"):
        raise UsageError("--out must name a file that ends in .csv or .nc")
    by, length = _interval(every)
    settings = Settings(
        by=by,
        every=length,
        layer_m=layer,
        datum=_datum(datum),
        threshold_db=threshold,
        surface_m=surface,
        seabed_margin_m=seabed_margin,
        max_depth_m=max_depth,
        include_passive=include_passive,
        channels=tuple(channel or ()),
    )
    run = Run(selection.select(paths, start, end, transect), settings, transect)
    try:
        with progress("Integrating", sum(each.size for each in run.files)) as advance:
            run.write(out, jobs, advance)
    finally:
        for line in run.errors():
            tell("error", line)
    shape = f"{len(run.series)} x {run.count} x {run.layers} (channels, intervals, layers)"
    say(f"{out}: {shape}, in cells of {run.stated['every']} by {layer:g} m from the {settings.datum}")
    for line in run.warnings():
        say(f"  warning: {line}")
    for line in run.selection.remarks():
        say(f"  {line}")
    raise typer.Exit(1 if run.errors() else 0)


def _interval(text: str) -> tuple[Literal["distance", "time"], float]:
    """Metres or seconds."""
    found = _LENGTH.fullmatch(text.strip().lower())
    if found and found[2] in _METRES:
        return "distance", float(found[1]) * _METRES[found[2]]
    if found and found[2] == "m":
        both = f"{float(found[1]) / 1000:g}km or {found[1]}min"
        raise UsageError(f"--every {found[1]}m could be metres or minutes: write {both}")
    try:
        return "time", parse_duration(text)
    except UsageError:
        raise UsageError(f"--every must be such as 0.5nmi, 1km, 60s or 5min, not {text[:40]!r}") from None


def _datum(text: str) -> Literal["surface", "transducer"]:
    match text.strip().lower():
        case "surface":
            return "surface"
        case "transducer":
            return "transducer"
    raise UsageError(f"--datum must be surface or transducer, not {text[:40]!r}")
