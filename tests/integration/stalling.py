"""`ek80link` whose recorder's syncs hang for as long as the file that $STALL names exists."""

import os
import threading
import time

from ek80link.cli.main import main

if __name__ == "__main__":
    true_fsync = os.fsync

    def fsync(descriptor):
        while threading.current_thread().name == "recorder" and os.path.exists(os.environ["STALL"]):
            time.sleep(0.05)
        true_fsync(descriptor)

    os.fsync = os.fdatasync = fsync
    main()
