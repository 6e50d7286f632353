"""Console events for a process that a test has started. Only for Windows."""

import ctypes
from ctypes.wintypes import HANDLE

CTRL_C, CTRL_BREAK, CLOSE, LOGOFF, SHUTDOWN = 0, 1, 2, 5, 6


def send(process, event):
    """As Windows itself does it: by a new thread in that process. No call sends the last three."""
    kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    kernel.CreateRemoteThread.restype = HANDLE
    routine = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, ctypes.c_void_p)
    size, argument = ctypes.c_size_t(0), ctypes.c_void_p(event)
    thread = kernel.CreateRemoteThread(HANDLE(process._handle), None, size, routine, argument, 0, None)
    assert thread, ctypes.WinError(ctypes.get_last_error())
    return HANDLE(thread)


def has_ended(thread, seconds):
    """Windows ends the process when the thread for a closing window does."""
    return ctypes.WinDLL("kernel32").WaitForSingleObject(thread, round(seconds * 1000)) == 0
