"""The sounder in memory, telling the truth file of every ping, whether or not anybody listens."""

from collections import deque

from ek80link.client.sounder import establish
from ek80link.protocol.catalogue import INTERVAL
from ek80link.protocol.session import Login
from tests.soak.pace import SLOW_S
from tests.virtual.sounder import VirtualSounder


class _PingTimes(deque):
    def __init__(self, on_ping):
        super().__init__(maxlen=1)
        self._on_ping = on_ping

    def append(self, time):
        super().append(time)
        self._on_ping(time)


class WitnessedSounder(VirtualSounder):
    def __init__(self, truth, leg, seed):
        timeout = {"client_timeout": 2 * SLOW_S} if leg.slowed else {}
        super().__init__(interval=leg.intervals_s[0], channels=2, depth=12, seed=seed, **timeout)
        self.server.sounder.ping_times = _PingTimes(self._pinged)
        self._truth = truth
        self.login = None

    @property
    def ping_count(self):
        return self.server.sounder.ping_count

    @property
    def interval_s(self):
        return self.server.parameters.number(INTERVAL) / 1000

    def connect(self, host, port, *, user, password, timeout, silence, **more):
        self.login = Login(host, port, user, password, timeout, silence)
        return establish(self.login, self.transport(), **more)

    def repeat_notifications(self, on):
        object.__setattr__(self.server.options, "retransmit", on)

    def forget(self):
        """Empty what the simulator keeps for inspection and repeats, which would pass for a leak."""
        self.server.methods.calls.clear()
        for session in self.server.sessions:
            for notifier in session.notifiers.values():
                notifier._kept.clear()

    def _pinged(self, time):
        number = self.server.parameters.number
        power = {
            each: number(f"TransceiverMgr/{each}/TransmitPower") for each in self.server.sounder.channels
        }
        self._truth.note("ping", ticks=time, interval=self.interval_s, power=power)
