"""The sounder commands with `--host`. `http_client.Remote` does the same through the service."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Literal, TypeVar

from ek80link.client import PingInterval, Sounder, connect, several
from ek80link.control.intervals import Interval
from ek80link.errors import UsageError
from ek80link.service import queries
from ek80link.service.queries import Json
from ek80link.system.process import hush_wakeups

T = TypeVar("T")


class Direct:
    """Each method logs in, does one thing and logs out."""

    def __init__(self, host: str, user: str, password: str) -> None:
        self._connect = partial(connect, host, user=user, password=password)

    def get(self, name: str) -> Json:
        return queries.reading(name, self._do(lambda sounder: sounder.get(name)))

    def set(self, name: str, value: str) -> Json:
        async def act(sounder: Sounder) -> Json:
            return await queries.after_set(sounder, name, await sounder.set(name, value))

        return self._do(act)

    def set_all(self, values: dict[str, str]) -> list[Json]:
        async def act(sounder: Sounder) -> list[Json]:
            found = await several.set_all(sounder, values)
            return [await queries.after_set(sounder, *each) for each in zip(values, found, strict=True)]

        return self._do(act)

    def parameters(self, pattern: str) -> list[Json]:
        return self._do(lambda sounder: queries.parameters(sounder, pattern))

    def interval(self) -> Json:
        return _interval(self._do(Sounder.ping_interval))

    def set_interval(self, interval: Interval, start: bool) -> Json:
        if interval == "auto":
            raise UsageError("`auto` is the running service's work: leave out --host")
        wanted: float | Literal["max"] = interval
        return _interval(self._do(lambda sounder: sounder.set_ping_interval(wanted, start=start)))

    def start(self) -> Json:
        self._do(Sounder.start)
        return self.interval()

    def stop(self) -> None:
        self._do(Sounder.stop)

    def watch(self, names: Sequence[str], take: Callable[[Json], bool]) -> None:
        self._follow(queries.updates(names), take)

    def subscribe(self, request: str, take: Callable[[Json], bool]) -> None:
        self._follow(queries.subscription(request), take)

    def _follow(self, stream: queries.Stream, take: Callable[[Json], bool]) -> None:
        async def follow(sounder: Sounder) -> None:
            async with stream(sounder) as records:
                async for record in records:
                    # In a thread, so that a paused reader of the output does not cost the link.
                    if not await asyncio.to_thread(take, queries.line(record)):
                        return

        self._do(follow)

    def _do(self, act: Callable[[Sounder], Awaitable[T]]) -> T:
        async def connected() -> T:
            hush_wakeups()
            async with self._connect() as sounder:
                return await act(sounder)

        return asyncio.run(connected())


def _interval(found: PingInterval) -> Json:
    return {"mode": found.mode, "read_back_s": found.seconds}
