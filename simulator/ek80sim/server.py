"""The whole simulator without sockets or a clock.

There may be 256 clients, each with 256 data subscriptions, 4,096 watches on 64 ports, and 64 MiB of waiting
data. It can send again 256 replies, and 4,096 notifications a port. A ping ends at 131,072 samples.
"""

import itertools
from collections import Counter
from typing import NamedTuple

from ek80link.errors import UsageError
from ek80link.protocol import messages, notifications, values
from ek80link.protocol.errors import Malformed
from ek80link.protocol.session import ALIVE_INTERVAL
from ek80link.protocol.values import Value
from ek80link.records import times
from ek80sim.commands import Commands
from ek80sim.delivery import Delivery, Witness, demands
from ek80sim.dialect import Dialect
from ek80sim.feeds import Feeds
from ek80sim.link import Address, Datagram, Link, Port
from ek80sim.methods import Methods
from ek80sim.options import Options, check, checked_position
from ek80sim.parameters import Parameters
from ek80sim.replay.sounder import ReplaySounder
from ek80sim.scene import ship
from ek80sim.scene.sounder import SceneSounder
from ek80sim.scene.world import World
from ek80sim.session import Session
from ek80sim.sounder import Demand, Sounder

USER = "Simrad"
MAX_CLIENTS = 256
#: m/s.
MAX_SHIP_SPEED = 500
#: A CON this soon after the last from the same address is a copy of it, seconds.
SAME_CONNECT = 0.1

_TIMEOUT = "RemoteCommandDispatcher/ClientTimeoutLimit"
_APPLICATION = "RemoteCommandDispatcher/BrowseInfoProvider/Application"


class _Client(NamedTuple):
    session: Session
    commands: Commands


def _world(options: Options) -> World:
    speed = ship.SPEED if options.knots is None else options.knots * 1852 / 3600
    speed *= 1 if options.replay else options.speed
    world = World(options.scene, options.depth, speed, options.seed)
    if options.position is not None or options.course is not None:
        course = ship.COURSE if options.course is None else options.course % 360
        world.leg = ship.Leg(speed, course, checked_position(options.position or ship.START), axis=course)
    return world


