"""Reading a serial port in a thread, where the event loop cannot watch it."""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress

import serial

from ek80link.records.times import now

#: Reads that may wait for the event loop. Beyond them, data waits in the port's driver.
MAX_WAITING = 50_000
#: The longest that the thread takes to see that it is to end, should cancelling its read fail.
TIMEOUT_S = 1.0


class SerialThread:
    """Owns the port. Each read is stamped as it comes, however busy the event loop is."""

    def __init__(self, port: serial.Serial, on_news: Callable[[], object]) -> None:
        """The port's time-out must be TIMEOUT_S. `on_news` is called in the thread."""
        self._port, self._on_news = port, on_news
        self._waiting: queue.Queue[tuple[int, bytes] | OSError] = queue.Queue(MAX_WAITING)
        self._closing = False
        self._thread = threading.Thread(target=self._run, name=f"serial port {port.port}", daemon=True)
        self._thread.start()

    def take(self) -> tuple[int, bytes] | None:
        """A read's time and bytes. After the last, it raises what ended the reading."""
        try:
            read = self._waiting.get_nowait()
        except queue.Empty:
            return None
        if isinstance(read, OSError):
            raise read
        return read

    def close(self) -> None:
        self._closing = True
        with suppress(OSError):
            self._port.cancel_read()
        self._thread.join(TIMEOUT_S)
        with suppress(OSError):
            self._port.close()

    def _run(self) -> None:
        try:
            while not self._closing:
                if first := self._port.read(1):
                    data = first + self._port.read(self._port.in_waiting)
                    self._put((now(), data))
        except Exception as error:
            self._put(error if isinstance(error, OSError) else OSError(repr(error)))

    def _put(self, read: tuple[int, bytes] | OSError) -> None:
        while not self._closing:
            with suppress(queue.Full):
                self._waiting.put(read, timeout=TIMEOUT_S / 10)
                self._on_news()
                return
