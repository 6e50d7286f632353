"""A recording folder as an earlier run left it: pings of three hours ago, and a day's journal."""

import json

from ek80link.records import times
from ek80link.records.times import ticks
from tests.recording import support as recording
from tests.support import ping

MARKUP = "<img src=x onerror=alert(1)>"
#: The sounder's clock was so many seconds ahead of the host's.
AHEAD_S = 600
HOUR_S = 3600


def leave_earlier_run(data, formats=("raw",)):
    """Gives the time of the first ping. There is one a second for 100 s, but none from 40 to 59."""
    now = times.now() // ticks(1) * ticks(1)
    first = now - ticks(3 * HOUR_S - AHEAD_S)
    recorder = recording.started(data, formats)
    for second in (*range(40), *range(60, 100)):
        recording.submit(recorder, (ping(first + ticks(second), each, 1200) for each in recording.CHANNELS))
    recorder.close()

    def at(hours):
        return times.to_iso(now + ticks(hours * HOUR_S))

    def span(since, until):
        return {"since": at(since), "until": at(until), "seconds": (until - since) * HOUR_S}

    def mark(hours):
        return {
            "time": at(hours),
            "sounder_time": at(hours),
            "latitude": None,
            "longitude": None,
            "who": "Åse",
        }

    outage = {"cause": "link down", "reason": "no answer", "channel": None, "pings": None}
    line = {"action": "end", "id": "a", "revision": 2, "name": "T7", "who": "Åse"}
    events = [
        (-21, "started", {"release": "0"}),
        (-21, "clock_shift", {"seconds": AHEAD_S}),
        (-16, "not_pinging", span(-18, -16) | {"cause": "stopped", "reason": "it was stopped", "who": "Per"}),
        (-12, "alarm", {"name": "no_link", "text": "The sounder does not answer."}),
        (-11, "outage", span(-12, -11) | outage),
        (-11, "alarm_cleared", {"name": "no_link"}),
        (-8, "outage", span(-8.1, -8) | outage | {"cause": "unknown", "channel": "ES120"}),
        (-5, "transect", line | {"start": mark(-9), "end": mark(-5)}),
        (-3 + 20 / HOUR_S, "note", {"text": f"Trawl out {MARKUP}", "who": "Åse"}),
        (-1, "stopped", {"losses": {}}),
    ]
    lines = (json.dumps({"v": 1, "time": at(hours), "event": name, **more}) for hours, name, more in events)
    (data / "journal.jsonl").write_text("\n".join(lines) + "\n")
    return first
