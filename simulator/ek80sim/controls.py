"""What a test can ask of a simulator and do to it, however that simulator is run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

from ek80link.protocol.calls import Call
from ek80link.protocol.subscriptions import DataRequest
from ek80link.protocol.values import Value
from ek80sim.link import Datagram
from ek80sim.options import check
from ek80sim.server import Server

_T = TypeVar("_T")


class Controls(ABC):
    """A subclass owns the server, and gives it time and a network: a thread and sockets, or an event loop."""

    host: str
    port: int
    _server: Server

    @abstractmethod
    def _now(self) -> float:
        """Seconds since the server was made."""

    @abstractmethod
    def _do(self, action: Callable[[], _T]) -> _T:
        """Run this where it may touch the server, whose deadline it may bring forward."""

    @abstractmethod
    def _new_command_port(self) -> int:
        """Listen for commands on another port, and no longer on the old one."""

    @property
    def address(self) -> str:
        """As host:port, which is what `ek80link.connect` takes."""
        return f"{self.host}:{self.port}"

    @property
    def command_port(self) -> int:
        return self._server.command_port

    @property
    def channels(self) -> list[str]:
        return self._do(lambda: list(self._server.sounder.channels))

    @property
    def clients(self) -> list[int]:
        """The ids of those that are connected."""
        return self._do(lambda: [session.id for session in self._server.sessions])

    @property
    def subscriptions(self) -> list[DataRequest]:
        """The open data subscriptions of all clients."""
        server = self._server
        return self._do(lambda: [each.request for s in server.sessions for each in s.subscriptions.values()])

    @property
    def watches(self) -> list[str]:
        """The parameter of each open notification subscription."""
        return self._do(lambda: [name for session in self._server.sessions for name in session.watches])

    @property
    def calls(self) -> list[Call]:
        """The latest calls that it executed, oldest first."""
        return self._do(lambda: list(self._server.methods.calls))

    @property
    def pings(self) -> list[int]:
        """The times of the latest pings, oldest first."""
        return self._do(lambda: list(self._server.sounder.ping_times))

    @property
    def sent(self) -> dict[str, Any]:
        """Counts of pings, calls, messages, datagrams and drops."""
        return self._do(self._server.account)

    def get(self, name: str) -> Value:
        """A parameter. A channel in its name may be the plain id, or a frequency such as 38kHz."""
        return self._do(lambda: self._server.get(name))

    def set(self, name: str, value: Value) -> None:
        """Change a parameter as the operator at the sounder would."""
        self._do(lambda: self._server.set(name, value, self._now()))

    def set_limits(self, name: str, low: float, high: float) -> None:
        """Change what a parameter accepts. Its watchers get the new Minimum and Maximum."""
        self._do(lambda: self._server.parameters.limit(name, low, high))

    def set_channels(self, count: int) -> None:
        """Have this many of the scene's channels, as when a transceiver is switched on or off."""
        self._do(lambda: self._server.set_channels(count, self._now()))

    def set_depth(self, metres: float | None) -> None:
        """Make the seabed flat at this depth below the transducers; None gives the scene's own back."""
        self._do(lambda: self._server.set_depth(metres, self._now()))

    @property
    def position(self) -> tuple[float, float]:
        """The ship's true latitude and longitude now, with or without a fix."""
        return self._do(lambda: self._server.position(self._now()))

    def place(self, latitude: float, longitude: float) -> None:
        """Put the ship here at once. It keeps its course, its speed and the seabed under it."""
        self._do(lambda: self._server.place(latitude, longitude, self._now()))

    def steer(self, course_deg: float | None = None, speed_m_s: float | None = None) -> None:
        """None keeps what it has. Steering back crosses the scene's seabed the other way."""
        self._do(lambda: self._server.steer(course_deg, speed_m_s, self._now()))

    def gps(self, on: bool = True) -> None:
        """Lose the fix, or regain it. Without one the sounder's position freezes and the feeds give none."""
        self._do(lambda: self._server.gps(on, self._now()))

    def troubles(
        self, noise: float = 0.0, bubbles: float = 0.0, interference: float = 0.0, missed_seabed: float = 0.0
    ) -> None:
        """Set all four, in dB and in shares of the pings; with no arguments the scene is clean again."""
        self._do(lambda: self._server.troubles(noise, bubbles, interference, missed_seabed, self._now()))

    def faults(self, loss: float = 0.0, duplicate: float = 0.0, reorder: float = 0.0) -> None:
        """Set all three shares; with no arguments the link is perfect again."""
        self._do(lambda: self._server.link.set_faults(loss, duplicate, reorder))

    def silence(self, on: bool = True) -> None:
        """Pull the sounder's network cable, or plug it back in. It goes on pinging."""
        self._do(lambda: setattr(self._server.link, "silent", bool(on)))

    def drop(self, predicate: Callable[[Datagram], bool] | None) -> None:
        """Lose each datagram, in or out, for which this is true. It runs in the simulator's thread."""
        self._do(lambda: setattr(self._server.link, "drop", predicate))

    def delay_notifications(self, seconds: float) -> None:
        """Make parameter notifications arrive this much later than the data."""
        check("the delay", seconds, (0, 3600))
        self._do(lambda: setattr(self._server.link, "notification_delay", seconds))

    def step_clock(self, seconds: float) -> None:
        """Move the sounder's clock forward, or back if negative. The feeds keep this computer's time."""
        self._do(lambda: self._server.sounder.step_clock(seconds))

    def restart(self, new_port: bool = True) -> None:
        """Forget every client, and come up pinging or stopped as at the start. Other settings are kept."""

        def restart() -> None:
            if new_port:
                self._server.command_port = self._new_command_port()
            self._server.restart(self._now())

        self._do(restart)
