"""The rows that measure the running service.

The baseline of `ship` drains the same datagrams, and writes, hashes and syncs as many bytes as the service
did. The rest of the service's time is spread thinly over the feeds, encoding and the quality measures.
"""

import shutil
import sys

from tests.benchmarks import baselines
from tests.benchmarks.bursts import DATAGRAM_BYTES, GIGABIT
from tests.benchmarks.rig import Rig
from tests.benchmarks.sender import CHANNELS
from tests.benchmarks.table import Line, megabytes

#: Six channels of 30,000 samples at 8 µs, back to back: bytes a second.
REAL_RATE = 3e6
#: The rates among which the ceiling is looked for.
LADDER = (10e6, 20e6, 30e6, 45e6, 60e6, 90e6, GIGABIT, 150e6, 200e6, 250e6, 300e6, 400e6, 500e6)
#: A rate is not held if more than this many seconds of it are waiting to be written at the end.
MAX_BACKLOG_S = 0.3
PROBE_S = 4


def burst(folder, short):
    """CPU per datagram when whole messages come at once, at 20 and 60 MB/s, beside three loops."""
    bare = baselines.per_datagram(baselines.bare, folder / "bare")
    durable = baselines.per_datagram(baselines.durable, folder / "bare")
    library = baselines.per_datagram(baselines.with_asyncio_dgram)
    (folder / "bare").unlink()
    for rate in (20e6, 60e6):
        with Rig(folder, ["raw"]) as rig:
            run = rig.send_at(rate, 4 if short else 20)
            trouble = _trouble(rig)
        cost, sender = (each / run.sent.datagrams for each in (run.cpu_seconds, run.sent.cpu_seconds))
        work = f"CPU per datagram, socket to `.raw`, at {megabytes(rate)}/s"
        measured = f"{cost * 1e6:.1f} µs: {cost / bare:.1f}× (the sender {sender * 1e6:.1f} µs){trouble}"
        baseline = f"`recv_into` and `write`, {bare * 1e6:.1f} µs"
        yield Line(work, measured, baseline, "at most 3×", cost <= 3 * bare and not trouble)
        baseline = f"that loop with MD5 and fsync, {durable * 1e6:.1f} µs"
        yield Line("The same", f"{cost / durable:.2f}×", baseline)
        baseline = f"only receiving with asyncio-dgram, {library * 1e6:.1f} µs"
        yield Line("The same", f"{cost / library:.2f}×", baseline, "cheaper", cost < library and not trouble)


def raw(folder, short):
    """The highest rate held to .raw."""
    yield _ceiling(folder, short, ["raw"], 20, "; aim a gigabit link, 39×")


def both(folder, short):
    """The highest rate held to .raw and .evd together."""
    yield _ceiling(folder, short, ["raw", "evd"], 10)


def _ceiling(folder, short, formats, times, aim=""):
    """Climb in short runs until one fails, then come down in long runs until one holds."""
    seconds = PROBE_S if short else 60
    step, above = LADDER.index(times * REAL_RATE), "nothing faster was tried"
    for rate in LADDER[step + 1 :]:
        if trouble := _hold(folder, formats, rate, PROBE_S)[1]:
            above = f"at {megabytes(rate)}/s{trouble[1:]}"
            break
        step += 1
    measured, held = "none", 0
    for rate in LADDER[step::-1]:
        run, trouble = _hold(folder, formats, rate, seconds)
        if not trouble:
            held, share = rate, run.cpu_seconds / run.sent.seconds
            measured = f"{megabytes(rate)}/s: {rate / REAL_RATE:.0f}×, on {share:.0%} of a core"
            break
        above = f"at {megabytes(rate)}/s{trouble[1:]}"
    names = " and ".join(f"`.{each}`" for each in formats)
    return Line(
        f"Rate held for {seconds} s to {names} with no loss",
        f"{measured} ({above})",
        "the interface at its fastest, 3 MB/s",
        f"at least {times}×{aim}",
        held >= times * REAL_RATE,
    )


