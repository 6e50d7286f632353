"""What the sounder keeps for one client."""

from dataclasses import dataclass, field, replace

from ek80link.protocol import data
from ek80link.protocol.subscriptions import DataRequest
from ek80link.records import Record
from ek80link.records.results import Integral, IntegralSpectrum
from ek80sim.dialect import Dialect
from ek80sim.link import Address
from ek80sim.notifier import Notifier


@dataclass(slots=True, eq=False)
class Subscription:
    id: int
    request: DataRequest
    messages: int = 0
    _sum: float = 0.0
    _pings: int = 0
    _latest: Integral | IntegralSpectrum | None = None

    def accumulates(self, result: Record) -> bool:
        """Take the result in, if it is to be averaged instead of sent."""
        if getattr(self.request, "update", None) != "UpdateAccumulate":
            return False
        assert isinstance(result, Integral | IntegralSpectrum)
        self._sum, self._pings, self._latest = self._sum + result.sa, self._pings + 1, result
        return True

    def accumulated(self) -> Record | None:
        """The mean sA since the start, once, when the integration has been stopped."""
        if self._latest is None or getattr(self.request, "state", None) != "Stop":
            return None
        mean = replace(self._latest, sa=self._sum / self._pings)
        self._sum, self._pings, self._latest = 0.0, 0, None
        return mean


@dataclass(slots=True, eq=False)
class Session:
    id: int
    address: Address
    #: Seconds since the simulator started.
    opened: float
    heard: float
    next_alive: float
    subscriptions: dict[int, Subscription] = field(default_factory=dict)
    #: All data goes to the port that the first of the open subscriptions named.
    data_port: int = 0
    #: By the client's port.
    notifiers: dict[int, Notifier] = field(default_factory=dict)
    _data_sequence: int = 1

    @property
    def watches(self) -> list[str]:
        """The parameter of each cookie."""
        return [
            name
            for each in self.notifiers.values()
            for name, cookies in each.cookies.items()
            for _ in cookies
        ]

    def fragments(
        self, subscription: Subscription, payload: bytes, size: int, dialect: Dialect
    ) -> list[bytes]:
        subscription.messages += 1
        if dialect.numbers_each_datagram:
            fragments = data.encode(subscription.id, payload, self._data_sequence, size)
            self._data_sequence += len(fragments)
            return fragments
        start = data.TAG + (subscription.messages & data.SEQUENCE_MASK).to_bytes(4, "little")
        return [start + each[len(start) :] for each in data.encode(subscription.id, payload, 0, size)]
