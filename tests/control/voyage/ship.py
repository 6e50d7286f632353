"""The real Controller on a simulated ship that sails to and fro across two zones, and all that befalls it."""

import asyncio
import contextlib
import functools
import json
import math
import shutil
from dataclasses import replace

from ek80link.control.config import ControlConfig
from ek80link.control.controller import Controller
from ek80link.control.errors import Unconfirmed
from ek80link.errors import Ek80linkError
from ek80link.navigation.sources import SOUNDER
from ek80link.navigation.track import Track
from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.records import Fix
from ek80sim.scene.instruments import INSTRUMENTS
from tests import support
from tests.control.voyage.judge import FIRST_POSITION_S, MARGIN_M, STRIPS, Judge
from tests.virtual.sounder import VirtualSounder

#: On the equator.
M_PER_DEGREE = 111_319.49
#: The ship turns back at these metres east.
WEST_M, EAST_M = -500, 950
MODE, POWER = (
    f"TransceiverMgr/{INSTRUMENTS[0].channel.id}/{leaf}" for leaf in ("ChannelMode", "TransmitPower")
)
PRESETS = {
    "survey": {POWER: 2000, MODE: 0},
    "quiet": {POWER: 200},
    "listen": {MODE: 1},
    "go": {POWER: 1000, PLAY_STATE: "Running"},
    "halt": {POWER: 400, PLAY_STATE: "Stopped"},
}
#: What a config file may hold, by the word that a voyage has for it.
TABLES = {
    "on": {"pinging": "on"},
    "cycle": {"duty_cycle": {"every_minutes": 1, "on_minutes": 0.75, "autostart": True}},
    "soft": {"soft_start": {"steps": [{"percent": 10, "seconds": 3}, {"percent": 50, "seconds": 3}]}},
    "interval": {"interval": "1.5s"},
    "noise": {"noise": {"every_minutes": 0.7, "pings": 2}},
    "expect": {"expect": "survey", "restore_after_reboot": True},
}
WHO = "mate"


@functools.cache
def _settings(channel, passive):
    made = support.settings()
    return replace(made, channel=replace(made.channel, id=channel), passive=passive)


