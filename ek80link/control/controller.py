"""Control's public face. Every command names who asks, and goes into the journal with its outcome."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, Literal, TypeVar

from ek80link.client.sounder import Sounder
from ek80link.control import report
from ek80link.control.actuator import Actuator
from ek80link.control.commands import Commands
from ek80link.control.config import ControlConfig
from ek80link.control.errors import Inhibited, NotApplied, NotConfigured
from ek80link.control.intervals import Interval, checked_seconds, parse_interval
from ek80link.control.reconciler import Reconciler
from ek80link.control.routines.noise import NOISE, NoiseRun
from ek80link.control.runner import Runner
from ek80link.control.seabed.tracker import SeabedTracker
from ek80link.control.state.model import Scalar, Topic
from ek80link.control.state.store import Store
from ek80link.control.status import ControlStatus
from ek80link.errors import Ek80linkError, UsageError
from ek80link.navigation.track import Track
from ek80link.protocol.values import Value
from ek80link.records import Ping, Record, Speed
from ek80link.runtime import alarms, events
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal

#: The longest that a preset or the EK80's recording may be timed for.
LONGEST_HOLD_S = 31 * 86_400

#: News of the seabed and the speed is gathered for this long before it is acted on.
SEABED_S = 0.25

T = TypeVar("T")


class Controller:
    """The one owner of the sounder's settings. Refusals are the types in `control.errors`."""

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
    ) -> None:
        self._config = config or ControlConfig()
        self._clock, self._journal = clock, journal
        self._store = Store(state_file, journal, clock)
        self._tracker = SeabedTracker(self._config, track, range_m, set_range, journal)
        self._reconciler = Reconciler(self._config, self._store, self._tracker, journal, annotate, clock)
        self._commands = Commands(self._reconciler)
        self._runner = Runner(self._reconciler, journal)
        self._inhibits_in_line = 0

    async def run(self) -> None:
        """Until cancelled. Leaving changes nothing on the sounder."""
        await self._runner.run()

    def attach(self, sounder: Sounder | None) -> None:
        """Call each time the link comes up or goes down."""
        self._reconciler.connect(Actuator(sounder, self._store, self._journal) if sounder else None)
        self._runner.wakeup.now()

    def observe(self, record: Record) -> None:
        """Call with every record of the live stream."""
        if not isinstance(record, Ping):
            if self._tracker.soundings.observe(record, now := self._clock.monotonic()) or isinstance(
                record, Speed
            ):
                self._runner.wakeup.by(now + SEABED_S)
            return
        self._reconciler.heard.add(record.channel)
        if isinstance(run := self._reconciler.routines.get(NOISE), NoiseRun):
            run.observe(record)
            self._runner.wakeup.now()

    def status(self) -> ControlStatus:
        return report.status(self._reconciler)

    def alarms(self) -> dict[str, Alarm]:
        return alarms.by_name(
            [*report.state_alarms(self._reconciler), *report.interval_alarms(self._reconciler)]
        )

    def drops(self) -> dict[str, int]:
        return dict(self._tracker.soundings.drops)

    def presets(self) -> dict[str, dict[str, Scalar]]:
        return {name: dict(values) for name, values in self._config.presets.items()}

    async def set_interval(self, interval: Interval, *, who: str, start: bool = False) -> None:
        """Seconds, "max" or "auto". `start` also starts pinging, and allows leaving Single step."""
        checked = parse_interval(interval) if isinstance(interval, str) else checked_seconds(interval)
        await self._do(
            "interval", who, lambda: self._commands.set_interval(checked, who, start), value=checked
        )

    async def start(self, *, who: str) -> None:
        """Start pinging, softly if there is a table for it. A duty cycle stands aside until `release`."""
        await self._do("start", who, lambda: self._commands.start(who))

    async def stop(self, *, who: str) -> None:
        """Stop, through restarts. Raises Unconfirmed if the sounder is away: the order still stands."""
        await self._do("stop", who, lambda: self._commands.stop(who))

    async def inhibit(self, on: bool, *, who: str) -> None:
        """Stop, and refuse whatever could transmit. Lifting it starts nothing. May raise Unconfirmed."""
        if not on:
            await self._do("inhibit", who, self._lift_inhibit, on=False)
            return
        # Before any await, so that commands which are under way or in line already meet it.
        self._store.loaded = True
        self._store.state.order_inhibit(who, self._store.timestamp())
        self._inhibits_in_line += 1
        self._reconciler.silencing = True
        await self._do("inhibit", who, lambda: self._enforce_inhibit(who), on=True)

    async def set_parameter(self, name: str, value: Scalar, *, who: str) -> Value:
        """Write any parameter, and give what was read back."""
        return await self._do(
            "set", who, lambda: self._commands.set_parameter(name, value, who), name=name, value=value
        )

    async def apply_preset(self, name: str, *, who: str, seconds: float | None = None) -> None:
        """Set all of a preset or none of it; with `seconds`, only for that long."""
        _check_hold(seconds)
        await self._do(
            "preset", who, lambda: self._commands.apply_preset(name, who, seconds), name=name, seconds=seconds
        )

    async def undo_preset(self, *, who: str) -> None:
        """Put back the values from before the latest untimed preset."""
        await self._do("undo preset", who, lambda: self._commands.undo_preset(who))

    async def set_recording(self, on: bool, *, who: str, seconds: float | None = None) -> None:
        """Switch the EK80's own raw recording; with `seconds`, only for that long."""
        _check_hold(seconds)
        await self._do(
            "recording", who, lambda: self._commands.set_recording(on, who, seconds), on=on, seconds=seconds
        )

    async def measure_noise(self, *, who: str) -> dict[str, float]:
        """Take passive pings now. Gives each channel's noise in dB once its mode is restored."""
        run = await self._do("noise", who, lambda: self._commands.measure_noise(who))
        await run.over.wait()
        await self._runner.in_turn(self._reconciler.round)
        if not run.result:
            raise NotApplied(
                "the noise measurement ended with no passive ping: is the sounder still pinging?"
            )
        return run.result

    async def soft_start(self, *, who: str) -> None:
        """Go to the lowest power step, start if stopped, and climb. Returns when the climb has begun."""
        if self._config.soft_start is None:
            raise NotConfigured("there is no soft start: add its steps under [control.soft_start]")
        await self._do("soft start", who, lambda: self._commands.start(who, ramp_anew=True))

    async def release(self, what: Literal["interval", "pinging", "all"] = "all", *, who: str) -> None:
        """End a person's order or a yield, so that the configuration is in charge again."""
        if what not in ("interval", "pinging", "all"):
            raise UsageError("release one of interval, pinging and all")
        topics: list[Topic] = ["interval", "pinging"] if what == "all" else [what]
        await self._do("release", who, lambda: self._commands.release(topics), what=what)

    async def resolve_stale(self, accept: bool, *, who: str) -> None:
        """Restore the saved state that waits for a person, or forget it."""
        await self._do("stale state", who, lambda: self._commands.resolve_stale(accept, who), accept=accept)

    async def _enforce_inhibit(self, who: str) -> None:
        self._inhibits_in_line -= 1
        self._store.state.breached = False
        await self._commands.stop(who)

    async def _lift_inhibit(self) -> None:
        if self._inhibits_in_line:
            raise Inhibited("the inhibit stays, since a newer one has just been ordered")
        self._commands.need_state()
        self._store.state.inhibit, self._store.state.breached = None, False

    async def _do(self, command: str, who: str, act: Callable[[], Awaitable[T]], /, **details: Any) -> T:
        async def journalled() -> T:
            self._journal(events.control.Command(command=command, who=who, **details))
            try:
                return await act()
            except Ek80linkError as error:
                self._journal(events.control.CommandFailed(command=command, who=who, error=str(error)))
                raise

        return await self._runner.in_turn(journalled)


def _check_hold(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds <= LONGEST_HOLD_S:
        raise UsageError(f"the time must be over 0 and at most {LONGEST_HOLD_S} seconds")
