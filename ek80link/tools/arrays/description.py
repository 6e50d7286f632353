"""The global attributes of a dataset of Sv."""

from dataclasses import asdict

from ek80link.archive import transects
from ek80link.archive.selection import Selection
from ek80link.records import times
from ek80link.tools.arrays import cf
from ek80link.tools.arrays.filling import Account
from ek80link.tools.arrays.layout import Layout, Request


def of_selection(selection: Selection, transect: str | None) -> cf.Attributes:
    """What all the datasets of one selection share."""
    shared = cf.global_attributes("Volume backscattering strength", selection.journals)
    # echopype's functions refuse a dataset that has positions but not this.
    shared["processing_level"] = "Level 2A"
    if transect is not None:
        shared["transect"] = cf.storable(transects.named(selection.transects, transect)[0].name)
    return shared


def of_arrays(request: Request, layout: Layout, account: Account, shared: cf.Attributes) -> cf.Attributes:
    """`shared` is from `of_selection`. The journal's word on the cruise outranks the files'."""
    warnings = account.doubts + account.remarks + account.error_lines()
    stated = cf.of_cruises([asdict(each) for each in account.cruises])
    return {
        **shared,
        **{name: text for name, text in stated.items() if name not in shared},
        "time_coverage_start": times.to_iso(int(layout.times[0])),
        "time_coverage_end": times.to_iso(int(layout.times[-1])),
        "source_files": cf.storable("\n".join(each.path.name for each in request.files)),
        **({"warnings": cf.storable("\n".join(warnings))} if warnings else {}),
    }


def left_out(selection: Selection) -> list[str]:
    unlisted = [f"left out {error.filename}: {error.strerror}" for error in selection.errors]
    return [f"{line[0].upper()}{line[1:]}." for line in selection.remarks() + unlisted]
