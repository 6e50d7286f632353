"""The command that writes files in another format."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from ek80link.cli import format_options, selection
from ek80link.cli.file_work import Trouble, progress
from ek80link.cli.terminal import say
from ek80link.errors import UsageError
from ek80link.formats import registry

if TYPE_CHECKING:
    from ek80link.archive.selection import File, Selection
    from ek80link.tools.arrays.convert import NetcdfConverter

commands = typer.Typer()

Source = Annotated[
    str | None,
    typer.Option(metavar="SOURCE", help="Use this source, named as by inspect, in place of the best."),
]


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
    """Write files in another format. Nothing is overwritten.

    An output has its input's stem, with -TRANSECT or -excerpt added for a selection, and -TABLE for --table.
    Where the target cannot hold a change of settings, further files end in _002, _003 and so on. With --to
    nc, a selection is joined into one file, which is named after the transect or its first and last ping.

    An input's outputs appear only once all are whole. It is refused if one of their names exists, if it lacks
    a source of navigation that you name, or if you named it and it holds nothing for the target. An .idx or
    .bot that is named with its .raw counts as part of it.
    """
    from ek80link.tools.convert import Converter, NothingToConvert, PingsLeftOut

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
    files = selected.as_named()
    trouble, useful, unnamed = Trouble(selected.errors), list(files), 0
    with progress("Converting", sum(each.size for each in files)) as advance:
        for listed in files:
            file = selection.as_now(listed)
            with trouble.about(file.path):
                try:
                    result = converter.convert(file, advance)
                except NothingToConvert as error:
                    if file.named and file.is_whole:
                        raise
                    useful.remove(listed)
                    if isinstance(error, PingsLeftOut):
                        say(f"left out {file.path}: {error}")
                    else:
                        unnamed += 1
                    continue
                say(f"{file.path} -> {', '.join(map(str, result.files))}")
                for doubt in _still_open([file]) + result.doubts:
                    say(f"  warning: {doubt}")
                for quantity, text in result.sources:
                    say(f"  {quantity} {text}")
                for reason, count in result.skipped.most_common():
                    say(f"  not carried: {reason} ({count})")
                trouble.report(file.path, (f"skipped {line}" for line in result.damage.lines()))
    selected.refuse_if_empty(useful, f"files with {registry.ENTRIES[to].needs}")
    for remark in selected.remarks(named_too=False):
        say(remark)
    if unnamed:
        say(f"left out {unnamed} of the files, which hold nothing for {to}")
    trouble.exit()


def _to_netcdf(selected: "Selection", converter: "NetcdfConverter") -> NoReturn:
    from ek80link.tools.arrays.currents import NoCurrents
    from ek80link.tools.arrays.layout import NoSv

    trouble, inputs, empty = Trouble(selected.errors), converter.inputs(), 0
    selected.refuse_if_empty([files[0] for files in inputs], "echoes")
    with progress("Converting", converter.work) as advance:
        for listed in inputs:
            files = [selection.as_now(each) for each in listed]
            first, more = files[0], f" and {len(files) - 1} more" * (len(files) > 1)
            with contextlib.nullcontext() if converter.joins else trouble.about(first.path):
                try:
                    path, account = converter.convert(files, advance)
                except (NoSv, NoCurrents) as error:
                    empty += 1
                    if first.named or empty == len(inputs):
                        raise
                    lacking = "Sv" if isinstance(error, NoSv) else "currents"
                    say(f"left out {first.path}, which holds no {lacking}")
                    continue
                say(f"{first.path}{more} -> {path}")
                for line in _still_open(files) + account.doubts + account.remarks:
                    say(f"  warning: {line}")
                for damaged, lines in account.errors.items():
                    trouble.report(damaged, lines)
    for remark in [] if converter.joins else selected.remarks():
        say(remark)
    trouble.exit()


def _still_open(files: Sequence["File"]) -> list[str]:
    """Nothing is overwritten, so a later run would leave the shorter output in place."""
    from ek80link.archive.names import PART

    return [
        f"{each.path.name} is still open. For its later pings, delete the output and convert again."
        for each in files
        if each.path.name.endswith(PART)
    ]
