"""With this folder on PYTHONPATH, a process gets the socket buffers of a Linux whose rmem_max is untouched.

The limit is shared by the whole machine, even by network namespaces, so it is not ours to lower.
"""

import os
import socket

RMEM_MAX = int(os.environ.get("PRETEND_RMEM_MAX", 208 << 10))

_set_option = socket.socket.setsockopt


def _limited(self, level, option, value, *rest):
    if (level, option) == (socket.SOL_SOCKET, socket.SO_RCVBUF):
        value = min(value, RMEM_MAX)
    return _set_option(self, level, option, value, *rest)


socket.socket.setsockopt = _limited
