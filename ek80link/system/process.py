"""Being asked to stop or to reload, the priority of a helper process, and what a process may use."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

#: Added to the service's own, for a helper that must not hold up reception.
NICENESS = 5


@contextlib.contextmanager
def stop_as_interrupt() -> Iterator[None]:
    """Any polite request to stop acts as Ctrl-C does, so that a command can tidy up."""
    with _on_termination(lambda: signal.raise_signal(signal.SIGINT)):
        yield


def break_as_interrupt() -> contextlib.AbstractContextManager[None]:
    """The same for Ctrl-Break and a closing window alone, which only Windows has."""
    return stop_as_interrupt() if sys.platform == "win32" else contextlib.nullcontext()


def hush_wakeups() -> None:
    """Call it on a running loop. On Windows, a signal that comes as the loop wakes itself prints an error."""
    if sys.platform == "win32":
        with contextlib.suppress(ValueError):  # Only the main thread has signals.
            signal.set_wakeup_fd(signal.set_wakeup_fd(-1), warn_on_full_buffer=False)


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def installed_memory() -> int | None:
    """In bytes. None on Windows, which itself refuses what does not fit."""
    if hasattr(os, "sysconf"):
        with contextlib.suppress(OSError, ValueError):
            if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
                return int(pages * os.sysconf("SC_PAGE_SIZE"))
    return None


if sys.platform == "win32":
    import threading

    from ek80link.system import win32

    @contextlib.contextmanager
    def on_stop(loop: "AbstractEventLoop", stop: Callable[[], object]) -> Iterator[None]:
        with _on_console(lambda: loop.call_soon_threadsafe(stop), ctrl_c_too=True):
            yield

    def on_hang_up(loop: "AbstractEventLoop", act: Callable[[], object]) -> None:
        """Windows has no such signal."""

    def _on_termination(act: Callable[[], object]) -> contextlib.AbstractContextManager[None]:
        return _on_console(act, ctrl_c_too=False)

    @contextlib.contextmanager
    def _on_console(act: Callable[[], object], *, ctrl_c_too: bool) -> Iterator[None]:
        """Python's signals will not do: they do not wake the loop, and do not hold a closing window open."""
        finished = threading.Event()

        def handle(event: int) -> bool:
            if event == win32.CTRL_C and not ctrl_c_too:
                return False
            # This one reaches a task in the background when somebody else logs off.
            if event != win32.CTRL_LOGOFF:
                act()
                # For a closed window or a shutdown, the process is ended as soon as this returns.
                if event not in (win32.CTRL_C, win32.CTRL_BREAK):
                    finished.wait()
            return True

        with win32.console_handler(handle):
            try:
                yield
            finally:
                finished.set()

    def start_in_background(command: list[str], **options: Any) -> subprocess.Popen[bytes]:
        return subprocess.Popen(command, creationflags=subprocess.BELOW_NORMAL_PRIORITY_CLASS, **options)

else:

    @contextlib.contextmanager
    def on_stop(loop: "AbstractEventLoop", stop: Callable[[], object]) -> Iterator[None]:
        """Has the loop call `stop` at Ctrl-C or any other polite request. The block is to wait for it."""
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, stop)
        yield

    def on_hang_up(loop: "AbstractEventLoop", act: Callable[[], object]) -> None:
        loop.add_signal_handler(signal.SIGHUP, act)

    @contextlib.contextmanager
    def _on_termination(act: Callable[[], object]) -> Iterator[None]:
        earlier = signal.signal(signal.SIGTERM, lambda *_: act())
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, earlier)

    def start_in_background(command: list[str], **options: Any) -> subprocess.Popen[bytes]:
        """As `subprocess.Popen`, with a lower priority than our own."""
        process = subprocess.Popen(command, **options)
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + NICENESS)
        return process
