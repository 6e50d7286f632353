"""Follows the sounder's parameters for one connection: by notification, and by asking when those are late.

If a ping's announcement is 0.15 s late, the pulse, power, mode and sound speed are read directly. If they are
unchanged, the ping goes on. Otherwise it waits up to 4 s for the notifications, and then for every setting to
be read. This is the one case in which a ping is held past a second, because wrong settings are worse than a
late ping.
"""

import asyncio
import math
from collections.abc import Callable
from functools import partial

from ek80link.acquisition.clock_correction import ClockCorrection
from ek80link.acquisition.pings.assembler import Assembler
from ek80link.acquisition.pings.navigation import SounderNavigation
from ek80link.acquisition.settings import names
from ek80link.acquisition.settings.history import SettingsHistory
from ek80link.acquisition.settings.log import SettingsLog
from ek80link.acquisition.settings.virtual import PROCESSED_CHANNELS
from ek80link.client import Sounder
from ek80link.client.failures import unless_refused
from ek80link.protocol import catalogue
from ek80link.records import Record
from ek80link.records.channel_names import is_adcp
from ek80link.records.results import ParameterUpdate, UpdateGap
from ek80link.runtime.clock import Wakeup
from ek80link.runtime.periods import next_multiple

#: How long pings wait for notifications once the sounder has shown that its settings changed.
DOUBT_S = 4.0
#: Then every setting is read, and they wait this long for each answer.
ANSWER_S = 2.0
#: The pause before the settings are read again, after a difference or a failure.
REREAD_S = 0.2
#: The channel list is read this often, and at once when a notification says that it changed.
LIST_EVERY_S = 3.0
#: When pings have lacked their announcements for this long, every setting is read along with the list.
SILENT_S = 2.0


class ParameterWatcher:
    """Owns the watches of one connection, and is the only writer of its settings history."""

    def __init__(
        self,
        sounder: Sounder,
        listed: list[str],
        history: SettingsHistory,
        navigation: SounderNavigation,
        log: SettingsLog,
        correction: ClockCorrection,
    ) -> None:
        self.channels = echo_channels(listed)
        self._sounder, self._listed, self._history, self._navigation = sounder, listed, history, navigation
        self._log, self._correction = log, correction
        self._list_due = Wakeup()
        watched = (names.of_channel(channel, leaf) for channel in self.channels for leaf in names.WATCHED)
        self._settings = (*watched, *names.WATER.values())
        #: Settings that the sounder has but does not notify. They are read along with the channel list.
        self.polled: set[str] = set()
        self._refused: set[str] = set()
        self._differs_since, self._doubt_until = 0.0, -math.inf
        #: The first and the latest time that a ping lacked its announcement, since one last came.
        self._unannounced_since, self._unannounced_at = math.inf, 0.0

    @property
    def silent(self) -> bool:
        """Whether pings go on without any announcement, so that no notification can be relied on."""
        return self._unannounced_at - self._unannounced_since >= SILENT_S

    async def watch(
        self,
        on_ping_time: Callable[[ParameterUpdate], None],
        on_setting: Callable[[], None],
        on_loss: Callable[[], None],
    ) -> None:
        def take_ping_time(update: ParameterUpdate) -> None:
            self._unannounced_since = math.inf
            on_ping_time(self._correction.announcement(update))

        def take_setting(update: ParameterUpdate) -> None:
            self.polled &= self._refused
            self._take(update.name, update.value, update.time)
            on_setting()

        for name in self._settings:
            if not await self._watch(name, take_setting, partial(self._history.doubt, name)):
                self._refused.add(name)
                await self._poll(name)
        fixed = [names.of_channel(channel, leaf) for channel in self.channels for leaf in names.INSTALLED]
        for name in (*fixed, names.SOUND_SPEED_SOURCE, names.VERSION):
            self._take(name, await unless_refused(self._sounder.get(name)), 0)
        draft = self._history.latest.get(names.WATER["water_level_draft"])
        self._history.change(names.DRAFT_AT_CONNECTION, draft, 0)
        self._history.change(names.KEEL_AT_CONNECTION, self._history.latest.get(names.KEEL), 0)
        self._history.change(
            PROCESSED_CHANNELS, await unless_refused(self._sounder.get(PROCESSED_CHANNELS)), 0
        )
        await self._watch(
            PROCESSED_CHANNELS, lambda update: self._history.change(update.name, update.value, 0)
        )
        for name in names.SHIP.values():
            await self._watch(
                name, lambda update: self._navigation.change(update.name, update.value, update.time)
            )
        await self._watch(catalogue.CHANNELS, lambda _: self._list_due.now())
        if self.channels:
            await self._watch(catalogue.PING_TIME, take_ping_time, on_loss)

    async def list_changed(self) -> None:
        """Returns when it has. Only readings are compared: a notified list may come in another form."""
        silent = False
        while True:
            await self._list_due.sleep(next_multiple(LIST_EVERY_S, asyncio.get_running_loop().time()))
            was_silent, silent = silent, self.silent
            if was_silent and not silent:
                # The announcements are back, and the settings come the same way.
                self.polled &= self._refused
            for name in self._settings if silent else list(self.polled):
                await self._poll(name)
            listed = await unless_refused(self._sounder.channels())
            if listed is not None and set(listed) != set(self._listed):
                return

    async def read_settings(self, assembler: Assembler, clock: Callable[[], float]) -> None:
        """A ping's announcement is late. If nothing has changed, the ping need not wait for it."""

        def renew_wait() -> None:
            self._doubt_until = clock() + ANSWER_S
            assembler.await_settings(self._doubt_until)

        started, latest = clock(), self._history.latest
        self._unannounced_since, self._unannounced_at = min(self._unannounced_since, started), started
        for name in (names.of_channel(channel, leaf) for leaf in names.VOLATILE for channel in self.channels):
            if latest.get(name) is None:
                continue
            if not names.alike(name, await self._sounder.get(name), latest[name]):
                if started >= self._doubt_until:
                    self._differs_since = started
                # The pings are known to be wrong without what follows, so each step renews their wait.
                renew_wait()
                if name not in self.polled and not self.silent and started - self._differs_since < DOUBT_S:
                    await asyncio.sleep(REREAD_S)
                    return
                # No notification is coming.
                for each in self._settings:
                    await self._poll(each)
                    renew_wait()
                break
        self._history.confirm()
        self._doubt_until = started
        assembler.settings_confirmed(started)

    async def _poll(self, name: str) -> None:
        if (value := await unless_refused(self._sounder.get(name))) is not None:
            self._take(name, value, None)
            self.polled.add(name)

    async def _watch(
        self, name: str, handle: Callable[[ParameterUpdate], None], on_gap: Callable[[], None] | None = None
    ) -> bool:
        def on_update(update: Record) -> None:
            if isinstance(update, ParameterUpdate):
                handle(self._correction.record(update))
            elif on_gap and isinstance(update, UpdateGap):
                on_gap()

        return await unless_refused(self._sounder.watch(name, on_update=on_update)) is not None

    def _take(self, name: str, value: object, stamp: int | None) -> None:
        """`stamp` is None for a value that was polled."""
        # NaN is unequal to itself, and would be a change every time.
        new = None if isinstance(value, float) and math.isnan(value) else value
        self._log.take(name, new)
        if name in self.polled and names.alike(name, self._history.latest[name], new):
            return
        if stamp is None:
            self._history.read(name, new)
        else:
            self._history.change(name, new, stamp)


def echo_channels(listed: list[str]) -> list[str]:
    """An ADCP's entry in the list has no echo sounder samples."""
    return [channel for channel in listed if channel and not is_adcp(channel)]
