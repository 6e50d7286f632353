"""One client's numbered requests and replies: order, parts, repeats and retransmission."""

import math
from collections import Counter
from collections.abc import Callable

from ek80link.protocol.messages import Message, Request, Response, Retransmit, split
from ek80sim.dialect import Dialect
from ek80sim.options import Options

#: Replies kept for repeating, and requests held while an earlier one is missing.
KEPT_REPLIES = MAX_HELD_PARTS = 256
#: A missing request gets this long to turn up by itself, then is asked for at this interval, seconds.
RTR_GRACE, RTR_INTERVAL = 0.05, 0.25
#: Some clients never answer an RTR, so their later requests are served after this many.
RTR_TRIES = 4


class Commands:
    """`execute` turns the XML of a call into that of its reply, and `send` takes what goes to the client."""

    def __init__(
        self,
        options: Options,
        execute: Callable[[bytes], bytes],
        send: Callable[[Message], None],
        drops: Counter[str],
    ) -> None:
        self._options, self._execute, self._send, self._drops = options, execute, send, drops
        self._rising = Dialect.of(options).numbers_each_datagram
        self.next_request = self.next_response = 1
        self.deadline = math.inf
        #: The number that the client says it will use next.
        self._claimed = 1
        self._tries = 0
        self._held: dict[tuple[int, int], Request] = {}
        #: The call and its reply, by the number of the call's last part.
        self._answered: dict[int, tuple[bytes, list[Response]]] = {}
        #: Numbers that were given up on. If one comes after all it has still never been executed.
        self._skipped: set[int] = set()

    def request(self, part: Request, now: float) -> None:
        if part.sequence in self._skipped and part.total == 1:
            self._skipped.remove(part.sequence)
            self._answer(part.sequence, part.body)
        elif part.sequence < self.next_request:
            self._repeat(part)
        elif len(self._held) >= MAX_HELD_PARTS:
            self._drops["too many requests out of order"] += 1
        else:
            self._held[part.sequence, part.current] = part
            self._drain(now)

    def alive(self, next_request: int, now: float) -> None:
        self._claimed = next_request
        self._drain(now)

    def retransmit(self, sequence: int) -> None:
        """The client has asked for a reply again."""
        parts = [part for _, reply in self._answered.values() for part in reply if part.sequence == sequence]
        if not parts or not self._options.retransmit:
            self._drops["retransmit request not answered"] += 1
            return
        for part in parts:
            self._send(part)

    def advance(self, now: float) -> None:
        if now < self.deadline:
            return
        if self._tries < RTR_TRIES:
            self._tries += 1
            self._send(Retransmit(self._missing()))
            self.deadline = now + RTR_INTERVAL
            return
        later = [
            sequence for sequence, current in self._held if current == 1 and sequence > self.next_request
        ]
        if later:
            self._skipped = set(range(self.next_request, min(later))[-KEPT_REPLIES:])
            self._drops["request never arrived"] += 1
            self._move_on(min(later))
        else:
            self._tries, self.deadline = 0, math.inf
        # The client's next ALI or request raises the question again.
        self._claimed = self.next_request
        if later:
            self._drain(now)

    def _parts(self) -> list[Request | None]:
        """Of the request whose turn it is. Its parts may share its number or each take the next."""
        held, sequence = self._held, self.next_request
        total = next((part.total for (n, at), part in held.items() if sequence in (n, n - at + 1)), 1)
        return [held.get((sequence, at + 1)) or held.get((sequence + at, at + 1)) for at in range(total)]

    def _missing(self) -> int:
        parts = self._parts()
        shared = any(part and part.current > 1 and part.sequence == self.next_request for part in parts)
        return self.next_request + (0 if shared else parts.index(None))

    def _drain(self, now: float) -> None:
        while all(found := self._parts()):
            parts = list(filter(None, found))
            self._move_on(parts[-1].sequence + 1)
            self._answer(parts[-1].sequence, b"".join(part.body for part in parts))
        if self._held or self._claimed > self.next_request:
            self.deadline = min(self.deadline, now + (RTR_INTERVAL if self._tries else RTR_GRACE))
        else:
            self._tries, self.deadline = 0, math.inf

    def _move_on(self, sequence: int) -> None:
        self.next_request = sequence
        self._held = {key: part for key, part in self._held.items() if part.sequence >= sequence}
        self._tries, self.deadline = 0, math.inf

    def _repeat(self, part: Request) -> None:
        answered = self._answered.get(part.sequence) if part.current == part.total else None
        if answered is None or self._options.repeats == "ignore":
            self._drops["repeated request"] += 1
        elif self._options.repeats == "execute":
            self._answer(part.sequence, part.body if part.total == 1 else answered[0])
        else:
            for response in answered[1]:
                self._send(response)

    def _answer(self, sequence: int, call: bytes) -> None:
        bodies = split(self._execute(call), self._options.reply_bytes)
        reply = [
            Response(self.next_response + at * self._rising, at + 1, len(bodies), body)
            for at, body in enumerate(bodies)
        ]
        self.next_response = reply[-1].sequence + 1
        self._answered[sequence] = call, reply
        if len(self._answered) > KEPT_REPLIES:
            del self._answered[next(iter(self._answered))]
        for response in reply:
            self._send(response)
