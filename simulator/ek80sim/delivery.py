"""Results and parameter changes on their way to the clients, and the account of what got through.

`--truth FILE` appends a JSON line before each SampleData message, for checking a recording. It has `ticks`,
`channel`, `kind`, `client`, the samples' `count` and `md5` as a `.raw` would hold them, and `through`:
`whole`, `part` or `none`. Each `PingTime` that gets through has a line of that `kind`.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from ek80link.protocol.subscriptions import DataRequest
from ek80link.records import Record
from ek80link.records.results import Samples
from ek80sim.dialect import Dialect
from ek80sim.link import Datagram, Fate, Link
from ek80sim.notifier import Update
from ek80sim.options import Options
from ek80sim.products import results
from ek80sim.session import Session, Subscription
from ek80sim.sonar import Echo
from ek80sim.sounder import Demand

#: Takes one entry of the account, before the datagrams that it tells of are sent.
Witness = Callable[[dict[str, object]], None]
#: From a message's kind and channel: the seconds by which it is late, or None if it is lost.
DelayRule = Callable[[str, str], float | None]


def demands(sessions: Iterable[Session]) -> dict[str, Demand]:
    """For each channel that anyone subscribes to."""
    found: dict[str, Demand] = {}
    for request in {each.request for session in sessions for each in session.subscriptions.values()}:
        so_far = found.get(request.channel, Demand())
        found[request.channel] = Demand(*map(max, so_far, results.demand(request)))
    return found


class Delivery:
    def __init__(self, options: Options, link: Link, drops: Counter[str], witness: Witness | None) -> None:
        self.delay: DelayRule | None = None
        #: Messages of data, by the type of their subscription or of their samples.
        self.messages: Counter[str] = Counter()
        self._options, self._dialect, self._link, self._witness = options, Dialect.of(options), link, witness
        self._drops = drops
        self._distance = 0.0

    def echo(self, echo: Echo, sessions: Iterable[Session], now: float) -> None:
        self._distance = echo.distance
        made: dict[DataRequest, Record | None] = {}
        for session in sessions:
            for subscription in session.subscriptions.values():
                request = subscription.request
                if request.channel != echo.ping.channel:
                    continue
                if request not in made:
                    made[request] = results.result(request, echo, self._options)
                if (result := made[request]) and not subscription.accumulates(result):
                    self._send(session, subscription, result, now)

    def accumulated(self, session: Session, now: float) -> None:
        """Send the integrals of whatever this client has just stopped."""
        for subscription in session.subscriptions.values():
            if result := subscription.accumulated():
                self._send(session, subscription, result, now)

    def updates(self, session: Session, port: int, updates: Sequence[Update], now: float) -> None:
        for update in updates:
            through = self._link.put(Datagram("notifications", (session.address[0], port), update.data), now)
            if through and self._witness:
                for time in update.pings:
                    self._witness(
                        {"ticks": time, "kind": "PingTime", "client": session.id, "through": "whole"}
                    )

    def _send(self, session: Session, subscription: Subscription, result: Record, now: float) -> None:
        type_name = subscription.request.type_name
        payload = self._dialect.payload(type_name, result, self._distance)
        fragments = session.fragments(subscription, payload, self._options.fragment_bytes, self._dialect)
        kind = result.kind if isinstance(result, Samples) and type_name == "SampleData" else type_name
        self.messages[kind] += 1
        late = self.delay(kind, subscription.request.channel) if self.delay else 0.0
        through: Fate = "none"
        if late is None:
            self._drops["scripted loss"] += len(fragments)
        else:
            through = self._link.put_burst((session.address[0], session.data_port), fragments, now, late)
        if self._witness and isinstance(result, Samples) and type_name == "SampleData":
            samples = result.angle_counts if result.kind == "Angle" else result.counts
            assert samples is not None
            self._witness(
                {
                    "ticks": result.time,
                    "channel": result.channel,
                    "kind": result.kind,
                    "client": session.id,
                    "count": len(samples),
                    "md5": hashlib.md5(samples.tobytes(), usedforsecurity=False).hexdigest(),
                    "through": through,
                }
            )
