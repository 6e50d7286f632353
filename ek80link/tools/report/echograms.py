"""Chooses the page's echograms, and paints each as a PNG."""

import base64
import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ek80link.archive.window import Window
from ek80link.records import times
from ek80link.survey.colours import EK500, EK500_STEP_DB, EK500_THRESHOLD_DB
from ek80link.tools.report.build import Held
from ek80link.tools.report.charts import WIDTH, Tick, TimeAxis, round_values
from ek80link.tools.report.folder import Folder
from ek80link.tools.report.model import Channel, Report
from ek80link.tools.report.overview import Overview

#: With more pictures than the first, only one channel is drawn. The second is the most that are.
ALL_CHANNELS_UP_TO, MAX_PICTURES = 36, 120
#: The usual frequency of a survey.
MAIN_HZ = 38_000
HEIGHT = 130
NO_DATA = (222, 228, 234)
_PALETTE = bytes(part for colour in ((255, 255, 255), *EK500, NO_DATA, (0, 0, 0)) for part in colour)
_NO_DATA, _SEABED = len(EK500) + 1, len(EK500) + 2
_DAY = times.ticks(86400)


class Picture(NamedTuple):
    channel: Channel
    #: Base64.
    png: str
    depths: list[Tick]
    #: The left edge and width of each.
    gaps: list[tuple[float, float]]


@dataclass(frozen=True, slots=True)
class Section:
    #: A transect's.
    name: str | None
    axis: TimeAxis
    pictures: list[Picture]


class Echograms:
    """One section for each transect, or if there is none for each day."""

    def __init__(self, report: Report, folder: Folder, held: Sequence[Held]) -> None:
        self._report, self._folder, self._held = report, folder, held
        spans = [(each.name, each.totals) for each in report.transects]
        wanted: list[tuple[str | None, Window]] = [
            (name, Window(t.start, t.end)) for name, t in spans if t.start is not None and t.end is not None
        ] or [(None, each) for each in _days(held)]
        most = max(len(each.channels) for each in held)
        self.has_all_channels = len(wanted) * most <= ALL_CHANNELS_UP_TO or len(wanted) == 1 or most == 1
        self.left_out = max(0, len(wanted) - MAX_PICTURES)
        self.sections = [self._section(*each) for each in wanted[:MAX_PICTURES]]

    def _section(self, name: str | None, window: Window) -> Section:
        files = [each for each in self._held if each.extent.overlap(window)]
        heard = {channel for each in files for channel in each.channels}
        channels = [each for each in self._report.channels if each.id in heard][:ALL_CHANNELS_UP_TO]
        if not self.has_all_channels:
            channels.sort(key=lambda c: (c.passive_pings == c.pings, abs((c.frequency_hz or 0) - MAIN_HZ)))
            del channels[1:]
        axis, overviews = TimeAxis(*window), {each.id: Overview(window, WIDTH) for each in channels}
        for each in files:
            for id, channel in self._folder.summary(each.file).channels.items():
                if id in overviews and channel.columns:
                    overviews[id].add(channel.columns)
        pictures = (self._picture(each, overviews[each.id], axis) for each in channels)
        return Section(name, axis, [each for each in pictures if each])

    def _picture(self, channel: Channel, overview: Overview, axis: TimeAxis) -> Picture | None:
        blank = np.ones(WIDTH, bool)
        for stretches, value in (channel.stretches, False), (channel.passive, True):
            for left, width in axis.bars((each.start, each.end) for each in stretches):
                blank[int(left) : math.ceil(left + width)] = value
        if not (found := overview.picture(blank)):
            return None
        levels, seabeds, row_m = found
        depth_m = levels.shape[1] * row_m
        depths = [
            Tick(round(each / depth_m * HEIGHT, 1), f"{each:g}") for each in round_values(0, depth_m, 5)
        ]
        gaps = (
            (own.start, own.end) for gap in self._report.gaps for own in gap.channels if own.id == channel.id
        )
        inside = ((start, end) for start, end in gaps if axis.start < end and start < axis.end)
        return Picture(channel, _png(levels, seabeds / row_m), depths, axis.bars(inside))


def _days(held: Sequence[Held]) -> Iterator[Window]:
    first, *rest = sorted(held, key=lambda each: each.extent)
    day = first.extent
    for each in rest:
        if each.extent.start - day.start >= _DAY:
            yield day
            day = each.extent
        day = Window(day.start, max(day.end, each.extent.end))
    yield day


def _png(levels: NDArray[Any], seabed_rows: NDArray[Any]) -> str:
    steps = np.clip(np.floor((levels - EK500_THRESHOLD_DB) / EK500_STEP_DB) + 1, 0, len(EK500))
    pixels = np.where(np.isnan(steps), _NO_DATA, steps).astype(np.uint8)
    columns = np.flatnonzero((seabed_rows >= 0) & (seabed_rows < pixels.shape[1]))
    pixels[columns, seabed_rows[columns].astype(np.intp)] = _SEABED
    # Each row is repeated, because a viewer of PDF blurs what it has to stretch.
    image = Image.fromarray(np.repeat(pixels.T, math.ceil(2 * HEIGHT / pixels.shape[1]), axis=0))
    image.putpalette(_PALETTE)
    image.save(png := io.BytesIO(), "PNG")
    return base64.b64encode(png.getvalue()).decode()
