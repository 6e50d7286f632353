"""A client's session with one sounder, without sockets or a clock.

Hand it datagrams and the time. Then send what is in `outbox`, act on `events`, and call `tick` at `deadline`.

A data subscription whose id was never learnt is closed as soon as its data shows it. Such a parameter
subscription lasts until logout, and its updates are dropped and counted.

After 1.5 s of silence the client repeats RSI. The link ends on a new command port, or when two requests in a
row get no sign from the server for 10 s each.

Only datagrams from the sounder's address are read. Whatever is past a limit is dropped and counted.

- A data message may have 4,096 fragments and 2 MiB. Up to 256 may be incomplete, in 16 MiB.
- Before its Subscribe reply, 1,024 messages (16 MiB) or 8,192 changes may wait. So may 512 notifications that
  are missing or behind a missing one. Dropped changes give a gap.
- An XML reply may have 64 parts, 89,600 bytes and 16 levels, and no document type or entities.
"""

from collections import Counter, deque
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from ek80link.protocol import messages, notifications
from ek80link.protocol.commands import Command, Commands, Outcome
from ek80link.protocol.errors import AccessDenied, ConnectionLost, Malformed, NoAnswer, Refused, SounderError
from ek80link.protocol.messages import Message, ServerInfo
from ek80link.protocol.notifications import Change, Notification
from ek80link.protocol.ordering import Joined, Missed, Ordering
from ek80link.runtime.periods import next_multiple

#: Seconds between keep-alives, and between tries at discovery and login.
ALIVE_INTERVAL = 1.0
RETRY_INTERVAL = 0.25
#: Seconds of silence after which the sounder is asked whether its command port has changed.
SUSPICION = 1.5
#: A tick later than this shows that the process was held up, and has not been listening.
_LATE = 0.2


class State(Enum):
    FINDING = auto()
    LOGGING_IN = auto()
    CONNECTED = auto()
    ENDED = auto()


class Line(Enum):
    """Which of the client's sockets."""

    COMMAND = auto()
    NOTIFICATION = auto()


class Outgoing(NamedTuple):
    line: Line
    #: On the sounder.
    port: int
    data: bytes


@dataclass(frozen=True, slots=True)
class Login:
    host: str
    port: int = messages.DISCOVERY_PORT
    user: str = "Simrad"
    password: str = field(default="", repr=False)
    #: Seconds to find the sounder and log in, and of silence before the link counts as lost.
    timeout: float = 5.0
    silence: float = 10.0


@dataclass(frozen=True, slots=True)
class Connected:
    server: ServerInfo


@dataclass(frozen=True, slots=True)
class Ended:
    #: None when the client left by its own choice.
    error: SounderError | None


Event = Connected | Ended | Outcome | Change | Missed | Joined


