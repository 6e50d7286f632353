"""Depth sentences for other instruments. None of them is for navigation."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Callable, Iterator

from ek80link.control.config import ControlConfig, DepthConfig, Output
from ek80link.formats import sensors
from ek80link.net.address import parse_address
from ek80link.net.udp import Sender, resolve
from ek80link.runtime import alarms, events
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.drops import Drop
from ek80link.runtime.events import Journal

LABEL = "not for navigation"
PERIOD_S = 1.0
#: How long to wait before a name is looked up again.
RETRY_S = 5.0
#: K-Sync turns a depth into a time at 1,500 m/s, there and back.
KSYNC_M_PER_S = 750.0
FOOT, FATHOM = 0.3048, 1.8288


class DepthOutputs:
    """Owns a socket for each output, and the record of which ones fail."""

    def __init__(
        self,
        config: ControlConfig,
        seabed_m: Callable[[], float | None],
        interval_s: Callable[[], float | None],
        journal: Journal,
    ) -> None:
        self.drops: Counter[str] = Counter()
        self._config, self._seabed_m, self._interval_s, self._journal = config, seabed_m, interval_s, journal
        self._failures: dict[Output, str] = {}
        self._edited = asyncio.Event()

    def alarms(self) -> Iterator[Alarm]:
        return (alarms.control.OutputFailed(output.to, why) for output, why in self._failures.items())

    def configure(self, config: ControlConfig) -> None:
        if config.outputs != self._config.outputs:
            self._edited.set()
        self._config = config

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            self._edited.clear()
            self._failures.clear()
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(self._send(output)) for output in self._config.outputs]
                await self._edited.wait()
                for task in tasks:
                    task.cancel()

    async def _send(self, output: Output) -> None:
        with contextlib.closing(await self._open(output)) as sender:
            self._journal(events.control.OutputOpened(output.sentence, output.to, LABEL))
            while True:
                data = sentence(output, self._seabed_m(), self._config.depth, self._interval_s())
                if data is None or sender.send(data):
                    self._failures.pop(output, None)
                else:
                    self.drops[Drop.OUTPUT_NOT_SENT] += 1
                    self._failures[output] = "the network refused it"
                await asyncio.sleep(PERIOD_S)

    async def _open(self, output: Output) -> Sender:
        host, port = parse_address(output.to, 0)
        while True:
            try:
                return Sender(await resolve(host), port)
            except OSError as error:
                self._failures[output] = str(error)
                await asyncio.sleep(RETRY_S)


def sentence(
    output: Output, seabed: float | None, depth: DepthConfig, interval: float | None
) -> bytes | None:
    """One datagram, or None: with no depth, silence is safer than an old value or a zero."""
    if output.sentence == "ksync":
        if interval is None:
            return None
        # A receiver may take 0 for no bottom.
        metres = max(KSYNC_M_PER_S * (interval - output.other_groups_seconds), 1.0)
        body = f"SDDPT,{metres:.2f},0.00,"
    elif seabed is None:
        return None
    elif output.sentence == "DPT":
        body = f"SDDPT,{seabed:.2f},{depth.transducer_depth_m:.2f},"
    else:
        body = f"SDDBT,{seabed / FOOT:.2f},f,{seabed:.2f},M,{seabed / FATHOM:.2f},F"
    return sensors.sentence(body) + b"\r\n"
