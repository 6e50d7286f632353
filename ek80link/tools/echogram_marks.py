"""Draws on an echogram what happened around its pings: gaps, notes and transects."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ek80link.archive.transects import Transect
from ek80link.records import Note, times
from ek80link.tools.echogram import Panel

#: Words that lie closer than this share of the width would cover each other, so the later are left out.
LABEL_SPACING = 0.014
#: More would not fit into a panel's height.
MAX_LABEL_CHARACTERS = 28
#: The words of more notes than this would hide the echoes, so only their triangles are drawn.
MAX_WRITTEN_NOTES = 12
_PAPER = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}


def draw(axes: Axes, panel: Panel, notes: Sequence[Note], transects: Sequence[Transect]) -> None:
    """Columns are evenly spaced whatever their times, so a gap has no width of its own."""
    across = axes.get_xaxis_transform()
    labels = [(float(column), _gap_text(length)) for column, length in panel.gaps()]
    if labels:
        places = [column for column, _ in labels]
        axes.vlines(places, 0, 1, transform=across, colors="white", linewidth=2.2)
        axes.vlines(places, 0, 1, transform=across, colors="black", linestyles="--", linewidth=1, label="gap")
    noted = [(_column_after(panel.times, note.time), note.text) for note in notes]
    if noted:
        places = [column for column, _ in noted]
        heights = [0.975] * len(noted)
        axes.plot(
            places, heights, "v", color="gold", mec="black", transform=across, clip_on=False, label="note"
        )
    _write(axes, labels, panel.columns, at_top=False)
    if len(noted) <= MAX_WRITTEN_NOTES:
        _write(axes, noted, panel.columns, at_top=True)
    for transect in transects:
        _draw_transect(axes, panel, transect)


def _draw_transect(axes: Axes, panel: Panel, transect: Transect) -> None:
    window = transect.window
    columns = np.flatnonzero((panel.times >= window.start) & (panel.times <= min(window.end, times.LATEST)))
    if len(columns):
        start, end = float(columns[0]), float(columns[-1] + 1)
        across = axes.get_xaxis_transform()
        axes.plot([start, end], [1.025] * 2, "|-", color="darkblue", transform=across, clip_on=False)
        name = _short(transect.name)
        if (end - start) / panel.columns > len(name) * LABEL_SPACING / 2:
            axes.text(
                (start + end) / 2,
                1.04,
                name,
                transform=across,
                ha="center",
                va="bottom",
                color="darkblue",
                fontsize="small",
                parse_math=False,
            )


def _write(axes: Axes, labels: list[tuple[float, str]], columns: int, *, at_top: bool) -> None:
    free = -np.inf
    for column, text in sorted(labels, key=lambda each: each[0]):
        if column >= free:
            free = column + LABEL_SPACING * columns
            axes.text(
                min(max(column, LABEL_SPACING * columns / 2), columns * (1 - LABEL_SPACING / 2)),
                0.94 if at_top else 0.02,
                _short(text),
                transform=axes.get_xaxis_transform(),
                rotation=90,
                ha="center",
                va="top" if at_top else "bottom",
                fontsize="x-small",
                bbox=_PAPER,
                clip_on=True,
                parse_math=False,
            )


def _column_after(stamps: NDArray[np.int64], time: int) -> float:
    later = np.flatnonzero(stamps >= time)
    return float(later[0] if len(later) else len(stamps))


def _gap_text(length: int) -> str:
    seconds = times.seconds(length)
    if seconds < 0:
        return "clock set back"
    return f"{seconds:.3g} s" if seconds < 120 else f"{seconds / 60:,.0f} min"


def _short(text: str) -> str:
    words = "".join(each if each.isprintable() else " " for each in text[: MAX_LABEL_CHARACTERS + 1])
    return words if len(words) <= MAX_LABEL_CHARACTERS else words[: MAX_LABEL_CHARACTERS - 1] + "…"
