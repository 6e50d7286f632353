"""A network namespace of a test's own, in which it may broadcast and use fixed ports."""

import shutil
import subprocess

#: Goes before a command.
ISOLATED = ["unshare", "--map-root-user", "--net"]


def can_isolate():
    return (
        shutil.which("unshare") and shutil.which("ip") and not subprocess.run([*ISOLATED, "true"]).returncode
    )
