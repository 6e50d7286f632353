"""A period of one channel as a small PNG. Moments are on the monotonic clock.

The picture is a PNG of 240 by 120 pixels and under 15 kB, with one ping in each column. It has the EK500's
colours from -70 dB in steps of 3 dB, and is black where there is no Sv. Its title holds the digest's id.
"""

import struct
import zlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ek80link.records import Ping
from ek80link.service.live.columns import FLOOR_DB, STEP_DB, Column, column_of
from ek80link.service.shore.gaps import Json
from ek80link.survey.colours import EK500, EK500_STEP_DB, EK500_THRESHOLD_DB

#: At four bits a pixel this is under 15 kB even if it does not compress at all.
WIDTH, HEIGHT = 240, 120
#: White is weaker than the threshold, and black has no Sv.
PALETTE = ((255, 255, 255), *EK500, (0, 0, 0))
NO_DATA = len(PALETTE) - 1


class Echogram:
    """Owns a ping for each column. `wanted` gives the channel, which is known only once there is a link."""

    def __init__(self, start: float, period_s: float, wanted: Callable[[], str | None]) -> None:
        self._start, self._column_s, self._wanted = start, period_s / WIDTH, wanted
        self._columns: list[tuple[float, Column]] = []
        self._channel: str | None = None
        self._slot = -1

    def on_ping(self, ping: Ping, now: float) -> None:
        if (slot := int((now - self._start) / self._column_s)) == self._slot:
            return
        self._channel = self._channel or self._wanted()
        if ping.channel == self._channel:
            self._slot = slot
            if (column := column_of(ping, None, seq=slot, thin=False)) and column.quantity == "Sv":
                self._columns.append((now, column))

    def scales(self, end: float) -> Json | None:
        """What the digest says of the picture. None if there is nothing to draw."""
        if not self._columns:
            return None
        return {"channel": self._channel, "seconds": round(end - self._start), "range_m": self._range_m()}

    def png(self, end: float, title: str) -> bytes:
        moments, range_m = np.array([at for at, _ in self._columns]), self._range_m()
        # A ping is drawn until the next is due, so that a gap shows as one.
        reach_s = 1.5 * max(self._column_s, float(np.median(np.diff(moments))) if len(moments) > 1 else 0.0)
        drawn = np.array([_colours(column, range_m) for _, column in self._columns])
        edges = np.linspace(self._start, end, WIDTH + 1)[1:]
        shown = np.searchsorted(moments, edges) - 1
        is_due = (shown >= 0) & (edges - moments[shown] <= reach_s)
        return _png(np.where(is_due, drawn[shown].T, NO_DATA).astype(np.uint8), title)

    def _range_m(self) -> float:
        return round(max(each.top_m + each.step_m * len(each.levels) for _, each in self._columns), 1)


def _colours(column: Column, range_m: float) -> NDArray[np.float64]:
    """Each row has the mean of the linear values in it, as in echo integration."""
    levels = np.frombuffer(column.levels, np.uint8)
    linear = np.where(levels > 0, 10 ** ((FLOOR_DB["Sv"] + STEP_DB * levels) / 10), 0.0)
    bins, rows = (
        column.top_m + column.step_m * np.arange(len(levels) + 1),
        np.linspace(0, range_m, HEIGHT + 1),
    )
    total, weight = (
        np.diff(np.interp(rows, bins, np.concatenate([[0], np.cumsum(each)])))
        for each in (linear, levels > 0)
    )
    with np.errstate(all="ignore"):
        steps = (10 * np.log10(np.maximum(total, 0) / weight) - EK500_THRESHOLD_DB) / EK500_STEP_DB
    return np.where(weight > 1e-6, np.clip(np.floor(steps) + 1, 0, len(EK500)), NO_DATA)


def _png(pixels: NDArray[np.uint8], title: str) -> bytes:
    # Each row begins with its filter, which is none.
    rows = np.pad(pixels[:, ::2] << 4 | pixels[:, 1::2], ((0, 0), (1, 0)))
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", WIDTH, HEIGHT, 4, 3, 0, 0, 0),
        b"PLTE": bytes(part for colour in PALETTE for part in colour),
        b"tEXt": b"Title\0" + title.encode("ascii"),
        b"IDAT": zlib.compress(rows.tobytes(), 9),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks.items()
    )
