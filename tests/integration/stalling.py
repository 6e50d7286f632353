"""`ek80link` whose recorder's syncs hang for as long as the file that $STALL names exists.

Its watchdog, if it has one, waits for seconds only.
"""

import os
import threading
import time

from ek80link.cli.main import main
from ek80link.service import runner

if __name__ == "__main__":
    true_fsync = os.fsync

    def fsync(descriptor):
        while threading.current_thread().name == "recorder" and os.path.exists(os.environ["STALL"]):
            time.sleep(0.05)
        true_fsync(descriptor)

    os.fsync = os.fdatasync = fsync
    runner.WATCHDOG_S, runner.WRITER_SILENCE_S = 5.0, 2.0
    main()