class Server:
    """Hand it datagrams with `receive`, send what `advance` returns, and call that again by `deadline`.

    `now` is seconds since it was made, on any clock that never runs backwards. `epoch` is the time of
    that moment in ticks; the host's by default.
    """

    def __init__(self, options: Options, *, epoch: int | None = None, witness: Witness | None = None) -> None:
        self.options = options
        #: What SI2 names. Whoever owns the sockets keeps it true.
        self.command_port = options.command_port or options.port + 1
        self.drops: Counter[str] = Counter()
        #: Datagrams, by the socket that they left.
        self.sent: Counter[str] = Counter()
        self.link = Link(options, self.drops)
        self._dialect = Dialect.of(options)
        self._now = 0.0
        epoch = times.now() if epoch is None else epoch
        self.world = _world(options)
        self.feeds = Feeds(options, self.world, epoch, self._feed, self.drops)
        self.parameters = Parameters(options)
        self.sounder: Sounder
        if options.replay:
            self.sounder = ReplaySounder(options, self.parameters, self.drops, self.link, self.feeds.sentence)
        else:
            self.sounder = SceneSounder(options, self.parameters, self.drops, self.world, epoch)
        self.parameters.put(_TIMEOUT, round(options.client_timeout), 0)
        self.methods = Methods(self.sounder, self._dialect)
        self.delivery = Delivery(options, self.link, self.drops, witness)
        self._clients: dict[Address, _Client] = {}
        self._client_ids = itertools.count(1)
        self._demands: dict[str, Demand] | None = None

    @property
    def sessions(self) -> list[Session]:
        return [client.session for client in self._clients.values()]

    @property
    def deadline(self) -> float:
        if self.parameters.changes:
            return self._now
        deadlines = [self.link.deadline, self.sounder.deadline, self.feeds.deadline]
        for session, commands in self._clients.values():
            deadlines += [session.next_alive, commands.deadline]
            deadlines += [notifier.deadline for notifier in session.notifiers.values()]
        return max(min(deadlines), self._now)

    def receive(self, port: Port, data: bytes, sender: Address, now: float) -> None:
        """A datagram for the discovery, command or notifications socket."""
        self.link.put(Datagram(port, sender, data, inbound=True), now)

    def advance(self, now: float) -> list[Datagram]:
        """Do all that is due, and give the datagrams to send."""
        self._catch_up(now)
        for address, client in list(self._clients.items()):
            self._keep_alive(address, client)
        self._notify()
        ready = self._exchange()
        # After the calls, one of which may have started the sounder.
        self.feeds.advance(now, self.sounder.running or self.sounder.ping_count > 0)
        ready += self._exchange()
        # TCP makes good what the link loses, so its faults do not touch these.
        published, self.sounder.published = self.sounder.published, []
        ready += [Datagram("ec150", (self.options.bind, self.options.ec150_port), each) for each in published]
        self.sent.update(datagram.port for datagram in ready)
        return ready

    def close(self, now: float) -> list[Datagram]:
        """The last datagrams of the feeds."""
        self._now = now
        self.feeds.close(now)
        self.sounder.close()
        last = [datagram for datagram in self.link.take(now) if datagram.port == "feeds"]
        self.sent.update(datagram.port for datagram in last)
        return last

    def account(self) -> dict[str, object]:
        """What it has done so far."""
        return {
            "version": 1,
            "pings": self.sounder.ping_count,
            "calls": self.methods.call_count,
            "messages": dict(self.delivery.messages),
            "datagrams": dict(self.sent),
            "drops": dict(self.drops),
        }

    def get(self, name: str) -> Value:
        """A parameter, as the operator sees it."""
        return self.parameters.at_console(name).value

    def set(self, name: str, value: Value, now: float) -> None:
        """Change a parameter at the sounder's own console."""
        self._catch_up(now)
        slot, text = self.parameters.at_console(name), values.to_text(value)
        if slot.leaf == "Gain":
            self._scene().set_gain(slot, text, now)
        else:
            self.sounder.write(slot, text, now)

    def force(self, name: str, value: Value | None, now: float, *, notify: bool = True) -> None:
        self._catch_up(now)
        self.parameters.force(name, value, self.sounder.stamp(now), notify=notify)

    def set_channels(self, count: int, now: float) -> None:
        self._catch_up(now)
        self._scene().set_channels(count, self.sounder.stamp(now))

    def set_depth(self, metres: float | None, now: float) -> None:
        """Make the seabed flat at this depth; None gives the scene its own back."""
        self._scene()
        if metres is not None:
            check("depth", metres)
        self._catch_up(now)
        self.world.depth = metres

    def position(self, now: float) -> tuple[float, float]:
        self._scene()
        return self.world.leg.position(now)

    def place(self, latitude: float, longitude: float, now: float) -> None:
        self._scene()
        position = checked_position((latitude, longitude))
        self._catch_up(now)
        self.world.place(position, now)

    def steer(self, course: float | None, speed: float | None, now: float) -> None:
        self._scene()
        if course is not None:
            check("course", course)
        if speed is not None:
            check("the speed", speed, (0, MAX_SHIP_SPEED))
        self._catch_up(now)
        self.world.steer(course, speed, now)

    def gps(self, on: bool, now: float) -> None:
        self._scene()
        if on not in (True, False):
            raise UsageError(f"on must be true or false, not {on!r}")
        self._catch_up(now)
        self.world.gps = on

    def troubles(
        self, noise: float, bubbles: float, interference: float, missed_seabed: float, now: float
    ) -> None:
        scene = self._scene()
        self._catch_up(now)
        scene.troubles.set(noise, bubbles, interference, missed_seabed)

    def restart(self, now: float) -> None:
        """Forget every client, as a sounder does when its program is started again."""
        self._clients.clear()
        self._client_ids = itertools.count(1)
        self._demands = None
        self.sounder.restart(now)

    def _exchange(self) -> list[Datagram]:
        """Handle all that has come through the link, and give all that is ready to leave."""
        ready = []
        while due := self.link.take(self._now):
            for datagram in due:
                if datagram.inbound:
                    self._handle(datagram)
                else:
                    ready.append(datagram)
        return ready

    def _scene(self) -> SceneSounder:
        if not isinstance(self.sounder, SceneSounder):
            raise UsageError("a replay has the channels, the ship and the seabed of its files")
        return self.sounder

    def _catch_up(self, now: float) -> None:
        """A ping that is due goes out before anything that could change its settings."""
        self._now = now
        if now < self.sounder.deadline:
            return
        if self._demands is None:
            self._demands = demands(self.sessions)
        echoes = self.sounder.advance(now, self._demands)
        self._notify()
        for echo in echoes:
            self.delivery.echo(echo, self.sessions, now)

    def _notify(self) -> None:
        changes, self.parameters.changes = self.parameters.changes, []
        for session in self.sessions:
            for port, notifier in session.notifiers.items():
                notifier.note(changes)
                self.delivery.updates(session, port, notifier.flush(self._now), self._now)

    def _keep_alive(self, address: Address, client: _Client) -> None:
        session, commands = client
        commands.advance(self._now)
        if self._now < session.next_alive:
            return
        if self._now - session.heard >= self.parameters.number(_TIMEOUT):
            self.drops["silent client"] += 1
            self._forget(address)
            return
        session.next_alive = self._now + ALIVE_INTERVAL
        self._say("command", address, messages.Alive(session.id, commands.next_response))

    def _forget(self, address: Address) -> None:
        self._clients.pop(address, None)
        self._demands = None

    def _feed(self, peer: Address, data: bytes) -> None:
        self.link.put(Datagram("feeds", peer, data), self._now)

    def _say(self, port: Port, peer: Address, message: messages.Message) -> None:
        self.link.put(Datagram(port, peer, self._dialect.message(message)), self._now)

    def _handle(self, datagram: Datagram) -> None:
        try:
            if datagram.port == "notifications":
                self._retransmit(datagram.peer, notifications.decode(datagram.data))
                return
            message = messages.decode(datagram.data)
        except Malformed:
            self.drops["malformed datagram"] += 1
            return
        if datagram.port == "discovery" and isinstance(message, messages.RequestServerInfo):
            self._say("discovery", datagram.peer, self._server_info())
        elif datagram.port != "command":
            self.drops["unexpected message"] += 1
        elif isinstance(message, messages.Connect):
            self._connect(datagram.peer, message)
        elif client := self._clients.get(datagram.peer):
            self._converse(client, message)
        else:
            self.drops["not connected"] += 1

    def _server_info(self) -> messages.ServerInfo:
        kind, name, description = (
            str(self.parameters[_APPLICATION + leaf].value) for leaf in ("Type", "Name", "Description")
        )
        return messages.ServerInfo(kind, name, description, 1, self.command_port, 0, self.options.bind)

    def _connect(self, address: Address, login: messages.Connect) -> None:
        now, known = self._now, self._clients.get(address)
        if (login.user, login.password) != (USER, self.options.password):
            self._refuse(address, "E_ACCESSDENIED", "unknown account or wrong password")
            return
        if known is None and len(self._clients) >= MAX_CLIENTS:
            self._refuse(address, "E_FAIL", "too many clients")
            return
        if known and (known.commands.next_request == 1 or now - known.session.opened < SAME_CONNECT):
            session = known.session
        else:
            # The first ALI comes soon, since some clients send none until they have had one.
            session = Session(next(self._client_ids), address, now, now, now + 0.1)
            commands = Commands(
                self.options,
                lambda call: self._execute(session, call),
                lambda message: self._say("command", address, message),
                self.drops,
            )
            self._forget(address)
            self._clients[address] = _Client(session, commands)
        self._say("command", address, messages.ConnectResponse("S_OK", session.id, 1))

    def _refuse(self, address: Address, code: str, reason: str) -> None:
        self.drops[reason] += 1
        self._say("command", address, messages.ConnectResponse(code, info=reason.capitalize()))

    def _converse(self, client: _Client, message: messages.Message) -> None:
        session, commands = client
        session.heard = self._now
        match message:
            case messages.Request():
                commands.request(message, self._now)
            case messages.Alive():
                commands.alive(message.sequence, self._now)
            case messages.Retransmit():
                commands.retransmit(message.sequence)
            case messages.Disconnect():
                self._forget(session.address)
            case _:
                self.drops["unexpected message"] += 1

    def _execute(self, session: Session, call: bytes) -> bytes:
        # Earlier changes go first, so that a new watcher is not told of them after the current value.
        if self.parameters.changes:
            self._notify()
        reply = self.methods.execute(session, call, self._now)
        self._demands = None
        self._notify()
        self.delivery.accumulated(session, self._now)
        return reply

    def _retransmit(self, sender: Address, request: notifications.Notification) -> None:
        if request.kind == notifications.Kind.RETRANSMIT and self.options.retransmit:
            for session in reversed(self.sessions):
                notifier = session.notifiers.get(sender[1]) if session.address[0] == sender[0] else None
                if notifier and (update := notifier.stored(request.sequence)):
                    self.delivery.updates(session, sender[1], [update], self._now)
                    return
        self.drops["retransmit request not answered"] += 1
