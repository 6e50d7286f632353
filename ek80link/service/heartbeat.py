"""Tells the journal, the log and systemd how the service is, whether or not anybody asks."""

import itertools
from collections import Counter

import structlog

from ek80link.recording.recorder import Recorder
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.health import Health
from ek80link.runtime.periods import sleep_to_multiple
from ek80link.service import systemd

#: How often health is reviewed, and systemd is told that the service lives.
BEAT_S = 1.0
#: These go by without a review, or the time that the first login takes would be journalled as an alarm.
STARTING_BEATS = 4
#: Losses are logged as sums, this often.
LOSS_LOG_S = 10.0
#: A writer that is silent for longer no longer feeds the watchdog.
WRITER_SILENCE_S = 30.0

log = structlog.get_logger()


async def beat(health: Health, recorder: Recorder) -> None:
    """Each review journals the alarms that have risen or ended."""
    shown: dict[str, Alarm] = {}
    for beats in itertools.count(1):
        if recorder.responsive(WRITER_SILENCE_S):
            systemd.notify("WATCHDOG=1")
        await sleep_to_multiple(BEAT_S)
        if beats > STARTING_BEATS and (raised := dict(health.review().alarms)) != shown:
            shown = raised
            systemd.notify("STATUS=" + " ".join(map(str, raised.values())).replace("\n", " "))


async def log_losses(health: Health) -> None:
    logged: Counter[tuple[str, str]] = Counter()
    while True:
        await sleep_to_multiple(LOSS_LOG_S)
        losses = health.losses()
        total = Counter({(part, why): n for part, counts in losses.items() for why, n in counts.items()})
        for (part, why), count in (total - logged).items():
            log.warning("dropped", part=part, reason=why, count=count)
        logged = total
