"""Compares two files or folders of `.raw` files, ping by ping.

side       one side's files, in the order of their pings
matching   reads both sides in step, and hands pairs and strays to `survey.comparison`
clock      if times do not bring the same echoes together, finds the offset that does
report     the outcome as text and as JSON
"""

from pathlib import Path

from ek80link.archive.inputs import Advance
from ek80link.archive.window import Window
from ek80link.tools.compare import clock
from ek80link.tools.compare.matching import Outcome, match
from ek80link.tools.compare.side import Side

__all__ = ["Outcome", "Side", "compare", "sides"]


def sides(ours: Path, theirs: Path) -> tuple[Side, Side]:
    """Raises UsageError for a path that does not exist, and Ek80linkError for one with no `.raw`."""
    return Side(ours, other=theirs), Side(theirs, other=ours)


def compare(
    ours: Side, theirs: Side, window: Window | None = None, advance: Advance | None = None
) -> Outcome:
    window = window or Window()
    outcome = match(ours, theirs, window, 0, advance)
    if clock.is_suspect(outcome.result) and (late := clock.find_offset(ours, theirs, window)):
        shifted = match(ours, theirs, window, late, None)
        if clock.same_pings(shifted.result) > clock.same_pings(outcome.result):
            return shifted
    return outcome
