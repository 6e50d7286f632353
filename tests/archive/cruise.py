"""A small recorded cruise: three sets of files of ten pings, a hundred seconds apart."""

import json

from ek80link.records import times
from tests.recording.support import at, pings, record

SETS = (range(10), range(100, 110), range(200, 210))


def recorded(folder, formats=("raw",), sets=SETS):
    for numbers in sets:
        record(folder, pings(numbers, 50), formats)
    return folder


def tell(folder, event, **fields):
    with (folder / "journal.jsonl").open("a") as journal:
        print(json.dumps({"v": 1, "time": times.to_iso(at(0)), "event": event, **fields}), file=journal)


def mark(folder, name, start, end, *, id=None, revision=1, action="end"):
    """The host's clock is an hour ahead of the sounder's."""

    def at_second(number):
        stamps = {"time": times.to_iso(at(number + 3600)), "sounder_time": times.to_iso(at(number))}
        return stamps | {"latitude": None, "longitude": None, "who": "watch"}

    ends = {"start": at_second(start), "end": None if end is None else at_second(end)}
    tell(folder, "transect", action=action, id=id or f"{name}{start}", revision=revision, name=name, **ends)
