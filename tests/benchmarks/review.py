"""What looking back costs: `python -m tests.benchmarks.review [FORMAT...]`. Linux only.

A `.hac` or `.xtf` that declares a channel in mid-file is read from its start for that channel's pings.
"""

import gzip
import json
import statistics
import sys
import tempfile
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import ek80link
from ek80link.archive import names
from ek80link.formats import registry
from ek80link.records.times import ticks
from ek80link.service.review import echoes
from ek80link.service.review.reader import MAX_REQUESTS
from tests import support
from tests.benchmarks.live import REAL_RATE
from tests.benchmarks.rig import Rig

FILE_BYTES, SCREENFUL_S, RECORDING_S = 1e9, 30, 60


def bytes_read():
    return int(Path("/proc/self/io").read_text().split()[1])


def one_screenful(folder, format):
    """Of one channel, from near the end of a file of six full ones at a ping a second."""
    channels = [support.settings(khz) for khz in (18, 38, 70, 120, 200, 333)]
    writer, stem, count = registry.by_name(format).writer(), names.base("bench", None, support.T0), 0
    sinks = {suffix: (folder / (stem + suffix)).open("wb") for suffix in writer.suffixes}
    writer.write(support.configuration(*channels))
    writer.begin(sinks, support.ping(support.T0, channels[0], 30_000))
    while sinks[f".{format}"].tell() < FILE_BYTES:
        for each in channels:
            writer.write(support.ping(support.T0 + ticks(count), each, 30_000))
        count += 1
    writer.end()
    for sink in sinks.values():
        sink.close()
    start = support.T0 + ticks(count - 3 * SCREENFUL_S)
    request = echoes.Request([str(folder)], "38kHz", start, start + ticks(SCREENFUL_S) - 1, 0, 6000, False)
    before, began = bytes_read(), time.process_time()
    pings = len(echoes.read(request).columns)
    read, spent = bytes_read() - before, time.process_time() - began
    for _ in ek80link.read(folder / f"{stem}.{format}"):
        pass
    whole = time.process_time() - began - spent
    print(f".{format}: {pings} pings for {read / 1e6:.0f} MB and {spent:.2f} s of CPU; 1 GB, {whole:.2f} s")


def while_recording(folder, viewers):
    """Each viewer asks for the newest two minutes again as soon as it has them."""
    done, waits = threading.Event(), []
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def view(url):
        while not done.is_set():
            began = time.monotonic()
            request = urllib.request.Request(f"{url}/api/echoes", headers={"Accept-Encoding": "gzip"})
            with opener.open(request) as answer:
                body = gzip.decompress(answer.read()) if answer.headers["Content-Encoding"] else answer.read()
            waits.append((time.monotonic() - began, len(json.loads(body)["columns"])))

    with Rig(folder, ["raw", "evd"]) as rig, ThreadPoolExecutor() as pool:
        viewing = [pool.submit(view, rig.service.url) for _ in range(viewers)]
        try:
            run = rig.send_at(REAL_RATE, RECORDING_S)
        finally:
            done.set()
        for each in viewing:
            each.result()
        wrong, losses = rig.check()
    print(
        f"{viewers} viewers: {wrong} of {6 * len(run.sent.times)} channel pings lost {json.dumps(losses)}, "
        f"the service at {run.cpu_seconds / run.sent.seconds:.1%} of a core"
    )
    if waits:
        median = statistics.median(seconds for seconds, _ in waits)
        print(f"  {len(waits)} answers, the last of {waits[-1][1]} pings, after {median:.1f} s")


if __name__ == "__main__":
    for format in sys.argv[1:] or ["raw", "evd", "hac", "xtf"]:
        with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
            one_screenful(Path(folder), format)
    for viewers in (0, MAX_REQUESTS):
        with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
            while_recording(Path(folder), viewers)
