"""The messages for shore. Each is in memory until the disk has it, so a full disk stops none."""

import asyncio
import bisect
import math
from collections import Counter

from ek80link.runtime.clock import Clock, Wakeup
from ek80link.runtime.drops import Drop
from ek80link.runtime.files import failure_text
from ek80link.service.shore.folder import Folder, Kind, Message

#: Beyond this the oldest messages are removed: first those that were sent, and then the others, counted.
MAX_BYTES = 50_000_000
#: A file takes whole blocks of the disk.
BLOCK_BYTES = 4096
RETRY_S = 10.0


class Store:
    """Owns the list of messages, and what its folder has yet to be told. It is used on the event loop."""

    def __init__(self, folder: Folder, clock: Clock, drops: Counter[str]) -> None:
        self.folder, self._clock, self._drops = folder, clock, drops
        #: Oldest first.
        self.messages: list[Message] = []
        self.unsent: set[Message] = set()
        #: Whether the messages of earlier runs are in the list.
        self.loaded = False
        #: Why the folder could not be used, the last time.
        self.failure: str | None = None
        self._bytes = self._last_id = 0
        self._unwritten: dict[Message, bytes] = {}
        self._unmarked: set[Message] = set()
        self._unremoved: set[Message] = set()
        self._wakeup = Wakeup()
        #: For the sender, when there is more to send.
        self.news = Wakeup()

    def next_id(self) -> int:
        """Milliseconds since 1970 as far as the clock allows, so that a new disk repeats none."""
        self._last_id = max(self._last_id + 1, int(self._clock.unix() * 1000))
        return self._last_id

    def add(self, id: int, kind: Kind, data: bytes, *, to_send: bool) -> None:
        message = Message(id, max(0, math.ceil(self._clock.unix())), kind, len(data))
        self._unwritten[message] = data
        self._enter({message: to_send})

    def latest(self, kind: Kind) -> Message | None:
        return next((each for each in reversed(self.messages) if each.kind == kind), None)

    def sent(self, message: Message) -> None:
        if message in self.unsent:
            self.unsent.remove(message)
            self._unmarked.add(message)
            self._wakeup.now()

    async def read(self, message: Message) -> bytes | None:
        """None if its file has gone. Raises OSError."""
        return self._unwritten.get(message) or await asyncio.to_thread(self.folder.read, message)

    async def keep(self) -> None:
        while True:
            await self.sync()
            await self._wakeup.sleep(self._clock.monotonic() + RETRY_S if self.failure else math.inf)

    async def sync(self) -> None:
        """Bring the list and the folder into line, as far as the disk allows."""
        try:
            if not self.loaded:
                self._enter(await asyncio.to_thread(self.folder.listing))
                self.loaded = True
            for message in list(self._unremoved):
                await asyncio.to_thread(self.folder.remove, message)
                self._unremoved.discard(message)
            for message in list(self._unmarked):
                await asyncio.to_thread(self.folder.mark_sent, message)
                self._unmarked.discard(message)
            for message, data in list(self._unwritten.items()):
                unsent = message in self.unsent
                await asyncio.to_thread(self.folder.write, message, data, unsent=unsent)
                self._unwritten.pop(message, None)
                if unsent and message not in self.unsent:
                    await asyncio.to_thread(self.folder.mark_sent, message)
            self.failure = None
        except OSError as error:
            self.failure = failure_text(error)

    def _enter(self, messages: dict[Message, bool]) -> None:
        for message in sorted(messages):
            bisect.insort(self.messages, message)
            self._bytes += _on_disk(message)
        self.unsent.update(message for message, unsent in messages.items() if unsent)
        self._last_id = max([self._last_id, *(each.id for each in messages)])
        while self._bytes > MAX_BYTES:
            # The latest digest says where the next one starts.
            latest = self.latest("digest")
            spare = (each for each in self.messages if each not in self.unsent and each != latest)
            self._remove(next(spare, self.messages[0]))
        self._wakeup.now()
        self.news.now()

    def _remove(self, message: Message) -> None:
        self.messages.remove(message)
        self._bytes -= _on_disk(message)
        self._unmarked.discard(message)
        if self._unwritten.pop(message, None) is None:
            self._unremoved.add(message)
        if message in self.unsent:
            self.unsent.remove(message)
            self._drops[Drop.NEVER_SENT] += 1


def _on_disk(message: Message) -> int:
    return (message.size // BLOCK_BYTES + 1) * BLOCK_BYTES
