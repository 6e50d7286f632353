"""The rows that measure the file formats and the command line.

The made-up files have three channels, five sentences a ping and a `.bot`. The real ones, from
`EK80LINK_SAMPLES`, are repeated to size.

`evd` compresses random samples, the worst case, in memory, and takes the best of 40 turns at 300,000 samples.
It counts the 4 bytes that the sounder sends for each sample.
"""

import io
import json
import os
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ek80link.formats import registry, sensors
from ek80link.records import Bottom, Profile, Sentence
from ek80link.records.times import ticks
from ek80sim.scene.world import World
from tests import support
from tests.benchmarks.live import REAL_RATE
from tests.benchmarks.rig import Rig
from tests.benchmarks.table import Line, megabytes
from tests.formats.raw.literals import frame, split

LONG, SHORT = 30_000, 2_000
HOUR = ticks(3600)
#: Among the public sample files, if EK80LINK_SAMPLES names their folder.
REAL_FILES = {
    "ek80_wbt5_power_D20190822-T161221.raw": "long pings",
    "ek80_wbttube2_power_a.raw": "short pings",
}
FM_FILES = {
    "ek80_wbat_fm_v101.raw": "four sectors",
    "ek80_wbtmini_fm_3sector.raw": "short pings of three sectors and of one",
}


def read(folder, short):
    """`ek80link.read` beside echopype's `open_raw`."""
    path, size = folder / "D20240501-T120000.raw", 20e6 if short else 100e6
    for samples in (LONG, SHORT):
        write_raw(path, size, samples)
        line, resident = _beside_echopype(path, f"a {megabytes(size)} `.raw`, {samples:,} samples a ping")
        yield line
        write_raw(path, 10 * size, samples)
        large, large_resident = _reading("ek80link", path)
        yield Line(
            f"The same at {megabytes(10 * size)}",
            f"{large:.2f} s, {megabytes(large_resident)} resident",
            f"at {megabytes(size)}, {megabytes(resident)}",
            "at most 100 MB",
            large_resident <= 100e6,
        )
    for each in folder.glob(f"{path.stem}.*"):
        each.unlink()
    for name, pings in REAL_FILES.items() if os.environ.get("EK80LINK_SAMPLES") else ():
        repeat_raw(Path(os.environ["EK80LINK_SAMPLES"], "raw", name), path, size)
        yield _beside_echopype(path, f"{megabytes(size)} of a real `.raw` repeated, {pings}")[0]


def fm(folder, short):
    """FM Sv from a file beside echopype's `open_raw` and `compute_Sv`. It needs EK80LINK_SAMPLES."""
    path, size = folder / "D20240501-T120000.raw", 20e6 if short else 100e6
    if not os.environ.get("EK80LINK_SAMPLES"):
        yield Line("FM Sv", "not run: EK80LINK_SAMPLES is not set")
        return
    for name, pings in FM_FILES.items():
        repeat_raw(Path(os.environ["EK80LINK_SAMPLES"], "raw", name), path, size, _as_echopype_reads)
        (ours, resident), (theirs, their_resident) = (
            _reading(reader, path, "sv") for reader in ("ek80link", "echopype")
        )
        yield Line(
            f"FM Sv of {megabytes(size)} of a real `.raw` repeated, {pings}",
            f"{ours:.2f} s: {theirs / ours:.1f}× faster, {megabytes(resident)} resident",
            f"echopype, {theirs:.2f} s and {megabytes(their_resident)}",
            "5× faster, at most 200 MB",
            theirs >= 5 * ours and resident <= 200e6,
        )


def _as_echopype_reads(xml):
    """It does not know two names of the oldest format."""
    return xml.replace(b"ChannelIDShort", b"ChannelIdShort").replace(b"PulseLength", b"PulseDuration")


def _beside_echopype(path, what):
    (ours, resident), (theirs, their_resident) = _reading("ek80link", path), _reading("echopype", path)
    line = Line(
        f"`ek80link.read` of {what}",
        f"{ours:.3f} s: {theirs / ours:.1f}× faster, {megabytes(resident)} resident",
        f"echopype, {theirs:.2f} s and {megabytes(their_resident)}",
        "10× faster, at most 100 MB",
        theirs >= 10 * ours and resident <= 100e6,
    )
    return line, resident


