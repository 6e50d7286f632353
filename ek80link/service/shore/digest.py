"""A digest: what it holds, how it is cut down to its size, and its bytes.

When room is short, a digest keeps the gaps that are under way, the service's downtime and then the longest,
and drops alarms' texts before their names. A text of over 200 bytes is cut, and ends in `…`.
"""

import gzip
import json
import zlib
from collections import Counter
from typing import Any, cast

from ek80link.records.plain import plain
from ek80link.service.config.cruise import CruiseConfig
from ek80link.service.shore.gaps import Json
from ek80link.service.shore.tally import Tally
from ek80link.service.status import Status
from ek80link.survey import quality

VERSION = 1
#: Compressed, for up to six channels. Each further channel adds its own.
MAX_BYTES, CHANNEL_BYTES = 2000, 150
#: A longer text is cut, and ends in an ellipsis. A name's limit keeps the fixed part of a digest small.
MAX_TEXT_BYTES, MAX_NAME_BYTES = 200, 60

#: The lists that may be cut short, each with its claim to the room. Their weightiest entries come first.
_SHARES = {
    "gaps": 6,
    "alarms": 4,
    "troubles": 2,
    "changes": 2,
    "notes": 2,
    "transects": 2,
    "warnings": 1,
    "track": 1,
}


def of_tally(tally: Tally) -> Json:
    """What happened in the period."""
    alarms = [alarm | {"up": name in tally.up} for name, alarm in tally.alarms.items()]
    by = tally.changed_by
    changes = [change | ({"who": by[name]} if name in by else {}) for name, change in tally.changes.items()]
    return {
        "service": {"starts": tally.starts, "kills": tally.kills, "stopped": not tally.running},
        **cast(Json, plain(tally.totals.period())),
        "gaps": tally.gaps,
        "alarms": sorted(alarms, key=lambda each: (not each["up"], -each["raised"])),
        "troubles": list(tally.troubles.values()),
        # What a sensor changes all the time matters less than what a person changed once.
        "changes": sorted(changes, key=lambda each: each["count"]),
        "notes": list(tally.notes),
        "transects": list(reversed(tally.transects.values())),
        "left_out": {
            "gaps": tally.counts["gaps"] - len(tally.gaps),
            "notes": tally.counts["notes"] - len(tally.notes),
        },
    }


def of_status(status: Status, pings: Counter[str]) -> Json:
    """How things stand at its end. `pings` has those of the period."""
    control, recording, mirror = status.control, status.recording, status.mirror
    interval = control.interval
    settings = {
        each.id: {key: getattr(each, key) for key in ("frequency_hz", "pulse_s", "power_w", "passive")}
        for each in status.channels
    }
    return {
        "transect": status.transect and clipped(status.transect.name, MAX_NAME_BYTES),
        "release": status.version,
        "healthy": status.healthy,
        "warnings": status.warnings,
        "channels": [{"id": id, "pings": pings[id], **settings.get(id, {})} for id in {**settings, **pings}],
        "sounder": {
            "connected": status.sounder.connected,
            "pinging": control.pinging,
            "inhibited": control.inhibit is not None,
            "interval_s": interval.measured_s and round(interval.measured_s, 2),
            "range_m": status.sounder.range_m and round(status.sounder.range_m),
            "preset": control.preset and clipped(control.preset, MAX_NAME_BYTES),
            "clock_offset_s": status.clock.offset_s,
        },
        "disk": {
            "recording": recording.recording,
            "on_fallback": recording.on_fallback,
            "free_mb": _megabytes(recording.free_bytes),
            "hours_left": recording.hours_left and round(recording.hours_left, 1),
        },
        "mirror": mirror
        and {"backlog_mb": _megabytes(mirror.backlog_bytes), "free_mb": _megabytes(mirror.free_bytes)},
    }


def of_cruise(cruise: CruiseConfig) -> Json:
    names = {"name": cruise.name, "ship": cruise.ship}
    return {key: clipped(name, MAX_NAME_BYTES) for key, name in names.items() if name}


def of_quality(tallies: dict[str, quality.Tally]) -> list[Json]:
    """Status's figures, but for the sentences that say why one is null."""
    figures = (cast(Json, plain(quality.figures(*each))) for each in tallies.items())
    return [{key: value for key, value in each.items() if key != "cannot_tell"} for each in figures]


def fitted(digest: Json) -> bytes:
    """Its bytes, with as much of each list as there is room for. `left_out` counts the rest."""
    room = MAX_BYTES + CHANNEL_BYTES * max(0, len(digest["channels"]) - 6)
    lists: dict[str, list[Any]] = {name: _with_short_texts(plain(digest[name])) for name in _SHARES}
    left_out: Counter[str] = Counter(digest["left_out"])
    while True:
        in_order = {
            "gaps": sorted(lists["gaps"], key=lambda gap: gap["start"]),
            "track": sorted(lists["track"], reverse=True),
        }
        data = pack(digest | lists | in_order | {"left_out": dict(+left_out)})
        if len(data) <= room or not any(lists.values()):
            return data
        # This runs on the event loop, so the first steps are large.
        _shorten(lists, left_out, 0.6 if len(data) > 2 * room else 0.2)


def _shorten(lists: dict[str, list[Any]], left_out: Counter[str], part: float) -> None:
    """Take this part of the list furthest over its share. Each keeps its first entry while it can."""

    def excess(name: str) -> tuple[bool, float]:
        return len(lists[name]) > 1, len(encode(lists[name])) / _SHARES[name]

    name = max((name for name in lists if lists[name]), key=excess)
    entries = lists[name]
    # An alarm's name says most of it, and its text has been sent already.
    texts = [each for each in entries[1:] if "text" in each] if name == "alarms" else []
    count = max(1, int(part * len(texts or entries)))
    if texts:
        for alarm in texts[-count:]:
            del alarm["text"]
    else:
        del entries[-count:]
        left_out[name] += count


def clipped(text: str, most: int = MAX_TEXT_BYTES) -> str:
    data = text.encode(errors="replace")
    return text if len(data) <= most else data[: most - 3].decode(errors="ignore") + "…"


def _with_short_texts(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_short_texts(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_short_texts(each) for each in value]
    return clipped(value) if isinstance(value, str) else value


def _megabytes(count: int | None) -> int | None:
    return count and round(count / 1e6)


def encode(message: object) -> bytes:
    """One line of JSON in UTF-8."""
    text = json.dumps(message, ensure_ascii=False, separators=(",", ":"), default=str)
    return text.encode(errors="replace") + b"\n"


def pack(digest: Json) -> bytes:
    return gzip.compress(encode(digest), mtime=0)


def unpack(data: bytes) -> Json:
    """Empty if it is damaged, or of another version."""
    try:
        digest = json.loads(gzip.decompress(data))
    except (OSError, EOFError, zlib.error, ValueError):
        return {}
    return digest if isinstance(digest, dict) and digest.get("version") == VERSION else {}
