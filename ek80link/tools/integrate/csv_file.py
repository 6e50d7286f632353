"""An integration as a table with one row for each cell.

The settings are columns too, because comment lines would stop a plain CSV reader, and a row that is copied
into another table then keeps them.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from ek80link.formats.text.csv import number_cell, text_cell
from ek80link.navigation.odometer import METRES_PER_NMI
from ek80link.records.times import to_iso
from ek80link.survey.integration import Interval
from ek80link.system.files import open_to_read

_OF_INTERVAL = "part,start_time,end_time,start_nmi,end_nmi,latitude,longitude"
_OF_CELL = "channel,frequency_hz,pulse,top_m,bottom_m,sv_mean_db,nasc_m2_nmi2,thickness_m,valid_fraction"
_OF_COLUMN = "pings,valid_pings,seabed_m,cautions"


def is_ours(path: Path) -> bool:
    with open_to_read(path) as stream:
        return stream.read(len(_OF_INTERVAL)) in (_OF_INTERVAL.encode(), b"")


def write(
    path: Path, intervals: Iterable[Interval], layer_m: float, stated: Mapping[str, str | float | None]
) -> None:
    settings = ",".join(
        text_cell(each) if isinstance(each, str) else "" if each is None else f"{each:.10g}"
        for each in stated.values()
    )
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        stream.write(",".join([_OF_INTERVAL, _OF_CELL, _OF_COLUMN, *stated]) + "\r\n")
        for interval in intervals:
            stream.writelines(f"{row},{settings}\r\n" for row in _rows(interval, layer_m))
        stream.flush()
        os.fsync(stream.fileno())


def _rows(interval: Interval, layer_m: float) -> Iterator[str]:
    where = [
        str(interval.part),
        to_iso(interval.start_time),
        to_iso(interval.end_time),
        *(number_cell(each and each / METRES_PER_NMI, 6) for each in (interval.start_m, interval.end_m)),
        *(number_cell(each, 6) for each in interval.position or (None, None)),
    ]
    for column in interval.columns:
        channel, frequency, fm = column.series
        before = ",".join([*where, text_cell(channel), number_cell(frequency, 0), "FM" if fm else "CW"])
        cautions = " ".join(str(each.name).lower() for each in column.cautions)
        after = f"{column.pings},{column.valid_pings},{number_cell(column.seabed_m, 2)},{cautions}"
        values = [each.tolist() for each in (column.sv_db, column.nasc, column.thickness_m, column.valid)]
        for layer, (sv, nasc, thickness, valid) in enumerate(zip(*values, strict=True)):
            results = f"{sv:.4f},{nasc:.7g}" if thickness else ","
            edges = f"{layer * layer_m:.10g},{(layer + 1) * layer_m:.10g}"
            yield f"{before},{edges},{results},{thickness:.3f},{valid:.4f},{after}"
