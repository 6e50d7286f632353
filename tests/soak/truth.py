"""`truth.jsonl`: what the sounder did, what was done to it and to the service, and what status showed.

It is kept on disk, so that the process's memory is the service's. Each line has `t`, the true seconds since
the start, and `what`:

    leg       the fields of its `Leg`, and `epoch`, the host's time at the start in ticks
    ping      `ticks` on the sounder's clock, `interval` in seconds, and the transmit `power` by channel
    fault     its `kind`, and the time `since` which it lasted
    inhibit   `since` when it was in force
    unguarded `since` when the service could not have kept the sounder silent
    settings  `values` that the sounder has had for long enough to be in the journal
    host_step the host clock's new `error` in seconds, and the `journal_bytes` written before
    status    the `alarms`, whenever they change. They are null while the service is down
    memory    `blocks` allocated, in a stretch without restarts
    start_up  the `calls` and `bytes` read of a clean start, and the sizes of the `manifest` and `journal`
    mishap    a `text` on something that must never happen, such as an internal fault
"""

import json
from collections import defaultdict
from types import SimpleNamespace

NAME = "truth.jsonl"


class Truth:
    def __init__(self, folder, now):
        self._file, self._now = (folder / NAME).open("w"), now

    def note(self, what, **fields):
        self._file.write(json.dumps({"t": self._now(), "what": what, **fields}) + "\n")

    def close(self):
        self._file.close()


def read(folder):
    """The lines by `what`, as objects."""
    lines = defaultdict(list)
    with (folder / NAME).open() as file:
        for line in map(json.loads, file):
            lines[line["what"]].append(SimpleNamespace(**line))
    return lines
