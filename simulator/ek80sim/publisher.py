"""The ZMQ socket on which the EC150's datagrams leave."""

from ek80link.errors import Ek80linkError
from ek80link.runtime.extras import needs_extra

#: The real one is not known.
TOPIC = b"BeamVelocity"


class Publisher:
    def __init__(self, host: str, port: int) -> None:
        """A port of 0 is a free one. Raises Ek80linkError."""
        with needs_extra("adcp", "the simulated EC150"):
            import zmq
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        try:
            self._socket.bind(f"tcp://{host}:{port or '*'}")
        except zmq.ZMQError as error:
            self.close()
            raise Ek80linkError(
                f"cannot publish on {host}:{port}: {error.strerror}. Choose a free port; 0 picks one."
            ) from None
        self.port = int(self._socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])

    def send(self, data: bytes) -> None:
        self._socket.send_multipart([TOPIC, data])

    def close(self) -> None:
        self._context.destroy(linger=0)
