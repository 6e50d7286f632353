"""The session against a server written here, with every order of events that a network allows."""

from collections import Counter

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from ek80link.protocol import calls, messages, notifications
from ek80link.protocol.commands import FIRST_SAMPLES, LINGER, Command, Effect, Outcome
from ek80link.protocol.errors import ConnectionLost, NoAnswer, Refused
from ek80link.protocol.messages import Alive, ConnectResponse, Request, Response, Retransmit
from ek80link.protocol.notifications import Kind, Notification, ValueChange
from ek80link.protocol.ordering import Joined, Missed
from ek80link.protocol.session import Line, Login, Session, State
from tests.protocol.test_messages import INFO

PORT = INFO.command_port


def tell(session, message, now=0.0):
    session.receive(Line.COMMAND, messages.encode(message), PORT, now)


def sent(session):
    out = [messages.decode(each.data) for each in session.outbox]
    session.outbox.clear()
    return out


def connected(silence=10.0):
    session = Session(Login("192.0.2.10", silence=silence), 0.0)
    tell(session, INFO)
    tell(session, ConnectResponse("S_OK", 7, 1))
    session.outbox.clear()
    session.events.clear()
    return session


def reply_to(request, sequence):
    call = calls.decode_call(request.body)
    return Response(sequence, 1, 1, calls.encode_reply(calls.Reply(7, call.request_id, call.method)))


def test_the_handshake_and_leaving():
    session = Session(Login("192.0.2.10"), 0.0)
    session.tick(session.deadline)
    tell(session, INFO, 0.3)
    tell(session, ConnectResponse("S_OK", 7, 1), 0.3)
    session.close()
    assert [(each.port, each.data) for each in session.outbox] == [
        *[(37655, b"RSI\0")] * 2,
        (PORT, b"CON\0Name:Simrad;Password:\0"),
        (PORT, b"ALI\0ClientID:7,SeqNo:1\0"),
        *[(PORT, b"DIS\0Name:Simrad;Password:\0")] * 2,
    ]


@pytest.mark.parametrize(
    ("answer", "error", "text"),
    [(ConnectResponse("E_FAIL", info="Busy"), Refused, "Busy"), (INFO, NoAnswer, f"command port {PORT}")],
)
def test_a_login_that_fails(answer, error, text):
    session = Session(Login("192.0.2.10"), 0.0)
    tell(session, INFO)
    tell(session, answer)
    session.tick(5)
    assert isinstance(session.events[-1].error, error) and text in str(session.events[-1].error)


def test_a_newer_session_from_a_repeated_login_is_adopted():
    session = connected()
    tell(session, ConnectResponse("S_OK", 8, 1))
    session.tick(1)
    assert sent(session) == [Alive(8, 1)]


def test_retransmit_requests():
    session = connected()
    session.submit(Command("c", "Set", {}, Effect.WRITE), 0)
    tell(session, Retransmit(1))
    first, again = sent(session)
    assert first == again and first.sequence == 1
    tell(session, reply_to(first, 1))
    tell(session, Retransmit(1))
    (late,) = sent(session)
    assert (late.sequence, calls.decode_call(late.body).method) == (1, "GetParameter")
    tell(session, Retransmit(9))
    assert isinstance(session.events[-1].error, ConnectionLost)


def until_repeated(session, effect, now):
    """Submit a command and leave it unanswered. Gives the request, and the time of its first copy."""
    session.submit(Command("c", "m", {}, effect), now)
    (request,) = sent(session)
    while request not in sent(session):
        session.tick(now := session.deadline)
    return request, now


@pytest.mark.parametrize("effect", [Effect.READ, Effect.WRITE])
@pytest.mark.parametrize(
    ("replies_after", "wait"),
    [([0.001], 0.02), ([0.1], 0.25), ([0.001, 0.002], 0.25)],
    ids=["lost", "slow", "slow, and answered twice"],
)
def test_a_request_is_repeated_soon_only_once_the_link_has_lost_something(effect, replies_after, wait):
    session = connected()
    request, now = until_repeated(session, effect, 0.0)
    assert now == 0.25
    for seconds in replies_after:
        tell(session, reply_to(request, 1), now + seconds)
    assert until_repeated(session, effect, 0.4)[1] - 0.4 == pytest.approx(wait, abs=0.006)


@pytest.mark.parametrize(
    ("round_trips", "soon"),
    [
        ([0.2, 0.001], True),
        ([0.001, 0.2, 0.001], True),
        ([0.2, 0.15, 0.2, 0.001], True),
        ([0.2, 0.15], False),
        ([0.2] * FIRST_SAMPLES + [0.001], False),
    ],
    ids=["the login", "a request", "several", "a slow link", "one quick answer later on"],
)
def test_a_hold_up_at_the_start_does_not_slow_later_repeats(round_trips, soon):
    session, now = Session(Login("192.0.2.10"), 0.0), round_trips[0]
    tell(session, INFO, now)
    tell(session, ConnectResponse("S_OK", 7, 1), now)
    for number, seconds in enumerate(round_trips[1:], 1):
        session.submit(Command("c", "m", {}), now)
        request = sent(session)[-1]
        if number == 1:
            # Which shows that the link loses datagrams.
            tell(session, Retransmit(2), now)
        tell(session, reply_to(request, number), now := now + seconds)
    _, repeated = until_repeated(session, Effect.READ, now)
    assert repeated - now == pytest.approx(0.02) if soon else repeated - now > 0.25


