"""The calls of Windows that Python lacks. Those that can fail raise OSError."""

import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import byref, c_void_p
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPWSTR
from typing import Any

assert sys.platform == "win32"

READ, WRITE = 0x80000000, 0x40000000
SHARE_READ, SHARE_WRITE, SHARE_DELETE = 1, 2, 4
CREATE_NEW, OPEN_EXISTING, OPEN_ALWAYS = 1, 3, 4
#: The flag without which a folder cannot be opened.
FOLDER = 0x02000000
ACCESS_DENIED, SHARING_VIOLATION = 5, 32
CTRL_C, CTRL_BREAK, CTRL_LOGOFF = 0, 1, 5

_INVALID_HANDLE = HANDLE(-1).value
_DACL, _PROTECTED_DACL = 0x4, 0x80000000
_OWN_TOKEN_QUERY, _TOKEN_USER = 0x8, 1
_TIME_OF_DAY_INFORMATION = 3
_CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x1
_MAX_BYTES = 1 << 16

# Our own handles to the libraries, so that the types set here change nothing for other packages.
_kernel, _security = (ctypes.WinDLL(name, use_last_error=True) for name in ("kernel32", "advapi32"))
_kernel.CreateFileW.restype = _kernel.GetCurrentProcess.restype = HANDLE
_kernel.CreateFileW.argtypes = LPCWSTR, DWORD, DWORD, c_void_p, DWORD, DWORD, HANDLE
# This kind keeps the GIL, which could take milliseconds to get back after the time has been read.
_precise_time = ctypes.PyDLL("kernel32").GetSystemTimePreciseAsFileTime


class _SecurityAttributes(ctypes.Structure):
    _fields_ = (("length", DWORD), ("descriptor", c_void_p), ("inherited", BOOL))


def _error(path: str | None = None) -> OSError:
    code = ctypes.get_last_error()
    return OSError(None, ctypes.FormatError(code).rstrip("."), path, code)


def _check(succeeded: int, path: str | None = None) -> None:
    if not succeeded:
        raise _error(path)


def create_file(path: str, access: int, share: int, how: int, flags: int = 0, dacl: str | None = None) -> int:
    """A handle. A file that this creates has the access list `dacl` from its first moment."""
    if "\0" in path:
        raise ValueError("embedded null character")
    with _descriptor(dacl) as descriptor:
        attributes = _SecurityAttributes(ctypes.sizeof(_SecurityAttributes), descriptor, False)
        handle: int = _kernel.CreateFileW(path, access, share, byref(attributes), how, flags, None)
        _check(handle != _INVALID_HANDLE, path)
    return handle


def flush_folder(path: str) -> None:
    share = SHARE_READ | SHARE_WRITE | SHARE_DELETE
    handle = HANDLE(create_file(path, WRITE, share, OPEN_EXISTING, FOLDER))
    try:
        _check(_kernel.FlushFileBuffers(handle), path)
    finally:
        _kernel.CloseHandle(handle)


def short_path(path: str) -> str:
    """Its form in the style of DOS, on a disk that keeps those. Otherwise the path itself."""
    short = ctypes.create_unicode_buffer(_MAX_BYTES // 2)
    return short.value if _kernel.GetShortPathNameW(path, short, len(short)) else path


def read_dacl(path: str) -> str:
    """A file's access list, in the language SDDL."""
    descriptor, text = ctypes.create_string_buffer(_MAX_BYTES), LPWSTR()
    _check(_security.GetFileSecurityW(path, _DACL, descriptor, len(descriptor), byref(DWORD())), path)
    convert = _security.ConvertSecurityDescriptorToStringSecurityDescriptorW
    _check(convert(descriptor, 1, _DACL, byref(text), None), path)
    return _taken(text)


def write_dacl(path: str, dacl: str) -> None:
    with _descriptor(dacl) as descriptor:
        _check(_security.SetFileSecurityW(path, DWORD(_DACL | _PROTECTED_DACL), descriptor), path)


def own_sid() -> str:
    """The id of the account that this process runs under."""
    token, user = HANDLE(), ctypes.create_string_buffer(_MAX_BYTES)
    _check(_security.OpenProcessToken(HANDLE(_kernel.GetCurrentProcess()), _OWN_TOKEN_QUERY, byref(token)))
    try:
        _check(_security.GetTokenInformation(token, _TOKEN_USER, user, len(user), byref(DWORD())))
    finally:
        _kernel.CloseHandle(token)
    return _sid_text(c_void_p.from_buffer(user))


def sid_of(account: str) -> str | None:
    sid, domain = ctypes.create_string_buffer(256), ctypes.create_unicode_buffer(256)
    sid_size, domain_size = DWORD(len(sid)), DWORD(len(domain))
    answers = sid, byref(sid_size), domain, byref(domain_size), byref(DWORD())
    return _sid_text(sid) if _security.LookupAccountNameW(None, account, *answers) else None


def _sid_text(sid: Any) -> str:
    text = LPWSTR()
    _check(_security.ConvertSidToStringSidW(sid, byref(text)))
    return _taken(text)


def _taken(text: LPWSTR) -> str:
    value = text.value or ""
    _kernel.LocalFree(text)
    return value


@contextmanager
def _descriptor(dacl: str | None) -> Iterator[c_void_p]:
    descriptor, convert = c_void_p(), _security.ConvertStringSecurityDescriptorToSecurityDescriptorW
    if dacl:
        _check(convert(dacl, 1, byref(descriptor), None))
    try:
        yield descriptor
    finally:
        _kernel.LocalFree(descriptor)


def precise_time() -> int:
    """In 100 ns ticks since 1601, UTC."""
    _precise_time(byref(ticks := ctypes.c_int64()))
    return ticks.value


def boot_time() -> int | None:
    """In the same ticks, by the clock as it was then: setting the clock moves the time and its bias alike."""
    fields = (ctypes.c_int64 * 6)()
    query = ctypes.WinDLL("ntdll").NtQuerySystemInformation
    failed = query(_TIME_OF_DAY_INFORMATION, fields, ctypes.sizeof(fields), None)
    return None if failed else int(fields[0] - fields[4])


@contextmanager
def timers_by_the_millisecond() -> Iterator[None]:
    timers = ctypes.WinDLL("winmm")
    timers.timeBeginPeriod(1)
    try:
        yield
    finally:
        timers.timeEndPeriod(1)


@contextmanager
def kept_awake() -> Iterator[None]:
    _kernel.SetThreadExecutionState(DWORD(_CONTINUOUS | _SYSTEM_REQUIRED))
    try:
        yield
    finally:
        _kernel.SetThreadExecutionState(DWORD(_CONTINUOUS))


@contextmanager
def console_handler(handle: Callable[[int], bool]) -> Iterator[None]:
    """`handle` gets each event in a thread of its own, and gives whether it has dealt with it."""
    routine = ctypes.WINFUNCTYPE(BOOL, DWORD)(handle)
    _check(_kernel.SetConsoleCtrlHandler(routine, True))
    # A thread may still be on its way out of the routine when the block ends.
    _routines.append(routine)
    try:
        yield
    finally:
        _kernel.SetConsoleCtrlHandler(routine, False)


_routines: list[object] = []
