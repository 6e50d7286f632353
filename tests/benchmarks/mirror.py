"""What the mirror costs the recording, and how fast it copies. Both folders are on one disk."""

import os
import shutil
import time

from ek80link.recording.disk.mirror.mirror import EVERY_S
from tests.benchmarks.live import MAX_BACKLOG_S
from tests.benchmarks.rig import Rig
from tests.benchmarks.table import Line, megabytes
from tests.integration.harness import cli, until

RATE = 30e6
ROTATION = "rotate_mb = 50"


def mirror(folder, short):
    """Recording at 30 MB/s with a mirror and without, and a mirror that catches up."""
    # The mirror must come round at least once while pings are sent.
    seconds = EVERY_S + 5 if short else 4 * EVERY_S
    with Rig(folder, ["raw"], recording=ROTATION) as rig:
        without, _ = _record(rig, seconds)
        catching_up = _catch_up(rig.service, folder / "copy")
    with Rig(folder, ["raw"], recording=f'{ROTATION}\nmirror = "{folder / "mirror"}"') as rig:
        measured, held = _record(rig, seconds)
    cli("verify", folder / "mirror")
    yield Line(
        f"{megabytes(RATE)}/s to `.raw`, with a mirror", measured, f"with none, {without}", "held", held
    )
    yield catching_up


def _record(rig, seconds):
    run = rig.send_at(RATE, seconds)
    status = rig.service.status()["mirror"]
    lost, _ = rig.check()
    copied = f", {status['files']} files copied meanwhile" if status else ""
    share, behind = run.cpu_seconds / run.sent.seconds, megabytes(run.backlog_bytes)
    held = not lost and run.backlog_bytes <= MAX_BACKLOG_S * RATE
    return f"{share:.0%} of a core, {behind} unwritten, {lost} pings lost{copied}", held


def _catch_up(service, copy):
    """Start again with a mirror that has nothing. The time counts from when its folder appears."""
    originals = service.files(".raw")
    size = sum(each.stat().st_size for each in originals)
    plain_s = _copy_plainly(originals, copy)
    service.config.write_text(service.config.read_text().replace(ROTATION, f'mirror = "{copy}"'))
    service.start(wait=False)
    until(copy.exists, "the mirror's folder")
    began = time.monotonic()
    until(lambda: all((copy / each.name).exists() for each in originals), "the copies", patience=600)
    seconds = time.monotonic() - began
    service.stop()
    cli("verify", copy)
    shutil.rmtree(copy)
    return Line(
        f"A new mirror copies and checks {megabytes(size)}",
        f"{megabytes(size / seconds)}/s",
        f"`copyfile` and fsync, unchecked, {megabytes(size / plain_s)}/s",
    )


def _copy_plainly(originals, folder):
    """Gives the seconds that it took. The mirror, too, finds the originals on the disk and not in memory."""
    folder.mkdir()
    _uncache(originals)
    began = time.monotonic()
    for original in originals:
        with open(shutil.copyfile(original, folder / original.name), "rb+") as file:
            os.fsync(file.fileno())
    seconds = time.monotonic() - began
    shutil.rmtree(folder)
    _uncache(originals)
    return seconds


def _uncache(paths):
    for path in paths:
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
