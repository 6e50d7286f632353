"""Standard output and error of a command."""

import errno
import io
import os
import sys
from typing import Any, TextIO


def prepare() -> None:
    """From now on any text can be printed, and a pipe whose reader has gone raises BrokenPipeError."""
    if sys.platform == "win32":
        sys.stdout = _for_windows(sys.stdout, sys.__stdout__)
        sys.stderr = _for_windows(sys.stderr, sys.__stderr__)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


class _Redirected(io.FileIO):
    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            # Windows' C library calls a closed pipe an invalid argument.
            if error.errno == errno.EINVAL:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise


def _for_windows(stream: TextIO | None, original: TextIO | None) -> TextIO:
    """A console takes any text already. A pipe or a file would get a code page, which holds few letters."""
    if stream is None:  # As under pythonw.
        return open(os.devnull, "w", encoding="utf-8")
    if stream is not original or (stream.isatty() and stream.encoding == "utf-8"):
        return stream
    return io.TextIOWrapper(
        io.BufferedWriter(_Redirected(stream.fileno(), "w", closefd=False)),
        stream.encoding if os.environ.get("PYTHONIOENCODING") else "utf-8",
        "backslashreplace",
        line_buffering=True,
    )
