"""The command that says what a cruise recorded."""

from pathlib import Path
from typing import Annotated

import typer

from ek80link.cli import selection
from ek80link.cli.file_work import progress
from ek80link.cli.terminal import say, tell
from ek80link.errors import UsageError

commands = typer.Typer()


@commands.command()
def report(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of recordings.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html", help="The page, by default report.html. JSON and GeoJSON go beside it."
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the JSON. No page unless --out is given.")
    ] = False,
    afresh: Annotated[bool, typer.Option("--afresh", help="Read and check every file again.")] = False,
    start: selection.Start = None,
    end: selection.End = None,
    transect: selection.Transect = None,
) -> None:
    """Say what a cruise recorded, on one page. Exits 1 if a file fails its check.

    Only an earlier report is replaced. The page needs the extra plot, and --json needs none.
    """
    from ek80link.archive.window import ALWAYS
    from ek80link.tools.report import output, words
    from ek80link.tools.report.build import Builder
    from ek80link.tools.report.folder import Folder
    from ek80link.tools.report.model import Selected

    if not directory.is_dir():
        raise UsageError(
            f"{directory} is not a folder" if directory.exists() else f"there is no folder {directory}"
        )
    if out := out or (None if as_json else Path("report.html")):
        if out.suffix.lower() not in (".html", ".htm"):
            raise UsageError(f"--out names the page, so it must end in .html, not {out}")
        output.targets(out)
        from ek80link.tools.report import page
    window = selection.window(start, end)
    edges = (None if edge in ALWAYS else edge for edge in window)
    folder = Folder(directory, selection.select([directory], start, end, transect), afresh=afresh)
    builder = Builder(folder, Selected(next(edges), next(edges), transect))
    with progress("Reading", folder.work) as advance:
        made = builder.build(advance)
    read, failed = folder.files_read, [each for each in made.files if each.outcome == "failed"]
    if out:
        output.write(out, page.render(made, folder, builder.held), made)
    if as_json:
        print(output.as_json(made))
    else:
        counts = {
            "channel ping": sum(made.totals.pings.values()),
            "transect": len(made.transects),
            "gap": len(made.gaps),
            "disagreement": len(made.disagreements),
        }
        say(f"{out}: {', '.join(words.counted(count, noun) for noun, count in counts.items())}")
        say(f"  read {read:,} of {len(folder.files):,} files of echoes; JSON and GeoJSON are beside it")
    for each in failed:
        tell("error", f"{directory / each.name}: {'; '.join(each.findings)}")
    raise typer.Exit(1 if failed else 0)