class Ship:
    """Its public methods are the steps of a voyage. None waits, so the next may come in the middle of it."""

    def __init__(self, folder, *, config, east_m, speed=10, feed=True, latency=0.0003, **options):
        self.folder, self.feed, self.clock = folder, feed, asyncio.get_running_loop().clock
        self.sim = VirtualSounder(channels=2, depth=40, **options)
        self.sim.latency, self.judge = latency, Judge(self.clock)
        self.control, self.events, self.failure = None, [], None
        self._words = frozenset(config)
        self._lives = self._orders = self._starts = self._lifts = 0
        #: A timed inhibit surely hands back to the standing order.
        self._hands_back = "on" in config and "cycle" not in config
        self._tasks, self._dying, self._waiting = [], [], (0, None)
        self._cable = self._fix = True
        self._logged_in = self._by_operator = False
        self._latched, self._unseen = options.get("latched_settings"), False
        self._course, self._speed, self._wanted_speed = 90, speed, speed
        self.sim.place(0.001, east_m / M_PER_DEGREE)
        self.sim.steer(self._course, self._speed)
        self._listen()
        for action, (west, east) in STRIPS.items():
            ring = [
                [x / M_PER_DEGREE, y] for x, y in ((west, -1), (east, -1), (east, 1), (west, 1), (west, -1))
            ]
            (folder / f"{action}.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
        (folder / "0").mkdir()

    async def sail(self, steps):
        """Each step is a method's name, its arguments, and the seconds until the next. Raises Violation."""
        # Control reads each preset's values every few seconds, which is most of the cost.
        used = {"survey", *(arguments[0] for name, arguments, _ in steps if name == "preset")}
        self._presets = {name: PRESETS[name] for name in sorted(used)}
        ticking = self._spawn(self._tick())
        self.boot()
        try:
            for name, arguments, seconds in steps:
                getattr(self, name)(*arguments)
                await asyncio.sleep(seconds)
                if self.failure:
                    raise self.failure
        finally:
            self._waiting = 0, None
            self.kill()
            ticking.cancel()
            _, left = await asyncio.wait([ticking, *self._dying], timeout=60)
            self.sim.close()
        assert not left, "control goes on after it was cancelled"

    @property
    def east_m(self):
        return self.sim.position[1] * M_PER_DEGREE

    def wait(self):
        pass

    # The service

    def boot(self):
        if self.control:
            return
        self._track = Track()
        self.control = Controller(
            self._config(),
            clock=self.clock,
            state_file=self.folder / str(self._lives) / "state.json",
            journal=lambda event: self.events.append((self.clock.monotonic(), event.event, event.values())),
            track=self._track,
            annotate=lambda _: None,
            range_m=50,
            set_range=lambda _: None,
            set_search=lambda _: None,
        )
        self._tell_config(self._words)
        self._tasks = [self._spawn(self.control.run()), self._spawn(self._link(self.control))]

    def kill(self):
        """Nothing that it sends or saves from now on has any effect."""
        if not self.control:
            return
        self._lives += 1
        shutil.copytree(self.folder / str(self._lives - 1), self.folder / str(self._lives))
        for transport in self.sim.transports.values():
            transport.send = lambda _: None
        for task in self._tasks:
            task.cancel()
        self._dying += self._tasks
        self.control, self._logged_in, self.judge.able = None, False, False

    def restart(self):
        self.kill()
        self.boot()

    def reload(self, word):
        """Add that to the config file, or take it out."""
        self._words = words = self._words ^ {word}
        # A zone that is taken out binds no more; one that is added binds once the reload is over.
        self.judge.zones &= words
        self._hands_back &= word not in ("on", "cycle")
        if word == "cycle":
            self.judge.started = False

        def taken():
            self._tell_config(words)
            self.judge.zones &= self._words
            self.judge.catch_up(FIRST_POSITION_S) if word in STRIPS else None

        self._command(lambda control: control.reconfigure(self._config(words)), taken)

    def drop_zones(self):
        for word in sorted(self._words & STRIPS.keys()):
            self.reload(word)

    # Commands

    def start(self):
        self._starting()
        self._command(lambda control: control.start(who=WHO), self._unless_stopped(self._started))

    def stop(self):
        self._stopping()
        self._command(lambda control: control.stop(who=WHO), self._stopped())

    def inhibit(self, seconds):
        judge, until = self.judge, self.clock.monotonic() + (seconds or math.inf)
        self._stopping(until + 1 if self._hands_back and not judge.operator_may_have_stopped else math.inf)
        judge.may_be_inhibited_until = max(judge.may_be_inhibited_until, until + 1)
        lifts = self._lifts

        def holds():
            if lifts == self._lifts:
                judge.inhibited_until = max(judge.inhibited_until, until)

        self._command(lambda control: control.inhibit(True, who=WHO, seconds=seconds), holds)

    def lift(self):
        if self.clock.monotonic() < self.judge.may_be_inhibited_until:
            self.judge.may_be_stopped_until = math.inf
        self._lifts, self.judge.inhibited_until = self._lifts + 1, -math.inf

        def lifted():
            self.judge.may_be_inhibited_until = -math.inf

        self._command(lambda control: control.inhibit(False, who=WHO), self._unless_stopped(lifted))

    def preset(self, name, seconds):
        if name == "halt":
            self._stopping()
        if name == "go":
            self._starting()
        self.judge.may_be_passive |= name == "listen" and seconds is None
        self._command(
            lambda control: control.apply_preset(name, who=WHO, seconds=seconds),
            self._stopped() if name == "halt" else None,
        )

    def undo(self):
        self._starting()
        self._stopping()
        self._command(lambda control: control.undo_preset(who=WHO))

    def interval(self, seconds, start):
        if start:
            self._starting()
        started = self._unless_stopped(self._started) if start else None
        self._command(lambda control: control.set_interval(seconds, who=WHO, start=start), started)

    def set(self, name, value):
        self.judge.may_be_passive |= (name, value) == (MODE, 1)
        self._command(lambda control: control.set_parameter(name, value, who=WHO))

    def release(self):
        self._starting()

        def released():
            self.judge.may_be_stopped_until, self.judge.operator_may_have_stopped = -math.inf, False

        self.judge.started &= "cycle" not in self._words
        self._command(lambda control: control.release(who=WHO), self._unless_stopped(released))

    def noise(self):
        self._command(lambda control: control.measure_noise(who=WHO))

    # The operator, the sounder and the ship

    def operator(self, name, value):
        judge = self.judge
        if (name, value) == (PLAY_STATE, "Stopped"):
            self._orders += 1
            judge.started, judge.operator_may_have_stopped = False, True
        elif (name, value) == (MODE, 1):
            judge.may_be_passive = True
        elif name != POWER and value != "Single step":
            judge.operator_at, self._unseen = self.clock.monotonic(), self._unseen or name == MODE
        if value == "Running":
            self._starting()
        self._by_operator = True
        self.sim.set(name, value)
        self._by_operator = False

    def reboot(self, new_port):
        if self.sim.server.sounder.options.stopped:
            self._orders += 1
            self.judge.started = False
        self._logged_in = self.judge.able = False
        self.sim.restart(new_port)

    def cable(self, plugged):
        if plugged != self._cable:
            self._cable, self.judge.able = plugged, plugged and self._logged_in
            self.sim.silence(not plugged)
            self.judge.catch_up()

    def gps(self, on):
        self._fix = on
        self.sim.gps(on)

    def steer(self, course, speed):
        self._course, self._wanted_speed = course, speed
        self.sim.steer(course)

    def at_write(self, count, name, *arguments):
        """Take that step when the sounder has carried out so many more of the service's writes."""
        self._waiting = count, functools.partial(getattr(self, name), *arguments)

    def mend(self):
        self.boot()
        self.cable(True)
        self.gps(True)

    def _config(self, words=None):
        words, table = self._words if words is None else words, {"presets": self._presets, "zones": []}
        for word in sorted(words):
            if word in STRIPS:
                file = self.folder / f"{word}.geojson"
                table["zones"].append({"file": str(file), "margin_m": MARGIN_M, "action": word})
            else:
                table |= TABLES[word]
        return ControlConfig(**table)

    def _tell_config(self, words):
        self.judge.zones = {word for word in words if word in STRIPS}
        self.judge.table = {key: value for word in words for key, value in TABLES.get(word, {}).items()}

    def _stopping(self, until=math.inf):
        self._orders += 1
        self.judge.started = False
        self.judge.may_be_stopped_until = max(self.judge.may_be_stopped_until, until)

    def _starting(self):
        self._starts, self.judge.stopped = self._starts + 1, False

    def _stopped(self):
        """For when a stop has been acknowledged. A start that is asked for meanwhile is the later word."""
        starts = self._starts

        def acknowledged():
            self.judge.stopped |= starts == self._starts

        return acknowledged

    def _started(self):
        self.judge.started, self.judge.may_be_stopped_until = "cycle" not in self._words, -math.inf

    def _unless_stopped(self, then):
        """A stop that is given while a command is under way is the later word."""
        orders = self._orders
        return lambda: then() if orders == self._orders else None

    def _command(self, give, then=None):
        async def run(control):
            with contextlib.suppress(Ek80linkError):
                with contextlib.suppress(Unconfirmed):
                    await give(control)
                if then:
                    then()

        if self.control:
            self._tasks.append(self._spawn(run(self.control)))

    def _spawn(self, job):
        def ended(task):
            if not task.cancelled():
                self.failure = self.failure or task.exception()

        task = asyncio.create_task(job)
        task.add_done_callback(ended)
        return task

    async def _link(self, control):
        first = True
        while True:
            with contextlib.suppress(Ek80linkError):
                async with self.sim.connect(self.sim.address) as sounder:
                    control.attach(sounder)
                    self._logged_in, self.judge.able = True, self._cable
                    self.judge.catch_up(FIRST_POSITION_S) if first else self.judge.catch_up()
                    first = False
                    await sounder.wait_closed()
            if control is self.control:
                self._logged_in = self.judge.able = False
            control.attach(None)

    async def _tick(self):
        while True:
            east_m = self.east_m
            if not WEST_M < east_m < EAST_M:
                self._course = 90 if east_m < 0 else 270
            # As fast as a ship can gather speed.
            self._speed += min(max(self._wanted_speed - self._speed, -1), 1)
            self.sim.steer(self._course, self._speed)
            if not self._fix or not (self.feed or self.judge.able):
                self.judge.blind_at = self.clock.monotonic()
            if self.control and self.feed and self._fix:
                self._track.observe(Fix(self.clock.utc(), "gps", *self.sim.position), self.clock.monotonic())
            status = self.control and self.control.status()
            self.judge.look(east_m, status, self.control and self.control.alarms())
            await asyncio.sleep(1)

    def _listen(self):
        sounder = self.sim.server.sounder
        write = sounder.write

        def written(slot, text, now):
            if (slot.name, text) == (PLAY_STATE, "Running") and not (self._by_operator or sounder.running):
                self._ask(self.judge.started_by_service)
                self._unseen = False
            write(slot, text, now)
            if not self._by_operator:
                count, step = self._waiting
                self._waiting = count - 1, step
                if count == 1:
                    self.sim.loop.call_soon(step)

        sounder.write = written
        self.sim.on_ping(self._pinged)

    def _ask(self, question, *facts):
        """Inside the simulator, a verdict must not be raised."""
        try:
            question(*facts)
        except AssertionError as violation:
            self.failure = self.failure or violation

    def _pinged(self):
        sim, now = self.sim, self.clock.monotonic()
        modes = {id: sim.get(f"TransceiverMgr/{id}/ChannelMode") for id in sim.channels}
        if self._latched and self._unseen:
            # Such a sounder shows the operator's change only with this ping.
            self.judge.operator_at = now
        self._unseen = False
        self._ask(self.judge.pinged, self.east_m, list(modes.values()))
        if not self.judge.able:
            return
        for id, mode in modes.items():
            self.control.observe(support.ping(self.clock.utc(), _settings(id, mode == 1)))
        if not self.feed:
            shown = (sim.get(f"OwnShip/{leaf}") for leaf in ("Latitude", "Longitude"))
            self._track.observe(Fix(self.clock.utc(), SOUNDER, *shown), now)
