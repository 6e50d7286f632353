import asyncio
import contextlib
import json
from dataclasses import replace

import pytest

from ek80link.control.config import ControlConfig
from ek80link.control.controller import Controller
from ek80link.navigation.track import Track
from ek80link.protocol.errors import SounderError
from ek80link.protocol.subscriptions import BottomDetection
from ek80link.records.plain import plain
from ek80link.records.times import from_iso
from tests import support
from tests.virtual.sounder import VirtualSounder

PLAY = "OperationControl/PlayState"
INTERVAL = "AcousticDeviceSynchroniser/Interval"


class Rig:
    """A controller joined to the simulator on virtual time, with a small stand-in for acquisition."""

    def __init__(self, sim, state_file, clock):
        self.sim, self.state_file, self.clock = sim, state_file, clock
        self.logins = 0
        self.events, self.emitted, self.ranges, self.tasks = [], [], [], []

    async def begin(self, *, wait=True, **table):
        """Start, or start again as after a crash."""
        await self.end()
        self.control = Controller(
            ControlConfig(**table) if table else None,
            clock=self.clock,
            state_file=self.state_file,
            journal=lambda event: self.events.append({"event": event.event, **event.values()}),
            track=Track(),
            annotate=self.emitted.append,
            range_m=500,
            set_range=self.ranges.append,
            set_search=lambda _: None,
        )
        self.tasks = [asyncio.create_task(job) for job in (self.control.run(), self._link())]
        if wait:
            await self.until(lambda: self.status["pinging"] is not None)
        return self.control

    async def end(self):
        tasks, self.tasks = self.tasks, []
        for task in tasks:
            task.cancel()
        for task in tasks:
            with contextlib.suppress(asyncio.CancelledError):
                await task

    async def _link(self):
        while True:
            with contextlib.suppress(SounderError):
                async with self.sim.connect(self.sim.address, timeout=1, silence=2.5) as sounder:
                    self.control.attach(sounder)
                    self.logins += 1
                    await self._feed(sounder)
                    await sounder.wait_closed()
            self.control.attach(None)

    async def _feed(self, sounder):
        made = support.settings()
        self._settings = {
            id: replace(made, channel=replace(made.channel, id=id)) for id in await sounder.channels()
        }
        self.control.observe(support.configuration(*self._settings.values()))
        for id in self._settings:
            await sounder.subscribe(BottomDetection(channel=id, lower_limit=500), on_data=self._pinged)

    def _pinged(self, bottom):
        passive = self.sim.get(f"TransceiverMgr/{bottom.channel}/ChannelMode") == 1
        self.control.observe(
            support.ping(bottom.time, replace(self._settings[bottom.channel], passive=passive))
        )
        self.control.observe(bottom)

    async def until(self, condition):
        deadline = self.clock.monotonic() + 60
        while not condition():
            assert self.clock.monotonic() < deadline, (self.status, self.control.alarms(), self.events[-5:])
            for task in self.tasks:
                if task.done():
                    task.result()
            await asyncio.sleep(0.05)

    async def restart_sounder(self):
        logins = self.logins
        self.sim.restart()
        await self.until(lambda: self.logins > logins)

    @contextlib.asynccontextmanager
    async def outage(self):
        logins = self.logins
        self.sim.silence()
        await self.until(lambda: self.status["pinging"] is None)
        yield
        self.sim.silence(False)
        await self.until(lambda: self.logins > logins)
        await self.rounds()

    async def rounds(self, count=3):
        """Let control read the sounder again, and act, this many times."""
        for _ in range(count):
            seen = self._last_reading()
            await self.until(lambda seen=seen: self._last_reading() != seen)

    def _last_reading(self):
        """A reading ends with the trigger. Its request id tells one from the next."""
        reads = (call for call in reversed(self.sim.calls) if call.method == "GetParameter")
        return next((call for call in reads if call.argument("paramName").endswith("ExternalTrig")), None)

    @property
    def status(self):
        return json.loads(json.dumps(plain(self.control.status())))

    @property
    def pinging(self):
        return self.sim.get(PLAY) == "Running"

    @property
    def interval(self):
        return self.sim.get(INTERVAL)

    def writes(self, leaf=""):
        """The values that the sounder has been sent."""
        sets = [call for call in self.sim.calls if call.method == "SetParameter"]
        return [call.argument("paramValue") for call in sets if call.argument("paramName").endswith(leaf)]

    def each(self, leaf):
        return [self.sim.get(f"TransceiverMgr/{id}/{leaf}") for id in self.sim.channels]

    def logged(self, event):
        return [each for each in self.events if each["event"] == event]

    async def grow_old(self):
        """End, and make the saved state eleven minutes old."""
        await self.end()
        state = json.loads(self.state_file.read_text())
        state["seen"]["uptime"] -= 660
        self.state_file.write_text(json.dumps(state))

    async def saved(self, key):
        await self.until(lambda: self.state_file.exists() and json.loads(self.state_file.read_text())[key])


@pytest.fixture
async def ek80_simulator(request, clock):
    """Takes its options as the plugin's fixture of this name does."""
    marker = request.node.get_closest_marker("ek80sim")
    options = {"interval": 0.1} | (marker.kwargs if marker else {}) | getattr(request, "param", {})
    with VirtualSounder(**options) as simulator:
        yield simulator


@pytest.fixture
async def rig(ek80_simulator, tmp_path, clock):
    made = Rig(ek80_simulator, tmp_path / "state.json", clock)
    yield made
    await made.end()


@pytest.fixture
def utc(clock):
    """Sets the host's time of day."""
    return lambda time: clock.set_utc(from_iso(f"2024-05-01T{time}Z"))