def repeat_raw(source, path, size, mend=bytes, period=HOUR):
    """Its header once, then all the rest again and again, each time later by `period`."""
    datagrams = [
        (kind.encode(), mend(body) if kind == "XML0" else body, stamp)
        for _, kind, stamp, body in split(source.read_bytes())
    ]
    water = next(at for at, (_, body, _) in enumerate(datagrams) if b"<Environment" in body[:80])
    header = 1 + max([water, *(at for at, (kind, _, _) in enumerate(datagrams) if kind == b"FIL1")])
    with path.open("wb") as file:
        file.writelines(frame(*each) for each in datagrams[:header])
        later = 0
        while file.tell() < size:
            file.writelines(frame(kind, body, stamp + later) for kind, body, stamp in datagrams[header:])
            later += period


def _reading(reader, path, work="read"):
    command = [sys.executable, "-m", "tests.benchmarks.reading", reader, path, work]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def write_raw(path, size, samples, second=0):
    """Three channels, with a bottom for each and a ship's sentences at every ping. Gives the next second."""
    writer, world = registry.by_name("raw").writer(), World("slope", None, 5.0, 0)
    settings = [support.settings(khz) for khz in (38, 70, 120)]
    pings = [support.ping(support.T0 + ticks(second), each, samples) for each in settings]
    with ExitStack() as stack:
        sinks = {each: stack.enter_context(path.with_suffix(each).open("wb")) for each in writer.suffixes}
        writer.write(support.configuration(*settings, time=pings[0].time))
        writer.begin(sinks, pings[0])
        while sinks[".raw"].tell() < size:
            stamp = support.T0 + ticks(second)
            for record in world.navigation(second, stamp):
                for sentence in sensors.encode(record):
                    writer.write(Sentence(stamp, "gps", sentence))
            for ping in pings:
                writer.write(replace(ping, time=stamp))
            for ping in pings:
                writer.write(Bottom(stamp, ping.channel, 100.0 + second % 50))
            second += 1
        writer.end()
    return second


def evd(folder, short):
    """Compressed EVD, written and read in memory."""
    settings, turns = support.settings(38), 10 if short else 40
    for samples in (LONG, SHORT):
        count = 300_000 // samples
        pings = [support.ping(support.T0 + ticks(second), settings, samples) for second in range(count)]
        size = sum(each.power_counts.nbytes + each.angle_counts.nbytes for each in pings)
        writing, (files,) = _least_cpu(_write_evd, pings, turns)
        reading, profiles = _least_cpu(_read_evd, files[".evd"], turns)
        assert profiles == 2 * count
        for work, seconds in ("writing", writing), ("reading", reading):
            rate = size / seconds
            yield Line(
                f"Compressed EVD, {work}, {samples:,} samples a ping",
                f"{megabytes(rate)}/s: {rate / REAL_RATE:.1f}×",
                "3 MB/s of samples",
                "at least 5×",
                rate >= 5 * REAL_RATE,
            )


def _write_evd(pings):
    return support.write_files(registry.by_name("evd").writer(compress=True), pings)


def _read_evd(data):
    return sum(isinstance(each, Profile) for each in registry.by_name("evd").read(io.BytesIO(data)))


def _least_cpu(work, argument, turns):
    costs = []
    for _ in range(turns):
        began = time.process_time()
        result = work(argument)
        costs.append(time.process_time() - began)
    return min(costs), result


def start(folder, short):
    """How long `--help` and `status` take."""
    with Rig(folder, ["raw"], samples=SHORT) as rig:
        commands = {
            "imports": ["-c", "import numpy, lxml.etree; from pydantic import BaseModel"],
            "--help": ["-m", "ek80link", "--help"],
            "status": ["-m", "ek80link", "status", "-c", rig.service.config],
        }
        # In turn, so that a busy moment costs each of them the same.
        rounds = [[_wall_time(each) for each in commands.values()] for _ in range(5 if short else 21)]
    baseline, *medians = map(statistics.median, zip(*rounds, strict=True))
    for name, seconds in zip(list(commands)[1:], medians, strict=True):
        yield Line(
            f"`ek80link {name}`",
            f"{seconds * 1e3:.0f} ms",
            f"importing numpy, pydantic and lxml, {baseline * 1e3:.0f} ms",
            "no slower",
            seconds <= baseline,
        )


def _wall_time(arguments):
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began
