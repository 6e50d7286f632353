"""Logs go to stderr: readable on a terminal, JSON lines otherwise."""

import contextlib
import logging
import queue
import sys
import threading
from collections import Counter
from collections.abc import Iterator

import structlog

from ek80link.runtime.drops import Drop

#: Lines wait here while stderr is blocked, as by a paused terminal. Further ones are counted and dropped.
MAX_LINES = 10_000
FLUSH_S = 2.0

drops: Counter[str] = Counter()


class _Lines:
    """A logger whose callers never wait for stderr."""

    def __init__(self) -> None:
        self.queue: queue.Queue[str | None] = queue.Queue(MAX_LINES)

    def msg(self, line: str | None) -> None:
        try:
            self.queue.put_nowait(line)
        except queue.Full:
            drops[Drop.LOG_BLOCKED] += 1

    debug = info = warning = error = critical = exception = msg

    def drain(self) -> None:
        # Its own handle, because Python aborts at exit if a blocked thread holds stderr's lock.
        with open(sys.stderr.fileno(), "wb", buffering=0, closefd=False) as stream:
            while (line := self.queue.get()) is not None:
                with contextlib.suppress(OSError):
                    stream.write(line.encode(errors="backslashreplace") + b"\n")


class _Libraries(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().warning("library", name=record.name, text=self.format(record))


@contextlib.contextmanager
def logging_to_stderr(level: int = logging.INFO) -> Iterator[None]:
    lines = _Lines()
    render: list[structlog.typing.Processor] = (
        [structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)]
        if sys.stderr.isatty()
        else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer(default=str)]
    )
    structlog.configure(
        processors=[structlog.processors.add_log_level, structlog.processors.TimeStamper(fmt="iso"), *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: lines,
    )
    logging.basicConfig(level=logging.WARNING, handlers=[_Libraries()], force=True)
    thread = threading.Thread(target=lines.drain, name="log", daemon=True)
    thread.start()
    try:
        yield
    finally:
        lines.msg(None)
        thread.join(FLUSH_S)
