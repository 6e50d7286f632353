"""Parameters that routines change for a time. An ending, an abort and a crash restore them alike."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeVar

from ek80link.client.parameters import Written
from ek80link.control.actuator import Actuator
from ek80link.control.errors import StateUnavailable, WrongState
from ek80link.control.policy import rules, writes
from ek80link.control.policy.interlocks import Transmit
from ek80link.control.state import changes
from ek80link.control.state.model import Override, Scalar
from ek80link.control.state.store import Store
from ek80link.errors import Ek80linkError, UsageError
from ek80link.protocol.errors import ConnectionLost
from ek80link.runtime import events
from ek80link.runtime.events import Journal

#: Is entered for as long as several parameters are being written, with the numbers that they are to have.
Announce = Callable[[Mapping[str, float]], AbstractContextManager[object]]

_WATER = "OwnShip/EnvironmentData/"

T = TypeVar("T")


def sound_speed_last(values: Mapping[str, T]) -> dict[str, T]:
    """Last of the water's values, so that pings between the writes have the speed that their .raw states."""
    names, speed = list(values), f"{_WATER}SoundVelocity"
    if speed in names:
        last = max(place for place, name in enumerate(names) if name.startswith(_WATER))
        names.insert(last, names.pop(names.index(speed)))
    return {name: values[name] for name in names}


class Overrides:
    """Keeps the earlier value of each such parameter on disk, from before the write until it is restored."""

    def __init__(self, store: Store, journal: Journal) -> None:
        self._store, self._journal = store, journal
        self._announce: Announce = nullcontext
        self._announced: dict[str, float] = {}

    def announce_to(self, announce: Announce) -> None:
        self._announce = announce

    @contextmanager
    def as_one(self, values: Mapping[str, Scalar]) -> Iterator[None]:
        """Around the writes of these overridden parameters, so that recording takes them for one change."""
        held = self._store.state.overrides
        self._announced = {
            name: writes.number(value)
            for name, value in values.items()
            if name in held and not all(writes.same(held[name].earlier, each) for each in held[name].placed)
        }
        with self._announce(self._announced):
            yield

    def of(self, routine: str) -> dict[str, Override]:
        return self._store.state.overrides_of(routine)

    async def begin(
        self, actuator: Actuator, routine: str, values: Mapping[str, Scalar], *, on_top: bool = False
    ) -> None:
        """Put the present values on disk. Nothing may be changed unless this returns.

        `on_top` is for a brief routine, which must not be held up by a timed preset.
        """
        store, overrides = self._store, {}
        for name, value in values.items():
            held, stale = store.state.overrides.get(name), name in store.state.stale
            if held and (not on_top or held.routine == routine or stale):
                # Under an inhibit, that is why it has not been restored.
                actuator.check(Transmit(routine))
                remedy = "see `ek80link stale`" if stale else "wait for that"
                raise WrongState(f"{name} has yet to be restored by {held.routine}: {remedy}")
            if not writes.is_one_of(name, *writes.ACTIONS):
                earlier = await actuator.present(name)
                if not isinstance(earlier, int | float | str):
                    raise UsageError(f"{name} is an array, which {routine} cannot restore")
                overrides[name] = Override(routine=routine, earlier=earlier, placed=(value,), beneath=held)
        store.change(changes.add_overrides, overrides)
        if not await store.save():
            for name in overrides:
                store.change(changes.end_override, name)
            raise StateUnavailable(
                f"{routine} did not begin, since the earlier settings cannot be saved to "
                f"{store.path}: {store.failure}"
            )

    async def write(self, actuator: Actuator, name: str, value: Scalar, who: str) -> Written:
        """Write an overridden parameter, so that a restart can tell our value from anybody else's."""
        if (placed := self._placed(name)) and value != placed[-1]:
            await self._note_placed(name, (placed[-1], value))
        written = await actuator.write(name, value, who)
        read_back = written.value
        if name in self._announced:
            self._announced[name] = writes.number(read_back)
        # The sounder may have rounded it.
        if (
            isinstance(read_back, Scalar)
            and not writes.same(read_back, value)
            and (placed := self._placed(name))
        ):
            await self._note_placed(name, (*placed, read_back))
        return written

    async def still_ours(self, actuator: Actuator, name: str) -> bool:
        """False once somebody else has set it. The override then ends, if that is certain."""
        if not (placed := self._placed(name)):
            return False
        current = await actuator.present(name)
        if any(writes.same(current, each) for each in placed):
            return True
        if not rules.may_hide_write(name, self._store.state.overrides[name], current):
            self._drop(name, current)
        return False

    async def restore(self, actuator: Actuator, running: Collection[str]) -> None:
        """Put back what no running routine holds, newest first. One failure does not hold up the others."""
        held = self._store.state.overrides
        with self.as_one({name: each.earlier for name, each in held.items() if each.routine not in running}):
            await self._restore_each(actuator, running)

    async def _restore_each(self, actuator: Actuator, running: Collection[str]) -> None:
        failure = None
        newest_first = dict(reversed(list(self._store.state.overrides.items())))
        for name, override in sound_speed_last(newest_first).items():
            try:
                if override.routine not in running:
                    await self._restore(actuator, name, override)
            except ConnectionLost:
                raise
            except Ek80linkError as error:
                failure = error
        if failure:
            raise failure

    async def _restore(self, actuator: Actuator, name: str, override: Override) -> None:
        current = await actuator.present(name)
        verdict = rules.restoring(actuator.situation(), name, override, current)
        if verdict == "restore":
            await actuator.write(name, override.earlier, f"restoring after {override.routine}")
            self._store.change(changes.end_override, name)
        elif verdict == "drop":
            self._drop(name, current)

    def _placed(self, name: str) -> tuple[Scalar, ...]:
        override = self._store.state.overrides.get(name)
        return override.placed if override else ()

    async def _note_placed(self, name: str, placed: tuple[Scalar, ...]) -> None:
        self._store.change(changes.note_placed, name, placed)
        await self._store.save()

    def _drop(self, name: str, current: object) -> None:
        override = self._store.state.overrides[name]
        self._store.change(changes.end_override, name)
        if not writes.same(current, override.earlier):
            self._journal(events.control.NotRestored(name, override.routine, override.earlier, current))
