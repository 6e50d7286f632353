"""CSV tables of the ship's track, the seabed's depth, or a multibeam's soundings."""

import math
import re
from collections.abc import Mapping

import numpy as np

from ek80link.errors import UsageError
from ek80link.formats.base import Format, Sink
from ek80link.formats.text.row_writer import RowWriter
from ek80link.navigation.geodesy import displaced, turned
from ek80link.navigation.sources import name_of
from ek80link.navigation.track import KNOTS_PER_M_S
from ek80link.records import Bottom, Fix, Record, Swath
from ek80link.records.times import to_iso

#: Each table's record type, and the columns that follow time, latitude and longitude.
_TABLES: dict[str, tuple[type[Record], str]] = {
    "track": (Fix, "heading_deg,speed_kn,source"),
    "depths": (Bottom, "depth_m,datum,transducer_depth_m,reflectivity_db,channel,passive"),
    "soundings": (Swath, "depth_m,across_m,along_m,reflectivity_db,beam,ping,datum,source,head"),
}
TABLES = tuple(_TABLES)

_FORMULA = re.compile(r"\s*[-+=@]|[\t\r]")


class CsvWriter(RowWriter):
    suffixes = (".csv",)

    def __init__(self, table: str = "track") -> None:
        super().__init__()
        if table not in _TABLES:
            raise UsageError(f"there is no CSV table {table!r}: choose one of {', '.join(TABLES)}")
        self._type, self._columns = _TABLES[table]

    def opens(self, record: Record) -> bool:
        return isinstance(record, self._type)

    def begin(self, sinks: Mapping[str, Sink], first: Record) -> None:
        sinks[".csv"].write(f"time,latitude,longitude,{self._columns}\r\n".encode())
        super().begin(sinks, first)

    def _is_due(self, record: Record) -> bool:
        # A fix's heading and speed come in the sentences after it.
        if isinstance(record, Fix):
            return self._waiting[-1] is not record
        return super()._is_due(record)

    def _rows(self, record: Record) -> str:
        if isinstance(record, Swath):
            return self._soundings(record)
        assert isinstance(record, Fix | Bottom)
        cells = self._track_row(record) if isinstance(record, Fix) else self._depth(record)
        return ",".join([_time(record), *cells]) + "\r\n"

    def _track_row(self, fix: Fix) -> list[str]:
        heading, speed = self._track.attitude(fix.time).heading, self._track.speed(fix.time)
        motion = [number_cell(heading, 2), number_cell(speed and speed * KNOTS_PER_M_S, 2)]
        return [number_cell(fix.latitude, 8), number_cell(fix.longitude, 8), *motion, text_cell(name_of(fix))]

    def _depth(self, bottom: Bottom) -> list[str]:
        return [
            *(number_cell(degrees, 8) for degrees in self._track.position(bottom.time) or (None, None)),
            number_cell(bottom.depth, 3),
            bottom.datum,
            number_cell(self._transducer_depth(bottom), 3),
            number_cell(bottom.reflectivity, 1),
            text_cell(bottom.channel),
            str(int(self._is_passive(bottom))),
        ]

    def _soundings(self, swath: Swath) -> str:
        unknown = np.full(len(swath.depth), np.nan)
        place = self._track.position(swath.time)
        heading = self._track.attitude(swath.time).heading if swath.heading is None else swath.heading
        places = np.array([unknown, unknown])
        if place is not None and heading is not None:
            places = displaced(place, *turned(swath.along, swath.across, heading))
        columns = [
            *places,
            swath.depth.astype(float) + (swath.transducer_depth or 0.0),
            swath.across,
            swath.along,
            unknown if swath.reflectivity is None else swath.reflectivity,
            np.arange(len(unknown)),
        ]
        rows = np.column_stack(columns)[np.isfinite(swath.depth)]
        if missing := len(unknown) - len(rows):
            self.skipped["beams with no detection"] += missing
        # One format call for the whole swath. Text goes in afterwards, since it may hold "%" or "nan".
        row = f"{_time(swath)},%.8f,%.8f,%.3f,%.3f,%.3f,%.1f,%d\n"
        numbers = (row * len(rows) % tuple(rows.ravel().tolist())).replace("nan", "")
        datum = "transducer" if swath.transducer_depth is None else "surface"
        return numbers.replace(
            "\n", f",{swath.counter},{datum},{text_cell(swath.source)},{swath.head or ''}\r\n"
        )


def _time(record: Record) -> str:
    return to_iso(record.time) if record.time else ""


def number_cell(value: float | None, decimals: int) -> str:
    return f"{value:.{decimals}f}" if value is not None and math.isfinite(value) else ""


def text_cell(text: str) -> str:
    """Quoted where need be, and never something that a spreadsheet would run."""
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


FORMAT = Format(name="csv", writer=CsvWriter)
