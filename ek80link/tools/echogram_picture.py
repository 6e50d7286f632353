"""Draws an echogram as a PNG."""

import io
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ek80link.archive.transects import Transect
from ek80link.errors import Ek80linkError, UsageError
from ek80link.records import times
from ek80link.runtime.extras import needs_extra
from ek80link.runtime.files import replace_file
from ek80link.survey.colours import EK500, EK500_STEP_DB, EK500_THRESHOLD_DB
from ek80link.system.files import open_to_read
from ek80link.tools.echogram import ROWS, Echogram, Panel

with needs_extra("plot", "drawing"):
    from matplotlib import colormaps
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap, ListedColormap
    from matplotlib.figure import Figure

    from ek80link.tools import echogram_marks

#: The scale that acousticians are used to. Other quantities are scaled to their own values.
SV_LIMITS = (-80.0, -30.0)

_UNITS = {"Sv": "Sv (dB re 1 m⁻¹)", "TS": "TS (dB re 1 m²)", "power": "Power (dB re 1 W)"}
_PNG = b"\x89PNG\r\n\x1a\n"
_TIME_LABELS = 7


class Scale(NamedTuple):
    colours: Colormap
    #: For Sv, where the user gives no limit.
    usual: tuple[float, float]
    low: float | None
    high: float | None

    @classmethod
    def named(cls, name: str, low: float | None, high: float | None) -> Self:
        if name.lower() == "viridis":
            return cls(colormaps["viridis"], SV_LIMITS, low, high)
        if name.lower() != "ek500":
            raise UsageError(f"--colours must be viridis or ek500, not {name!r}")
        # Each colour keeps its 3 dB unless both limits are given.
        span = EK500_STEP_DB * len(EK500)
        start = low if low is not None else EK500_THRESHOLD_DB if high is None else high - span
        colours = ListedColormap(np.array(EK500) / 255).with_extremes(under="white")
        return cls(colours, (start, start + span), low, high)

    def limits(self, levels: NDArray[np.float32], quantity: str) -> tuple[float, float]:
        usual, low, high = self.usual, self.low, self.high
        if quantity != "Sv" and len(heard := levels[levels > -290]):
            usual = float(np.percentile(heard, 5)), float(np.percentile(heard, 99.5))
        span = max(usual[1] - usual[0], 1.0)
        if low is None:
            low = usual[0] if high is None or high > usual[0] else high - span
        if high is None:
            high = usual[1] if usual[1] > low else low + span
        return low, high


def check_target(path: Path) -> None:
    """An older picture may be replaced, but a slip of the hand must not cost a recording."""
    if path.is_file():
        with open_to_read(path) as stream:
            if stream.read(len(_PNG)) in (_PNG, b""):
                return
    if os.path.lexists(path):
        raise Ek80linkError(f"{path} exists and is not a PNG: choose another --out")


def draw(echogram: Echogram, path: Path, title: str, scale: Scale, transects: Sequence[Transect]) -> None:
    panels = echogram.panels
    figure = Figure(figsize=(14, 0.6 + max(5, 2.9 * len(panels))), dpi=110, layout="constrained")
    figure.suptitle(title, parse_math=False)
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(len(panels), 1, number)
        _draw_panel(figure, axes, panel, scale)
        echogram_marks.draw(axes, panel, echogram.notes, transects)
        axes.set_title(
            _title(panel), loc="left", fontsize="medium", parse_math=False, pad=20 if transects else 6
        )
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right", fontsize="small")
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="png")
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, picture.getvalue())


def _draw_panel(figure: Figure, axes: Axes, panel: Panel, scale: Scale) -> None:
    levels = panel.decibels()
    low, high = scale.limits(levels, panel.quantity)
    image = axes.imshow(
        levels,
        cmap=scale.colours.with_extremes(bad="0.85"),
        vmin=low,
        vmax=high,
        aspect="auto",
        interpolation="nearest" if panel.columns < 1200 else "antialiased",
        extent=(0, panel.columns, panel.row_m * ROWS, 0),
    )
    label = _UNITS.get(panel.quantity, f"{panel.quantity} (dB)")
    figure.colorbar(image, ax=axes, label=label, pad=0.01, extend="both")
    if np.isfinite(panel.bottoms).any():
        edges = np.repeat(np.arange(panel.columns + 1), 2)[1:-1]
        axes.plot(edges, np.repeat(panel.bottoms, 2), color="red", linewidth=1, label="bottom")
    if panel.passive_pings and not panel.of_noise:
        _mark_passive(axes, panel, levels)
    axes.set(xlim=(0, panel.columns), ylim=(panel.reach_m, 0), ylabel="Range from transducer (m)")
    _label_times(axes, panel)


def _mark_passive(axes: Axes, panel: Panel, levels: NDArray[np.float32]) -> None:
    """A column of passive pings is hatched. One that merges them with echoes is marked only at its top."""
    blank = np.isnan(levels).all(axis=0)
    heights = np.repeat(np.where(panel.passive, np.where(blank, 1, 0.03), 0) * panel.reach_m, 2)
    edges = np.repeat(np.arange(panel.columns + 1), 2)[1:-1]
    axes.fill_between(
        edges, heights, facecolor="moccasin", edgecolor="darkorange", hatch="//", linewidth=0, label="passive"
    )


def _title(panel: Panel) -> str:
    facts = [f"{panel.frequency / 1e3:g} kHz"] if panel.frequency else []
    facts += [panel.channel[:80], f"{panel.pings} pings"]
    if panel.passive_pings:
        facts.append("all PASSIVE" if panel.of_noise else f"{panel.passive_pings} of them PASSIVE")
    facts += ["NOMINAL GAIN"] * (panel.nominal and panel.quantity == "Sv")
    return ", ".join(facts + ["EFFECTIVE PULSE UNKNOWN"] * (panel.uncalibrated and panel.quantity == "Sv"))


def _label_times(axes: Axes, panel: Panel) -> None:
    """Pings are evenly spaced, whatever their interval, and a few are labelled with their times."""
    columns = np.unique(np.linspace(0, panel.columns - 1, _TIME_LABELS).round().astype(int))
    moments = [times.to_datetime(int(time)) for time in panel.times[columns]]
    dates = [None, *(moment.date() for moment in moments)]
    labels = [
        f"{moment:%H:%M:%S}" + (f"\n{moment.date()} UTC" if moment.date() != before else "")
        for moment, before in zip(moments, dates, strict=False)
    ]
    axes.set_xticks(columns + 0.5, labels)
