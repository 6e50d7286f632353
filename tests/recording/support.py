"""A voyage to record, and ways to look at what was recorded."""

import json
import threading

from ek80link.archive.read import read
from ek80link.recording.config import RecordingConfig
from ek80link.recording.recorder import SYNC_SECONDS, Recorder
from ek80link.records import Attitude, Bottom, Fix, Ping, Profile, Sentence
from ek80link.records.times import ticks
from ek80link.tools import verify
from tests.support import T0, configuration, ping, settings
from tests.virtual.time import VirtualClock

CHANNELS = (settings(38), settings(120))
PING_FORMATS = ("raw", "evd", "hac", "xtf", "xyz")


def at(number):
    return T0 + ticks(number)


def pings(numbers, count=200):
    """Each number is one second's navigation, pings and bottoms."""
    for number in numbers:
        yield Fix(at(number), "gps", 60 + number * 1e-5, 5.0)
        yield Attitude(at(number), "mru", roll=1.0, pitch=2.0, heave=0.1, heading=90.0)
        yield from (ping(at(number), each, count) for each in CHANNELS)
        yield from (Bottom(at(number), each.channel.id, 20.0 + number % 10) for each in CHANNELS)


def sentence(number):
    return Sentence(at(number), "gps", b"$GPHDT,%d.0,T" % (number % 360))


class VirtualRecorder(Recorder):
    """Its time stands still, but in `settle` and `wait_for`."""

    def __init__(self, options):
        self.clock = VirtualClock()
        super().__init__(options, self.clock)

    def start(self):
        super().start()
        self.clock.adopt([self._thread])


def started(directory, formats=("raw",), *, kind=VirtualRecorder, **options):
    options = {"reserve_mb": 0, **options}
    recorder = kind(RecordingConfig(directory=directory, prefix="t", formats=list(formats), **options))
    recorder.start()
    recorder.submit(configuration(*CHANNELS))
    return recorder


def submit(recorder, records):
    for record in records:
        recorder.submit(record)


def record(directory, records, formats=("raw",), **options):
    recorder = started(directory, formats, **options)
    submit(recorder, records)
    recorder.close()
    return recorder


def wait_for(recorder, condition, seconds=60):
    """Let the recorder go round until this holds. No time passes while a recovery is at work."""
    deadline = recorder.clock.monotonic() + seconds
    while not condition():
        assert recorder.clock.monotonic() < deadline, "it never happened"
        for thread in threading.enumerate():
            if thread.name == "recovery" and thread.is_alive():
                thread.join()
        recorder.clock.advance(SYNC_SECONDS)


def settle(recorder):
    """Let the recorder go round until all that was submitted is synced."""
    for _ in range(100):
        recorder.clock.advance(SYNC_SECONDS)
        if not recorder.status().queued_bytes:
            assert recorder.responsive(SYNC_SECONDS), recorder.alarms()
            return
    raise AssertionError("the queue never emptied")


def journal(directory, event=None):
    path = directory / "journal.jsonl"
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    return [entry for entry in map(json.loads, lines) if event in (None, entry["event"])]


def records_in(directory, suffix=".raw"):
    return [record for path in sorted(directory.glob(f"t-*{suffix}")) for record in read(path)]


def recorded(directory, suffix=".raw"):
    """The number of each recorded ping, once for each channel, in the order of the files' names."""
    found = records_in(directory, suffix)
    if suffix == ".xyz":
        found = [each for each in found if isinstance(each, Bottom)]
    else:
        found = [each for each in found if isinstance(each, Ping | Profile)]
    return [round((each.time - T0) / ticks(1)) for each in found if getattr(each, "quantity", "") != "angle"]


def twice(numbers, format="raw"):
    """Once for each channel, but an .xyz holds one channel only."""
    return [number for number in numbers for _ in CHANNELS[: 1 if format == "xyz" else None]]


def journalled_as_lost(*directories):
    gaps = [gap for directory in directories for gap in journal(directory, "gap")]
    spans = [
        range((gap["start_ticks"] - T0) // ticks(1), (gap["end_ticks"] - T0) // ticks(1) + 1) for gap in gaps
    ]
    return {number for span in spans for number in span}


def findings(directory):
    checks = verify.plan([directory])
    for check in checks:
        check.run()
    return [f"{check.path.name}: {finding}" for check in checks for finding in check.findings]