def _hold(folder, formats, rate, seconds):
    # An .evd takes three times the room of a .raw.
    needed = rate * seconds * (4 if "evd" in formats else 1) + 1e9
    if shutil.disk_usage(folder).free < needed:
        return None, f"; not tried, as it needs {megabytes(needed)} of disk"
    with Rig(folder, formats) as rig:
        run = rig.send_at(rate, seconds)
        trouble = _trouble(rig)
    if not trouble and run.backlog_bytes > MAX_BACKLOG_S * rate:
        trouble = f"; writing fell {megabytes(run.backlog_bytes)} behind"
    if not trouble and run.rate < 0.99 * rate:
        trouble = f"; the sender reached only {megabytes(run.rate)}/s"
    print(f"  {megabytes(rate)}/s for {seconds} s{trouble or '; held'}", file=sys.stderr)
    return run, trouble


def ship(folder, short):
    """A full ship's load: CPU and memory, beside a loop that only receives, hashes and writes as much."""
    with Rig(folder, ["raw", "evd"], feeds=True) as rig:
        before = rig.service.status()["recording"]["written_bytes"]
        run = rig.send(20 if short else 60, 1.0)
        written = rig.service.status()["recording"]["written_bytes"] - before
        resident, trouble = rig.resident, _trouble(rig) + _silent_feeds(rig)
    copies = written / (run.sent.datagrams * DATAGRAM_BYTES)
    least = run.sent.datagrams * baselines.per_datagram(baselines.durable, folder / "bare", copies)
    share = run.cpu_seconds / run.sent.seconds
    yield Line(
        "Six channels, 30,000 samples, one ping a second, `.raw` and `.evd`, NMEA and M3",
        f"{share:.1%} of a core: {run.cpu_seconds / least:.1f}×; {megabytes(resident)} resident{trouble}",
        f"`recv_into`, and `write`, MD5 and fsync of as many bytes, {least / run.sent.seconds:.1%}",
        "at most 4% and 120 MB",
        share <= 0.04 and resident <= 120e6 and not trouble,
    )


def memory(folder, short):
    """Growth of memory over ten times as many pings and rotations."""
    count, readings = 60 if short else 300, []
    with Rig(folder, ["raw", "evd"], samples=3000, feeds=True, recording="rotate_mb = 2") as rig:
        for more in (count, 9 * count):
            rig.send(more, 0.02)
            readings.append((rig.resident, len(rig.service.files(".raw"))))
        trouble = _trouble(rig) + _silent_feeds(rig)
    (before, few), (after, many) = readings
    yield Line(
        f"Memory after {10 * count:,} pings and {many} rotations",
        f"{after / 1e6:.1f} MB: {after / before - 1:+.1%}{trouble}",
        f"after {count} and {few}, {before / 1e6:.1f} MB",
        "within 5%",
        after <= 1.05 * before and not trouble,
    )


def stock(folder, short):
    """A real sounder's top rate into the socket buffer of an untuned Linux."""
    seconds = 10 if short else 60
    with Rig(folder, ["raw", "evd"], stock=True) as rig:
        run = rig.send_at(REAL_RATE, seconds)
        buffer = rig.service.status()["sounder"]["receive_buffer_bytes"]
        warned = any("socket buffer" in line["text"] for line in rig.service.logged("warning"))
        trouble = _trouble(rig)
    yield Line(
        f"3 MB/s for {seconds} s to `.raw` and `.evd` with a stock 208 KiB socket buffer",
        f"{CHANNELS * len(run.sent.times):,} channel pings sent{trouble or '; none lost'}",
        f"its sockets hold {buffer // 1000:,} kB, and a ping is {rig.ping_bytes // 1000} kB",
        "no loss, and no warning",
        not trouble and not warned,
    )


def _trouble(rig):
    """Nothing, or a clause to add to the figure."""
    wrong, losses = rig.check()
    why = f", mostly as “{losses.most_common(1)[0][0]}”" if losses else ", uncounted"
    return f"; {wrong:,} channel pings were lost or incomplete{why}" if wrong else ""


def _silent_feeds(rig):
    return "".join(f"; no {each} was recorded" for each in (".nmea", ".all") if not rig.service.files(each))
