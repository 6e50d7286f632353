"""What /proc/self/fd tells on Linux."""

import ctypes


def path_of(fd):
    import msvcrt

    name, handle = ctypes.create_unicode_buffer(1024), ctypes.c_void_p(msvcrt.get_osfhandle(fd))
    assert ctypes.windll.kernel32.GetFinalPathNameByHandleW(handle, name, len(name), 0)
    return name.value.removeprefix("\\\\?\\")
