"""The event loop for the service, and for whatever else runs its parts."""

import asyncio
import contextlib
import sys
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

if sys.platform == "win32":
    import time

    from ek80link.system import clocks, win32

    class _Loop(asyncio.SelectorEventLoop):
        """Windows' usual loop cannot watch a socket, and bypasses the methods in which we count its bytes."""

        def __init__(self) -> None:
            super().__init__()
            # A timer is run this much before its time.
            self._clock_resolution = time.get_clock_info("perf_counter").resolution

        def time(self) -> float:
            return clocks.monotonic()


def new_event_loop() -> asyncio.AbstractEventLoop:
    """It has `add_reader` for sockets, and its time is `clocks.monotonic`. It may not run subprocesses."""
    if sys.platform == "win32":
        return _Loop()
    return asyncio.new_event_loop()


def run(main: Coroutine[Any, Any, T]) -> T:
    """As `asyncio.run`, on such a loop. Meanwhile Windows keeps timers punctual, and does not go to sleep."""
    with contextlib.ExitStack() as stack:
        if sys.platform == "win32":
            stack.enter_context(win32.timers_by_the_millisecond())
            stack.enter_context(win32.kept_awake())
        return stack.enter_context(asyncio.Runner(loop_factory=new_event_loop)).run(main)
