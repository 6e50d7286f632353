"""An instrument behind a serial device server, which the service dials."""

import contextlib
import socket
import threading

from tests.sensor_support import HDT


class Gyro:
    def __init__(self):
        #: Or "silent", or "hanging up".
        self.mode = "talking"
        self.dialled = 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.1)
        self.url = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def close(self):
        self._closed.set()
        self._thread.join()

    def _serve(self):
        peers = []
        while not self._closed.is_set():
            with contextlib.suppress(TimeoutError):
                peers.append(self._listener.accept()[0])
                self.dialled += 1
            for peer in [each for each in peers if not self._keeps(each)]:
                peers.remove(peer)
                peer.close()
        for each in (*peers, self._listener):
            each.close()

    def _keeps(self, peer):
        try:
            if self.mode == "talking":
                peer.sendall(HDT + b"\r\n")
        except OSError:
            return False
        return self.mode != "hanging up"
