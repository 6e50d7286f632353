"""Control's public face. Every command names who asks, and goes into the journal with its outcome."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Mapping
from pathlib import Path
from typing import Literal, TypeVar

from ek80link.client.sounder import Sounder, confirm_write
from ek80link.control.commands import Commands
from ek80link.control.config import ControlConfig
from ek80link.control.errors import Inhibited, NotApplied, NotConfigured
from ek80link.control.inhibits import Inhibits
from ek80link.control.intervals import Interval, checked_seconds, parse_interval
from ek80link.control.monitor import Monitor
from ek80link.control.policy import rules
from ek80link.control.reconciler import Reconciler
from ek80link.control.report import Report
from ek80link.control.routines.overrides import Announce
from ek80link.control.routines.running import Routines
from ek80link.control.runner import Runner
from ek80link.control.seabed.outputs import DepthOutputs
from ek80link.control.seabed.tracker import SeabedTracker
from ek80link.control.state import changes
from ek80link.control.state.model import Scalar, Topic
from ek80link.control.state.store import Store
from ek80link.control.status import ControlStatus
from ek80link.control.zones.watch import ZoneWatch
from ek80link.errors import Ek80linkError, UsageError
from ek80link.navigation.track import Track
from ek80link.protocol.values import Value
from ek80link.records import Ping, Record, Speed
from ek80link.runtime import alarms, events
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal
from ek80link.runtime.events.base import ABSENT
from ek80link.runtime.events.control import Command
from ek80link.runtime.periods import next_multiple
from ek80link.runtime.warnings import HealthWarning

#: The longest that a preset or the EK80's recording may be timed for.
LONGEST_HOLD_S = 31 * 86_400

#: News of the seabed and the speed is gathered for this long before it is acted on.
SEABED_S = 0.25
#: While the interval is not adaptive only status needs the seabed, and it is worked out this often.
SHOWN_SEABED_S = 1.0

T = TypeVar("T")


class Controller:
    """Owns control's parts, and so every change that the service makes to the sounder. Refusals are the types
    in `control.errors`.
    """

    def __init__(
        self,
        config: ControlConfig | None,
        *,
        clock: Clock,
        state_file: Path,
        journal: Journal,
        track: Track,
        annotate: Callable[[str], None],
        range_m: float,
        set_range: Callable[[float], None],
        set_search: Callable[[float | None], None],
    ) -> None:
        config = config or ControlConfig()
        self._clock, self._journal = clock, journal
        self._store = store = Store(state_file, journal, clock)
        self._tracker = tracker = SeabedTracker(config, track, range_m, set_range, journal, set_search)
        self._routines = routines = Routines(config, store, tracker, annotate, journal, clock)
        self._zones = zones = ZoneWatch(config, track, journal)
        self._monitor = monitor = Monitor(config, store, routines, zones, journal, clock)
        self._inhibits = inhibits = Inhibits(store, monitor, journal, clock)
        self._reconciler = reconciler = Reconciler(store, monitor, routines, tracker, zones, inhibits, clock)
        self._commands = Commands(store, monitor, routines, tracker, reconciler, clock)
        self._runner = Runner(store, monitor, routines, reconciler, clock)
        self._report = Report(store, monitor, routines, tracker, reconciler, zones, inhibits, clock)
        self._outputs = DepthOutputs(config, self._own_seabed_m, self._wanted_interval_s, journal)
        self._inhibits_in_line = 0

    async def run(self) -> None:
        """Until cancelled. Leaving changes nothing on the sounder."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._runner.run())
            tasks.create_task(self._outputs.run())

    async def reconfigure(self, config: ControlConfig | None) -> None:
        """Take an edited table, between two rounds. Orders, and routines that are under way, go on."""

        async def take() -> None:
            table = config or ControlConfig()
            for part in (self._tracker, self._routines, self._zones, self._monitor, self._outputs):
                part.configure(table)
            self._reconciler.reconfigured()
            self._monitor.look_at_zones()

        await self._runner.in_turn(take)

    def attach(self, sounder: Sounder | None) -> None:
        """Call each time the link comes up or goes down."""
        self._reconciler.attach(sounder)
        self._runner.wakeup.now()

    def observe(self, record: Record) -> None:
        """Call with every record of the live stream."""
        if isinstance(record, Ping):
            self._tracker.soundings.note_transmission(record)
            self._monitor.pinged()
            self._monitor.echo_came(record.time)
            forbidden = not record.settings.passive and self._monitor.heard_active()
            if self._routines.observe(record) | self._monitor.pending.observe(record) | forbidden:
                self._runner.wakeup.now()
            return
        now = self._clock.monotonic()
        sounded = self._tracker.soundings.observe(record, now)
        if self._tracker.plan and (sounded or isinstance(record, Speed)):
            self._runner.wakeup.by(now + SEABED_S)
        elif sounded:
            self._runner.wakeup.by(next_multiple(SHOWN_SEABED_S, now))

    def status(self) -> ControlStatus:
        return self._report.status(self.drops())

    def alarms(self) -> dict[str, Alarm]:
        return alarms.by_name([*self._report.alarms(), *self._outputs.alarms()])

    def warnings(self) -> Iterator[HealthWarning]:
        return self._report.warnings()

    def drops(self) -> dict[str, int]:
        return dict(self._tracker.soundings.drops + self._outputs.drops)

    @property
    def guards_silence(self) -> bool:
        """Whether there are zones or an inhibit, on which people may be relying."""
        return bool(self._monitor.config.zones or self._store.state.inhibit)

    def stopped_by(self) -> str | None:
        """Who has stopped the sounder, supposing that it is stopped. None until the saved orders are read."""
        return rules.stopped_by(self._monitor.situation()) or ("operator" if self._store.loaded else None)

    def presets(self) -> dict[str, dict[str, Scalar]]:
        return {name: dict(values) for name, values in self._monitor.config.presets.items()}

    async def set_interval(self, interval: Interval, *, who: str, start: bool = False) -> None:
        """Seconds, "max" or "auto". `start` also starts pinging, and allows leaving Single step."""
        checked = parse_interval(interval) if isinstance(interval, str) else checked_seconds(interval)
        await self._do(
            Command("interval", who, value=checked), lambda: self._commands.set_interval(checked, who, start)
        )

    async def start(self, *, who: str) -> None:
        """Start pinging, softly if there is a table for it. A duty cycle stands aside until `release`."""
        await self._do(Command("start", who), lambda: self._commands.start(who))

    async def stop(self, *, who: str) -> None:
        """Stop, through restarts. Raises Unconfirmed if the sounder is away: the order still stands."""
        await self._do(Command("stop", who), lambda: self._commands.stop(who))

    async def inhibit(
        self,
        on: bool,
        *,
        who: str,
        reason: str | None = None,
        seconds: float | None = None,
        given: str | None = None,
    ) -> None:
        """Stop, and refuse whatever could transmit. Lifting it starts nothing. May raise Unconfirmed.

        After `seconds` it ends by itself, and a standing order or duty cycle that it interrupted goes on.
        With `given`, only the inhibit of that time is lifted, and not one that has taken its place.
        """
        if not on:
            await self._do(Command("inhibit", who, on=False), lambda: self._lift_inhibit(given))
            return
        _check_hold(seconds)
        # Before any await, so that commands which are under way or in line already meet it.
        self._inhibits.give(who, reason, seconds)
        self._inhibits_in_line += 1
        self._monitor.expect_silence(True)
        command = Command("inhibit", who, on=True, seconds=seconds or ABSENT, reason=reason or ABSENT)
        await self._do(command, lambda: self._enforce_inhibit(who))

    async def acknowledge_breach(self, *, who: str) -> None:
        """End the alarm of a breach. The inhibit keeps its author, reason and end."""
        await self._do(Command("acknowledge breach", who), self._commands.acknowledge_breach)

    async def set_parameter(self, name: str, value: Scalar, *, who: str) -> Value:
        """Write any parameter, and give its value as `Sounder.set` does."""
        written = await self._do(
            Command("set", who, name=name, value=value),
            lambda: self._commands.set_parameter(name, value, who),
        )
        # Outside the lock, since a stop must not wait for a ping.
        if actuator := self._monitor.actuator:
            written = await confirm_write(actuator.sounder, written)
        return written.value

    async def set_parameters(self, values: Mapping[str, Scalar], *, who: str) -> list[Value]:
        """Write all of them or none. Gives their values as `set_parameter` does."""
        written = await self._do(
            Command("set", who, parameters=dict(values)), lambda: self._commands.set_parameters(values, who)
        )
        if actuator := self._monitor.actuator:
            written = [await confirm_write(actuator.sounder, each) for each in written]
        return [each.value for each in written]

    def announce_changes(self, announce: Announce) -> None:
        """It is told of the writes that make up one change: a preset, its end, or a `set` of several."""
        self._routines.overrides.announce_to(announce)

    async def apply_preset(self, name: str, *, who: str, seconds: float | None = None) -> None:
        """Set all of a preset or none of it; with `seconds`, only for that long."""
        _check_hold(seconds)
        await self._do(
            Command("preset", who, name=name, seconds=seconds),
            lambda: self._commands.apply_preset(name, who, seconds),
        )

    async def undo_preset(self, *, who: str) -> None:
        """Put back the values from before the latest untimed preset."""
        await self._do(Command("undo preset", who), lambda: self._commands.undo_preset(who))

    async def set_recording(self, on: bool, *, who: str, seconds: float | None = None) -> None:
        """Switch the EK80's own raw recording; with `seconds`, only for that long."""
        _check_hold(seconds)
        await self._do(
            Command("recording", who, on=on, seconds=seconds),
            lambda: self._commands.set_recording(on, who, seconds),
        )

    async def measure_noise(self, *, who: str) -> dict[str, float]:
        """Take passive pings now. Gives each channel's noise in dB once its mode is restored."""
        run = await self._do(Command("noise", who), lambda: self._commands.measure_noise(who))
        await run.over.wait()
        await self._runner.in_turn(self._reconciler.round)
        if not run.result:
            raise NotApplied(
                "the noise measurement ended with no passive ping: is the sounder still pinging?"
            )
        return run.result

    async def soft_start(self, *, who: str) -> None:
        """Go to the lowest power step, start if stopped, and climb. Returns when the climb has begun."""
        if self._monitor.config.soft_start is None:
            raise NotConfigured("there is no soft start: add its steps under [control.soft_start]")
        await self._do(Command("soft start", who), lambda: self._commands.start(who, climb_anew=True))

    async def release(self, what: Literal["interval", "pinging", "all"] = "all", *, who: str) -> None:
        """End a person's order or a yield, so that the configuration is in charge again."""
        if what not in ("interval", "pinging", "all"):
            raise UsageError("release one of interval, pinging and all")
        topics: list[Topic] = ["interval", "pinging"] if what == "all" else [what]
        await self._do(Command("release", who, what=what), lambda: self._commands.release(topics))

    async def resolve_stale(self, accept: bool, *, who: str) -> None:
        """Restore the saved state that waits for a person, or forget it."""
        await self._do(
            Command("stale state", who, accept=accept), lambda: self._commands.resolve_stale(accept, who)
        )

    async def _enforce_inhibit(self, who: str) -> None:
        self._inhibits_in_line -= 1
        self._store.change(changes.mark_breach, False)
        await self._commands.silence(who)

    async def _lift_inhibit(self, given: str | None) -> None:
        if self._inhibits_in_line:
            raise Inhibited("the inhibit stays, since a newer one has just been ordered")
        await self._commands.lift_inhibit(given)

    async def _do(self, command: Command, act: Callable[[], Awaitable[T]]) -> T:
        async def journalled() -> T:
            self._journal(command)
            try:
                return await act()
            except Ek80linkError as error:
                self._journal(events.control.CommandFailed(command.command, command.who, str(error)))
                raise

        return await self._runner.in_turn(journalled)

    def _own_seabed_m(self) -> float | None:
        """Only our own detections go out, or a sentence that came back as a feed would sustain itself."""
        now, interval_s = self._clock.monotonic(), self._monitor.interval_s
        seabed = self._tracker.soundings.seabed(now, interval_s, own_only=True)
        return seabed.range_m if seabed else None

    def _wanted_interval_s(self) -> float | None:
        wanted = self._reconciler.wanted_interval()
        return wanted if isinstance(wanted, float) else None


def _check_hold(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds <= LONGEST_HOLD_S:
        raise UsageError(f"the end must lie ahead, and within {LONGEST_HOLD_S // 86_400} days")
