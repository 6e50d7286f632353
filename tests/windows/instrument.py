"""An instrument on a pseudo-terminal, which Wine shows as a COM port."""

import contextlib
import itertools
import os
import threading
import tty


@contextlib.contextmanager
def counting_on(link):
    """Sends a numbered sentence fifty times a second."""
    instrument, line = os.openpty()
    tty.setraw(line)
    os.set_blocking(instrument, False)
    link.unlink(missing_ok=True)
    link.symlink_to(os.ttyname(line))
    stop = threading.Event()

    def count():
        for number in itertools.takewhile(lambda _: not stop.wait(0.02), itertools.count()):
            # The line fills up while nobody has the port open.
            with contextlib.suppress(BlockingIOError):
                os.write(instrument, b"$PCNT,%d\r\n" % number)

    thread = threading.Thread(target=count)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        link.unlink()
        os.close(instrument)
        os.close(line)
