"""Calls over a lossy link: one in flight, resent until it is answered or given up.

Nobody knows what an EK80 does with a request number that it has already seen. It may repeat its stored reply,
ignore the request, or execute it again. Everything here is safe under all three.

A call that must not run twice is therefore sent exactly once. If its reply is overdue, a harmless read (the
filler) goes out under the same number. A server that stores replies answers that with the lost reply. If the
server had asked for the number, or its count of replies had stood still, and it then answers the filler, the
call never arrived, and it starts afresh under a new number. Anything else leaves the outcome unknown.

Any other request is sent again under the same number on an RTR, or after a time that follows the measured
round trip (20 ms to 1 s). It waits at least 0.25 s unless the link has shown loss in the last minute, so that
a sounder that is merely busy gets no copy.

If the server ignores a repeat, a get, info, change or unsubscribe is asked again under a new number. A set is
read back, and its outcome is unknown if the value differs, as is that of a subscribe or watch. If the server
executes a repeat, a subscribe or watch leaves a copy. No client can stop a server from executing a copy that
the network made.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from ek80link.errors import UsageError
from ek80link.protocol import calls, catalogue
from ek80link.protocol.calls import Call, Reply
from ek80link.protocol.errors import ConnectionLost, Malformed
from ek80link.protocol.messages import BODY_BYTES, MAX_PARTS, Request, Response
from ek80link.protocol.text import Encoding, encoding_of

#: Seconds. The resend time follows the measured round trip, within these.
MIN_RESEND, MAX_RESEND = 0.02, 1.0
#: Seconds. A late reply may only mean a busy server, and clients used at sea repeat a request only when it is
#: asked for. So a repeat waits at least CAUTION, except for LOSS_MEMORY after the link has lost a datagram.
CAUTION, LOSS_MEMORY = 0.25, 60.0
#: The first round trips can include the time that our own start-up held us up. So among this many, one that
#: is far quicker than their mean begins the estimate afresh.
FIRST_SAMPLES = 8
#: Seconds for which a datagram is assumed able to linger in the network.
LINGER = 1.0
#: Seconds after which a call is given up, if the server has shown no sign of it.
PATIENCE = 10.0
#: Tries that must all fail before silence is taken as the server's choice. At 20% loss each way, chance
#: does that less than once in a million times.
TRIES = 16
#: Finished requests that can still be sent again.
HISTORY = 64

_BACKOFF = 1.25
#: How often, and how many seconds apart, a server is prompted to ask for a lost action.
_PROMPTS, _PROMPT_INTERVAL = 40, 0.1
_FILLER = (calls.PARAMETER_SERVER, "GetParameter", {"paramName": catalogue.PING_MODE, "time": "0"})
_LARGEST_ID = 2**31 - 1


class Effect(Enum):
    """What a second execution of a command would do."""

    #: Nothing.
    READ = auto()
    #: The same again, or something that can be cleared up.
    WRITE = auto()
    #: Harm, such as a second ping.
    ACTION = auto()


@dataclass(frozen=True, slots=True, eq=False)
class Command:
    component: str
    method: str
    arguments: Mapping[str, str]
    effect: Effect = Effect.READ
    #: Treat the first reply as lost, to learn what the server does with a repeat.
    probing: bool = False


@dataclass(frozen=True, slots=True)
class Outcome:
    command: Command
    #: None when it was given up: it may or may not have been executed.
    reply: Reply | None


class RoundTrip:
    """The resend time, as TCP estimates it but for the FIRST_SAMPLES."""

    def __init__(self) -> None:
        self._mean = self._spread = 0.0
        self._samples = 0
        #: Seconds: what the samples suggest, and that with the back-off since the last sample.
        self.usual = self.current = 0.2

    def sample(self, seconds: float) -> None:
        self._samples += 1
        if self._samples == 1 or (self._samples <= FIRST_SAMPLES and seconds < self._mean / 4):
            self._mean, self._spread = seconds, seconds / 2
        self._spread += (abs(seconds - self._mean) - self._spread) / 4
        self._mean += (seconds - self._mean) / 8
        self.usual = self.current = min(max(self._mean * 1.5 + 4 * self._spread, MIN_RESEND), MAX_RESEND)

    def back_off(self) -> None:
        self.current = min(self.current * _BACKOFF, MAX_RESEND)


@dataclass(slots=True)
class _Flight:
    command: Command
    sequence: int
    request_id: int
    sent_at: float
    due: float
    #: The number that its reply should carry.
    reply_number: int
    resends: int = 0
    resent_at: float = 0.0
    #: Resends since the server showed that it had replied.
    ignored: int = 0
    #: For an action: keep-alives sent to draw an RTR, and whether one came once the action was surely lost.
    prompts: int = 0
    asked_for: bool = False
    #: For an action: a keep-alive, sent once it was surely lost, showed that the server had not replied.
    unanswered: bool = False
    withdrawn: bool = False
    parts: dict[tuple[int, int], bytes] = field(default_factory=dict)

    @property
    def filler_id(self) -> int:
        return self.request_id + 1

    @property
    def was_cautious(self) -> bool:
        plain = self.command.effect is not Effect.ACTION and not self.command.probing
        return plain and self.resent_at >= self.sent_at + CAUTION

    @property
    def awaits_proof(self) -> bool:
        """Whether this is an action that the server may yet show it never had."""
        is_action = self.command.effect is Effect.ACTION
        return is_action and not (self.resends or self.unanswered) and self.prompts < _PROMPTS


class Commands:
    """The client's side of REQ, RES and RTR."""

    def __init__(
        self,
        send: Callable[[Request], None],
        prompt: Callable[[], None],
        finish: Callable[[Outcome], None],
        drops: Counter[str],
        readings: dict[str, str],
    ) -> None:
        """`prompt` sends a keep-alive at once, which makes a server ask for a request that it lacks."""
        self._send, self._prompt, self._finish = send, prompt, finish
        self._drops, self._readings = drops, readings
        self.client_id = 0
        self.round_trip = RoundTrip()
        self.next_sequence = 1
        self.replies = self.resends = 0
        self._next_id = 1
        self._next_reply = 1
        self._unnoticed = 0
        self._lossy_until = -math.inf
        #: The request whose quickly answered copy is the only sign of loss. A second reply disproves it.
        self._suspect_id: int | None = None
        self._encoding: Encoding = "utf-8"
        self._waiting: deque[Command] = deque()
        self._flight: _Flight | None = None
        self._history: deque[_Flight] = deque(maxlen=HISTORY)

    @property
    def deadline(self) -> float | None:
        return self._flight.due if self._flight else None

    def submit(self, command: Command, now: float) -> None:
        """Raises UsageError for a command that one datagram cannot carry."""
        call = Call(_LARGEST_ID, _LARGEST_ID, command.component, command.method, command.arguments)
        # How a server numbers the parts of a split request is not known, so none is sent.
        if (size := len(calls.encode_call(call, self._encoding))) >= BODY_BYTES:
            raise UsageError(f"The request takes {size} bytes, and {BODY_BYTES - 1} fit. Shorten it.")
        self._waiting.append(command)
        self._launch(now)

    def withdraw(self, command: Command) -> None:
        """Send no further copy of a command. One that has left may still take effect."""
        if command in self._waiting:
            self._waiting.remove(command)
        elif self._flight and self._flight.command is command:
            self._flight.withdrawn = True

    def on_alive(self, next_reply: int, now: float) -> None:
        self._next_reply = max(self._next_reply, next_reply)
        flight = self._flight
        if flight and not flight.resends and now >= flight.sent_at + 2 * LINGER:
            # A count that stands at 1 may be one that the server never keeps.
            flight.unanswered |= 1 < next_reply == flight.reply_number

    def on_retransmit(self, sequence: int, now: float) -> None:
        """Raises ConnectionLost for a number that cannot be supplied."""
        self._readings["RTR"] = "sent by the server"
        self._note_loss(now)
        flight = self._flight
        if flight and flight.sequence == sequence:
            if flight.command.effect is not Effect.ACTION:
                self._resend(flight, now)
            elif now >= flight.sent_at + LINGER:
                # Once a filler has gone out, the server may be asking for that.
                flight.asked_for |= not flight.resends
                self._resend(flight, now)
        elif old := next((each for each in self._history if each.sequence == sequence), None):
            # Replayed now, an old write would undo a newer one.
            self._transmit(old, filler=old.command.effect is not Effect.READ)
        elif sequence == self.next_sequence:
            self._drops["needless retransmit request"] += 1
        else:
            raise ConnectionLost(
                f"The sounder asks for request {sequence}, which is not at hand. Connect again."
            )

    def on_response(self, response: Response, now: float) -> None:
        self._next_reply = max(self._next_reply, response.sequence + 1)
        flight = self._flight
        for body in self._bodies(response):
            try:
                reply = calls.decode_reply(body)
            except Malformed:
                self._drops["malformed reply"] += 1
                continue
            if flight and reply.request_id in (flight.request_id, flight.filler_id):
                self._note(flight, response, body)
                self._answered(flight, reply, response.sequence, now)
                return
            self._drops["repeated reply"] += 1
            if reply.request_id == self._suspect_id:
                self._lossy_until, self._suspect_id = -math.inf, None

    def tick(self, now: float) -> None:
        """Raises ConnectionLost when the server has stopped taking requests."""
        flight = self._flight
        if flight is None or now < flight.due:
            return
        replied = self._next_reply > flight.reply_number
        if flight.ignored >= TRIES or (now - flight.sent_at >= PATIENCE and not replied):
            self._give_up(flight, replied, now)
            return
        if replied:
            if not flight.command.probing:
                self._note_loss(now)
            flight.ignored += 1
            flight.due = now + self._resend_time(self.round_trip.usual, now)
            self._resend(flight, now)
        elif flight.awaits_proof:
            flight.prompts += 1
            flight.due = now + _PROMPT_INTERVAL
            self._prompt()
        else:
            self.round_trip.back_off()
            flight.due = now + self._resend_time(self.round_trip.current, now)
            self._resend(flight, now)

    def _note_loss(self, now: float, suspect_id: int | None = None) -> None:
        self._suspect_id = suspect_id if now >= self._lossy_until else None
        self._lossy_until = now + LOSS_MEMORY

    def _resend_time(self, measured: float, now: float) -> float:
        return measured if now < self._lossy_until else max(measured, CAUTION)

    def _launch(self, now: float) -> None:
        if self._flight or not self._waiting:
            return
        command = self._waiting.popleft()
        wait = LINGER if command.effect is Effect.ACTION else self._resend_time(self.round_trip.current, now)
        self._flight = _Flight(command, self.next_sequence, self._next_id, now, now + wait, self._next_reply)
        self.next_sequence += 1
        self._next_id = (self._next_id + 2) % (_LARGEST_ID - 1)
        self._transmit(self._flight, filler=False)

    def _resend(self, flight: _Flight, now: float) -> None:
        flight.resends += 1
        flight.resent_at = now
        self.resends += 1
        self._transmit(flight, filler=flight.withdrawn or flight.command.effect is Effect.ACTION)

    def _transmit(self, flight: _Flight, *, filler: bool) -> None:
        command = flight.command
        if filler:
            call = Call(self.client_id, flight.filler_id, *_FILLER)
        else:
            call = Call(
                self.client_id, flight.request_id, command.component, command.method, command.arguments
            )
        try:
            body = calls.encode_call(call, self._encoding)
        except UsageError:
            # The server turned out to use a code page while this call was waiting. It will refuse the text.
            body = calls.encode_call(call)
        self._send(Request(flight.sequence, 1, 1, body))

    def _bodies(self, response: Response) -> list[bytes]:
        """The whole replies that this part completes. Parts may share one number or take one each."""
        if response.total == 1:
            return [response.body]
        if self._flight is None:
            self._drops["repeated reply"] += 1
            return []
        parts = self._flight.parts
        if len(parts) >= 4 * MAX_PARTS:
            self._drops["too many reply parts"] += len(parts)
            parts.clear()
        parts[response.sequence, response.current] = response.body
        bodies = []
        for step, reading in ((0, "one number for all parts"), (1, "a number for each part")):
            keys = [
                (response.sequence + step * (n - response.current), n) for n in range(1, response.total + 1)
            ]
            if all(key in parts for key in keys):
                self._readings["split replies"] = reading
                bodies.append(b"".join(parts[key] for key in keys))
        return bodies

    def _note(self, flight: _Flight, response: Response, body: bytes) -> None:
        """Learn from a reply how this server writes."""
        if not body.isascii():
            self._readings["text encoding"] = self._encoding = encoding_of(body)
        if response.total == 1 and flight.ignored:
            stored = response.sequence == flight.reply_number
            self._readings.setdefault("repeated request", "stored reply" if stored else "executed again")
        if not self.replies:
            fault, results = body.find(b"<fault"), body.find(b"Response")
            place = "after" if 0 <= results < fault else "before"
            self._readings["fault element"] = "absent" if fault < 0 else f"{place} the results"
            self._readings["error code tag"] = "errorCode" if b"<errorCode" in body else "errorcode"

    def _answered(self, flight: _Flight, reply: Reply, number: int, now: float) -> None:
        self.replies += 1
        self._unnoticed = 0
        if not flight.resends and not flight.prompts:
            self.round_trip.sample(now - flight.sent_at)
        elif flight.was_cautious and now - flight.resent_at <= self.round_trip.usual:
            # The copy was answered at once, so the server was hardly just busy.
            self._note_loss(now, flight.request_id)
        never_arrived = flight.asked_for or (flight.unanswered and number == flight.reply_number)
        if flight.command.probing and not flight.ignored:
            flight.reply_number = self._next_reply - 1
        elif reply.request_id == flight.request_id:
            self._land(flight, Outcome(flight.command, reply), now)
        elif never_arrived and not flight.withdrawn:
            self._waiting.appendleft(flight.command)
            self._land(flight, None, now)
        else:
            self._land(flight, Outcome(flight.command, None), now)

    def _give_up(self, flight: _Flight, replied: bool, now: float) -> None:
        self._drops["unanswered request"] += 1
        if replied:
            self._readings.setdefault("repeated request", "ignored")
        else:
            self._unnoticed += 1
        if self._unnoticed > 1:
            raise ConnectionLost("The sounder no longer answers requests. Connect again.")
        self.round_trip.current = self.round_trip.usual
        self._land(flight, Outcome(flight.command, None), now)

    def _land(self, flight: _Flight, outcome: Outcome | None, now: float) -> None:
        self._flight = None
        flight.parts.clear()
        self._history.append(flight)
        if outcome:
            self._finish(outcome)
        self._launch(now)