class Session:
    def __init__(self, login: Login, now: float, drops: Counter[str] | None = None) -> None:
        self.state = State.FINDING
        self.outbox: deque[Outgoing] = deque()
        self.events: deque[Event] = deque()
        self.drops: Counter[str] = Counter() if drops is None else drops
        #: Which reading of each unsettled point of the protocol this server has shown.
        self.readings: dict[str, str] = {}
        self.server: ServerInfo | None = None
        self.commands = Commands(self._send, self._keep_alive, self.events.append, self.drops, self.readings)
        self.ordering = Ordering(
            self._ask_again, self.events.append, self.commands.round_trip, self.drops, self.readings
        )
        self._login = login
        self._where = f"{login.host}:{login.port}"
        self._give_up_at = now + login.timeout
        self._heard = self._retry_at = self._alive_at = now
        self._notifier_port = 0
        self.tick(now)

    @property
    def deadline(self) -> float | None:
        if self.state is State.ENDED:
            return None
        if self.state is not State.CONNECTED:
            return min(self._retry_at, self._give_up_at)
        times = (
            self._alive_at,
            self._heard + self._login.silence,
            max(self._heard + SUSPICION, self._retry_at),
            self.commands.deadline,
            self.ordering.deadline,
        )
        return min(each for each in times if each is not None)

    def submit(self, command: Command, now: float) -> None:
        """Queue a command. Its Outcome follows among the events, unless the session ends first."""
        if self.state is not State.CONNECTED:
            raise ConnectionLost(f"There is no connection to {self._where}. Connect again.")
        self.commands.submit(command, now)

    def heard(self, now: float) -> None:
        """Something came from the sounder, on any socket."""
        self._heard = now

    def close(self) -> None:
        self._end(None)

    def receive(self, line: Line, data: bytes, port: int, now: float) -> None:
        """A datagram from that port of the sounder."""
        if self.state is State.ENDED:
            return
        try:
            if line is Line.COMMAND:
                self._on_message(messages.decode(data), port, now)
            else:
                self._on_notification(notifications.decode(data), port, now)
        except Malformed:
            self.drops["malformed message" if line is Line.COMMAND else "malformed notification"] += 1
        except SounderError as error:
            self._end(error)

    def tick(self, now: float) -> None:
        try:
            if self.state is State.CONNECTED:
                self._tick_connected(now)
            elif self.state is not State.ENDED:
                self._tick_opening(now)
        except SounderError as error:
            self._end(error)

    def _tick_opening(self, now: float) -> None:
        if now >= self._give_up_at:
            raise NoAnswer(self._no_answer())
        if now >= self._retry_at:
            self._retry_at = now + RETRY_INTERVAL
            if self.state is State.FINDING:
                self._send(messages.RequestServerInfo())
            else:
                self._send(messages.Connect(self._login.user, self._login.password))

    def _no_answer(self) -> str:
        if self.server:
            return (
                f"The sounder at {self._where} answers, but not on its command port "
                f"{self.server.command_port}. Check the firewall on its computer."
            )
        local = self._login.host.startswith("127.")
        return (
            f"No sounder answered at {self._where} within {self._login.timeout:g} s. "
            "Check the address, and that the EK80 runs with this port under Installation, As Server"
            + (" (a real EK80 may answer only on its computer's network address)." if local else ".")
        )

    def _tick_connected(self, now: float) -> None:
        # What came while the process was held up is still in its sockets, so that time is not silence.
        if (deadline := self.deadline) is not None and now - deadline > _LATE:
            self._heard = min(now, self._heard + now - deadline + _LATE)
        if now >= self._heard + self._login.silence:
            raise ConnectionLost(
                f"The sounder at {self._where} has been silent for {self._login.silence:g} s. "
                "Check the cable and that the EK80 is running."
            )
        if now >= max(self._heard + SUSPICION, self._retry_at):
            self._retry_at = now + RETRY_INTERVAL
            self._send(messages.RequestServerInfo())
        if now >= self._alive_at:
            self._alive_at = next_multiple(ALIVE_INTERVAL, now)
            self._keep_alive()
        self.commands.tick(now)
        self.ordering.tick(now)

    def _on_message(self, message: Message, port: int, now: float) -> None:
        if isinstance(message, ServerInfo):
            self._on_server_info(message, now)
        elif self.server is None or port != self.server.command_port:
            self.drops["unexpected message"] += 1
        elif self.state is State.CONNECTED:
            self._on_session_message(message, now)
        elif isinstance(message, messages.ConnectResponse):
            self._on_login(message, self.server, now)
        elif isinstance(message, messages.Alive):
            # The server speaks only to a client that it has accepted, so this serves for a lost reply.
            self._on_login(messages.ConnectResponse("S_OK", message.client_id), self.server, now)

    def _on_server_info(self, server: ServerInfo, now: float) -> None:
        if self.server is None:
            self.server, self.state = server, State.LOGGING_IN
            if (round_trip := now - self._heard) < RETRY_INTERVAL:
                self.commands.round_trip.sample(round_trip)
            self._retry_at = now
            self._give_up_at = max(self._give_up_at, now + RETRY_INTERVAL)
            self.tick(now)
        elif server.command_port != self.server.command_port:
            raise ConnectionLost(f"The sounder at {self._where} has restarted. Connect again.")

    def _on_login(self, response: messages.ConnectResponse, server: ServerInfo, now: float) -> None:
        if response.code == "E_ACCESSDENIED":
            raise AccessDenied(
                f"The sounder at {self._where} denied access to the user {self._login.user!r}. "
                "Check the user name and password."
            )
        if response.code != "S_OK" or response.client_id is None:
            raise Refused(
                f"The sounder at {self._where} refused the connection: {response.info or response.code}"
            )
        self.commands.client_id = response.client_id
        self.state = State.CONNECTED
        self._heard = self._alive_at = now
        self.events.append(Connected(server))
        self.tick(now)

    def _on_session_message(self, message: Message, now: float) -> None:
        self._heard = now
        match message:
            case messages.Response():
                self.commands.on_response(message, now)
            case messages.Retransmit(sequence):
                self.commands.on_retransmit(sequence, now)
            case (
                messages.Alive(client_id=int(client_id)) | messages.ConnectResponse(client_id=int(client_id))
            ):
                # A repeated CON may have replaced our session by a newer one.
                if not self.commands.replies:
                    self.commands.client_id = max(self.commands.client_id, client_id)
                if isinstance(message, messages.Alive) and client_id == self.commands.client_id:
                    self.commands.on_alive(message.sequence, now)
            case _:
                self.drops["unexpected message"] += 1

    def _on_notification(self, notification: Notification, port: int, now: float) -> None:
        if self.state is State.CONNECTED:
            self._heard, self._notifier_port = now, port
            self.ordering.receive(notification, now)

    def _keep_alive(self) -> None:
        self._send(messages.Alive(self.commands.client_id, self.commands.next_sequence))

    def _ask_again(self, request: Notification) -> None:
        self.outbox.append(Outgoing(Line.NOTIFICATION, self._notifier_port, notifications.encode(request)))

    def _send(self, message: Message) -> None:
        port = self._login.port
        if self.server and not isinstance(message, messages.RequestServerInfo):
            port = self.server.command_port
        self.outbox.append(Outgoing(Line.COMMAND, port, messages.encode(message)))

    def _end(self, error: SounderError | None) -> None:
        if self.state is State.ENDED:
            return
        if self.server and not isinstance(error, AccessDenied):
            # Nothing confirms it, and a server that misses it sends data to a closed port for a minute.
            for _ in range(2):
                self._send(messages.Disconnect(self._login.user, self._login.password))
        self.state = State.ENDED
        self.events.append(Ended(error))