def test_time_for_which_the_process_was_held_up_is_not_silence():
    session = connected(silence=3.5)
    session.tick(60)
    assert session.state is State.CONNECTED
    while session.state is State.CONNECTED:
        session.tick(now := session.deadline)
    assert 62 < now <= 63.5


class Network(RuleBasedStateMachine):
    """Any datagram may be lost or overtaken, and lives for less than LINGER.

    Requests are duplicated only for a server that does not execute repeats: no client could prevent that.
    """

    @initialize(repeats=st.sampled_from(["reply", "ignore", "execute"]), retransmits=st.booleans())
    def start(self, repeats, retransmits):
        self.repeats, self.retransmits = repeats, retransmits
        self.session, self.now, self.in_flight = connected(silence=1e9), 0.0, []
        self.commands, self.outcomes, self.seen = [], [], []
        self.executed, self.stored, self.replies, self.changes = Counter(), {}, 0, 0

    def _emit(self, item):
        self.in_flight.append((self.now, False, item))

    def _collect(self):
        while self.session.outbox:
            line, _, data = self.session.outbox.popleft()
            item = messages.decode(data) if line is Line.COMMAND else notifications.decode(data)
            self.in_flight.append((self.now, True, item))
        while self.session.events:
            event = self.session.events.popleft()
            (self.outcomes if isinstance(event, Outcome) else self.seen).append(event)

    def _update(self, number):
        self._emit(*notifications.updates([ValueChange(1, number, b"")], number))

    def _serve(self, item):
        expected = len(self.stored) + 1
        if isinstance(item, Notification) and self.retransmits:
            self._update(item.sequence)
        elif isinstance(item, Alive | Request) and item.sequence > expected:
            self._emit(Retransmit(expected))
        elif isinstance(item, Request) and (item.sequence == expected or self.repeats == "execute"):
            self.executed[calls.decode_call(item.body).method] += 1
            self.replies += 1
            self.stored[item.sequence] = reply_to(item, self.replies)
            self._emit(self.stored[item.sequence])
        elif isinstance(item, Request) and self.repeats == "reply":
            self._emit(self.stored[item.sequence])

    def _carry(self, to_server, item):
        if to_server:
            self._serve(item)
        elif isinstance(item, Notification):
            self.session.receive(Line.NOTIFICATION, notifications.encode(item), 9, self.now)
        else:
            tell(self.session, item, self.now)
        self._collect()

    @precondition(lambda self: self.session.state is State.CONNECTED)
    @rule(effect=st.sampled_from([Effect.ACTION, *Effect]))
    def submit(self, effect):
        self.commands.append(Command("c", f"m{len(self.commands)}", {}, effect))
        self.session.submit(self.commands[-1], self.now)
        self._collect()

    @rule()
    def change_a_parameter(self):
        self.changes += 1
        self._update(self.changes)

    @rule()
    def server_keeps_alive(self):
        self._emit(Alive(7, self.replies + 1))
        self._emit(Notification(Kind.ALIVE, self.changes))

    @precondition(lambda self: self.in_flight)
    @rule(index=st.integers(0, 99), fate=st.sampled_from(["arrives", "arrives", "lost", "duplicated"]))
    def carry(self, index, fate):
        _, to_server, item = entry = self.in_flight.pop(index % len(self.in_flight))
        if fate == "duplicated" and not (to_server and self.repeats == "execute"):
            self.in_flight.append(entry)
        if fate != "lost":
            self._carry(to_server, item)

    @rule(seconds=st.sampled_from([0.03, 0.6, 1.1, 4]))
    def wait(self, seconds):
        end = self.now + seconds
        while (due := self.session.deadline) is not None and due <= end:
            self.now = max(self.now, due)
            self.session.tick(self.now)
            self._collect()
        self.now = end
        self.in_flight = [each for each in self.in_flight if end - each[0] < LINGER / 2]

    @invariant()
    def commands_finish_once_in_order_and_truthfully(self):
        assert [each.command for each in self.outcomes] == self.commands[: len(self.outcomes)]
        for command in self.commands:
            if command.effect is Effect.ACTION or self.repeats != "execute":
                assert self.executed[command.method] <= 1
        for outcome in self.outcomes:
            if outcome.reply:
                assert outcome.reply.method == outcome.command.method and self.executed[outcome.reply.method]

    @invariant()
    def changes_come_in_order_and_none_goes_missing_unsaid(self):
        last, excused = 0, False
        for event in self.seen:
            if isinstance(event, ValueChange):
                assert event.time == last + 1 or (excused and event.time > 0)
                last, excused = event.time, False
            # Nothing shows whether a count began before the first number seen.
            excused |= isinstance(event, Missed) or (isinstance(event, Joined) and not last)

    def teardown(self):
        """Once the network is sound again, everything comes to an end."""
        for _ in range(150 if hasattr(self, "session") else 0):
            self.server_keeps_alive()
            while self.in_flight:
                self._carry(*self.in_flight.pop(0)[1:])
            self.wait(0.2)
            if self.session.state is State.ENDED or len(self.outcomes) == len(self.commands):
                self.commands_finish_once_in_order_and_truthfully()
                return
        assert not hasattr(self, "session"), "a command never finished"


TestNetwork = Network.TestCase
TestNetwork.settings = settings(settings.default, max_examples=150, stateful_step_count=50)
