"""Takes the edited config file into the running service, and says how the file differs from what is in force.

One task does both, so reloads never overlap, and one goes on to its end if whoever asked has gone. Files are
read in a thread. The whole file is checked before anything is changed.
"""

import asyncio
import hashlib
import math
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ek80link.control import presets
from ek80link.errors import Ek80linkError, UsageError
from ek80link.records import times
from ek80link.runtime import events, warnings
from ek80link.runtime.clock import Clock, Wakeup
from ek80link.runtime.events import Journal
from ek80link.runtime.files import read_text
from ek80link.runtime.periods import next_multiple
from ek80link.runtime.warnings import HealthWarning
from ek80link.service.config import tables
from ek80link.service.config.changes import changed_keys, with_reloadable
from ek80link.service.config.tables import Config

#: How often the files' sizes and times are looked at. They are read only when those have changed.
LOOK_EVERY_S = 5.0
#: A bad config is read again this often, since the mistake may be in a file that only it names.
RETRY_S = 30.0


@dataclass(frozen=True, slots=True)
class Reloaded:
    """The keys that were taken, and those that differ from the file until a restart."""

    changed: list[str]
    needs_restart: list[str]


@dataclass(frozen=True, slots=True)
class ConfigStatus:
    """How the file differs from what is in force, by key. `error` says why it cannot be used.

    `loaded` is when what is in force last changed: at the start, or by a reload.
    """

    file: str | None
    needs_reload: list[str]
    needs_restart: list[str]
    error: str | None
    loaded: str


class Reloader:
    """Owns the config in force, and what was last seen of its file."""

    def __init__(
        self, config: Config, apply: Callable[[Config], Awaitable[None]], clock: Clock, journal: Journal
    ) -> None:
        """`apply` gets a config that differs only in what is reloadable."""
        self.in_force, self._loaded = config, clock.utc()
        self._apply, self._clock, self._journal = apply, clock, journal
        self._wakeup = Wakeup()
        #: By who asks. Asking again before the file has been read joins the same reload.
        self._asked: dict[str, asyncio.Future[Reloaded]] = {}
        self._digests_at_start: dict[str, bytes | None] | None = None
        #: The latest valid config on disk, and the stamps of the files from just before they were read.
        self._on_disk = config
        self._stamps: dict[Path, object] = {}
        self._retry_at = math.inf
        self._needs_reload: list[str] = []
        self._needs_restart: list[str] = []
        self._error: str | None = None

    def ask(self, who: str) -> asyncio.Future[Reloaded]:
        """The outcome need not be awaited, since the journal and status have it too."""
        if who not in self._asked:
            self._asked[who] = outcome = asyncio.get_running_loop().create_future()
            outcome.add_done_callback(lambda done: done.cancelled() or done.exception())
            self._wakeup.now()
        return self._asked[who]

    def status(self) -> ConfigStatus:
        file, loaded = self.in_force.file, times.to_iso(self._loaded)
        return ConfigStatus(
            str(file) if file else None, self._needs_reload, self._needs_restart, self._error, loaded
        )

    def warnings(self) -> Iterator[HealthWarning]:
        if self._error:
            yield warnings.service.ConfigUnusable(self._error)
        if self._needs_reload:
            yield warnings.service.ReloadNeeded(tuple(self._needs_reload))
        if self._needs_restart:
            yield warnings.service.RestartNeeded(tuple(self._needs_restart))

    async def run(self) -> None:
        if self._digests_at_start is None:
            self._digests_at_start = await asyncio.to_thread(_digests, self.in_force)
        while True:
            await self._wakeup.sleep(next_multiple(LOOK_EVERY_S, self._clock.monotonic()))
            while self._asked:
                who = next(iter(self._asked))
                await self._answer(who, self._asked.pop(who))
            await self._look()

    async def _answer(self, who: str, outcome: asyncio.Future[Reloaded]) -> None:
        try:
            outcome.set_result(await self._reload(who))
        except Ek80linkError as error:
            self._journal(events.service.ReloadRefused(who, str(error)))
            outcome.set_exception(error)
        except asyncio.CancelledError:
            # Control cancels what is in line when it is restarted, and that must not end this task.
            if (task := asyncio.current_task()) and task.cancelling():
                raise
        finally:
            if not outcome.done():
                outcome.set_exception(Ek80linkError("the reload was cut short: see `ek80link status`"))

    async def _reload(self, who: str) -> Reloaded:
        config = with_reloadable(self.in_force, await self._read())
        if changed := self._needs_reload:
            await self._apply(config)
            self.in_force, self._needs_reload, self._loaded = config, [], self._clock.utc()
        self._journal(events.service.Reloaded(who, changed, self._needs_restart))
        return Reloaded(changed, self._needs_restart)

    async def _look(self) -> None:
        if self.in_force.file is None:
            return
        stamps = await asyncio.to_thread(_stamps, self._on_disk)
        if stamps != self._stamps or self._clock.monotonic() >= self._retry_at:
            with suppress(UsageError):  # Status has it.
                await self._read()

    async def _read(self) -> Config:
        """Also brings status up to date. Raises UsageError."""
        in_force = self.in_force
        self._stamps = await asyncio.to_thread(_stamps, self._on_disk)
        try:
            config = await asyncio.to_thread(_load, in_force)
        except UsageError as error:
            self._error, self._needs_reload = "; ".join(str(error).splitlines()), []
            self._retry_at = self._clock.monotonic() + RETRY_S
            raise
        digests, at_start = await asyncio.to_thread(_digests, in_force), self._digests_at_start or {}
        reloaded = with_reloadable(in_force, config)
        rewritten = [key for key in at_start if digests[key] != at_start[key]]
        self._needs_reload = changed_keys(in_force, reloaded)
        self._needs_restart = list(dict.fromkeys([*changed_keys(reloaded, config), *rewritten]))
        self._on_disk, self._error, self._retry_at = config, None, math.inf
        return config


def _load(in_force: Config) -> Config:
    """Refuses what would keep the service from starting, too: a restart may come when nobody is there."""
    if in_force.file is None:
        raise UsageError("the service was not started from a config file")
    config = tables.load(in_force.file)
    config.sounder.read_login()
    if config.sounder.reference_raw != in_force.sounder.reference_raw:
        config.sounder.read_reference()
    # The service starts in spite of a slip, so an old one must not hold up another change.
    if slips := sorted(_slips(config) - _slips(in_force)):
        raise UsageError("\n".join(slips))
    return config


def _slips(config: Config) -> set[str]:
    return {each.text for each in presets.doubts(config.control) if each.is_slip} if config.control else set()


def _read_at_start(config: Config) -> dict[str, Path]:
    """By key. The reference is left out, since it is large and may lie on a share that hangs."""
    named = {
        "sounder.password_file": config.sounder.password_file,
        "service.tls_certificate": config.service.tls_certificate,
        "service.tls_key": config.service.tls_key,
    }
    return {key: path for key, path in named.items() if path}


def _digests(config: Config) -> dict[str, bytes | None]:
    return {key: _digest(path) for key, path in _read_at_start(config).items()}


def _digest(path: Path) -> bytes | None:
    try:
        return hashlib.sha256(read_text(path).strip("\n").encode()).digest()
    except UsageError:
        return None


def _stamps(config: Config) -> dict[Path, object]:
    paths = [
        config.file,
        *_read_at_start(config).values(),
        *(config.control.files() if config.control else ()),
    ]
    return {path: _stamp(path) for path in paths if path}


def _stamp(path: Path) -> object:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
