"""What the file commands share while they work: the progress bar, and going on after a bad file."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NoReturn

import typer

from ek80link.cli.terminal import tell
from ek80link.errors import Ek80linkError
from ek80link.tools.file_errors import cause


class Trouble:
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
            self.report(path, [cause(error, path)])
        except Exception as error:
            # A fault of ours that one file brings out must not cost the files after it.
            self.report(path, [f"ek80link failed on this file ({type(error).__name__}: {error})"])

    def report(self, path: Path, lines: Iterable[str]) -> None:
        for line in lines:
            self.found = True
            tell("error", f"{path}: {line}")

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
