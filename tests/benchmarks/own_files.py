"""The service following the EK80's folder while it records."""

import filecmp
import itertools
import os
import threading
import time
from pathlib import Path

from ek80link.formats.raw.layout import open_datagrams
from tests.benchmarks.rig import Rig
from tests.benchmarks.table import Line, megabytes
from tests.integration.harness import until

RATE, FILE_BYTES, STEP_S = 20e6, 100e6, 0.1
SAMPLES = {"complex CW": "ek80_v2_complex_cw_D20221108-T151353.raw", "FM": "ek80_wbat_fm_v101.raw"}


def own(folder, short):
    """Six full channels a second, while real pings are written into own_files at 20 MB/s."""
    if not (samples := os.environ.get("EK80LINK_SAMPLES")):
        yield Line("Following the EK80's files", "needs EK80LINK_SAMPLES")
        return
    for kind, name in SAMPLES.items():
        (share := folder / kind).mkdir()
        yield _follow(folder, share, kind, Path(samples, "raw", name), 15 if short else 60)


def _follow(folder, share, kind, original, seconds):
    with Rig(folder, ["raw", "evd"], sounder=f'own_files = "{share}"') as rig:
        writer = threading.Thread(target=_write, args=(share, original, seconds))
        writer.start()
        run = rig.send(seconds, 1.0)
        writer.join()
        behind = rig.service.status()["archive"]["backlog_bytes"]
        memory, copies = rig.resident, rig.service.data / "ek80"
        until(lambda: all((copies / each.name).exists() for each in share.iterdir()), "the copies")
        wrong = sum(not filecmp.cmp(each, copies / each.name, shallow=False) for each in share.iterdir())
        lost, losses = rig.check()
    measured = (
        f"{run.cpu_seconds / seconds:.0%} of a core, {megabytes(memory)}, {megabytes(behind)} behind, "
        f"{wrong} copies wrong, {lost} pings lost{f', {dict(losses)}' if losses else ''}"
    )
    kept_up = behind < 2 * RATE and not wrong and not lost
    return Line(f"Following {kind} files at {megabytes(RATE)}/s", measured, "", "keeps up", kept_up)


def _write(share, original, seconds):
    """The original's header, and then its pings again and again."""
    with original.open("rb") as stream:
        datagrams = list(open_datagrams(stream)[1])
    first = next(place for place, each in enumerate(datagrams) if each[1] == b"RAW3") - 1
    head, pings = (b"".join(each[3] for each in part) for part in (datagrams[:first], datagrams[first:]))
    began, written = time.monotonic(), 0
    for number in itertools.count():
        with (share / f"survey-{number:03}.raw").open("wb", buffering=0) as file:
            file.write(head)
            while file.tell() < FILE_BYTES:
                if written >= RATE * seconds:
                    return
                written += file.write(pings)
                if (ahead := began + written / RATE - time.monotonic()) > STEP_S:
                    time.sleep(ahead)
