"""Printing text that came from a file, a sounder or another person."""

import sys
from typing import Literal


def printable(text: str) -> str:
    """Such text must not steer the terminal."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def say(text: str) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding))


def tell(kind: Literal["error", "warning", "note"], *lines: str) -> None:
    """On stderr, since scripts read a command's result."""
    print(f"{kind}:", "\n".join(map(printable, lines)), file=sys.stderr)
