"""The lines of the result, as Markdown."""

from typing import NamedTuple

HEAD = "| Work | Measured | Baseline | Target | Met |\n|---|---|---|---|---|"


class Line(NamedTuple):
    work: str
    measured: str
    baseline: str = ""
    target: str = ""
    #: None where there is no target.
    met: bool | None = None

    def __str__(self):
        verdict = {True: "yes", False: "**no**", None: ""}[self.met]
        return f"| {' | '.join((*self[:-1], verdict))} |"


def megabytes(count):
    return f"{count / 1e6:,.0f} MB"
