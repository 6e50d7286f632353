"""For tests elsewhere that cannot hold on Windows."""

import sys

import pytest


def not_on_windows(reason):
    return pytest.mark.skipif(sys.platform == "win32", reason=f"not on Windows: {reason}")


takes_open_files_away = not_on_windows("a file that is being written cannot be moved or deleted there")
