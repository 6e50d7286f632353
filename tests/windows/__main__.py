"""Runs tests on a real Windows CPython under Wine: `python -m tests.windows [pytest's arguments]`.

With no arguments it runs `CHOSEN`. The run has a network namespace of its own where one can be made, so that
the tests may use multicast, and a serial port whose instrument counts.
"""

import os
import subprocess
import sys

from tests.namespace import ISOLATED, can_isolate
from tests.windows import instrument, wine

#: What meets the system: sockets, files, processes and the terminal. Sums and codecs are the same anywhere.
CHOSEN = [
    "tests/windows",
    "tests/net",
    "tests/runtime",
    "tests/acquisition/test_feeds.py",
    "tests/client/test_discovery.py",
    "tests/client/test_sounder.py",
    "tests/control/test_store.py",
    "tests/doctor/test_command.py",
    "tests/formats/adcp",
    "tests/integration/test_adcp.py",
    "tests/integration/test_watchdog.py",
    "tests/recording/test_disk.py",
    "tests/recording/test_journal.py",
    "tests/recording/test_names.py",
    "tests/recording/test_stop.py",
    "tests/service/review/test_echoes.py",
    "tests/service/test_config.py",
    "tests/service/test_limits.py",
    "tests/service/test_live.py",
    "tests/tools/test_convert.py",
    "tests/tools/test_verify.py",
]


def main(arguments):
    if "EK80LINK_OWN_NETWORK" in os.environ:
        assert not subprocess.check_output(["ip", "-oneline", "link", "show", "up"]), "not a new namespace"
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    else:
        wine.build()
        if can_isolate():
            command = [*ISOLATED, sys.executable, "-m", "tests.windows", *arguments]
            os.execvpe(command[0], command, os.environ | {"EK80LINK_OWN_NETWORK": "1"})
    with wine.server(), instrument.counting_on(wine.PREFIX / "dosdevices" / "com9"):
        pytest = ["-m", "pytest", "-p", "ek80sim.pytest_plugin", "-p", "no:cacheprovider"]
        return wine.python(*pytest, *(arguments or CHOSEN), EK80LINK_COUNTING_PORT="COM9")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
