"""Keeps a connection to the sounder going, whatever happens to it, and accounts for the time without one."""

import asyncio
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import structlog

from ek80link.acquisition.clock_offset import ClockOffset
from ek80link.acquisition.config import SounderOptions
from ek80link.acquisition.pings.missing import MissingPings
from ek80link.acquisition.receiver import Outlets, Receiver, Resubscribe
from ek80link.acquisition.retry import LINK_TROUBLE
from ek80link.acquisition.settings.pulse_estimator import PulseEstimator
from ek80link.client import Connect, Sounder
from ek80link.errors import Ek80linkError
from ek80link.protocol.errors import ConnectionLost
from ek80link.records import Configuration, Delivery, Gap, Journal, Note, Ping, Record, times
from ek80link.runtime.clock import Clock

#: The sounder speaks every second. Noticing its silence and subscribing again must fit in 5 s.
SILENCE_S = 3.2
CONNECT_S = 2.0
RETRY_S = 0.2
#: A sounder that answers and refuses is not asked so often.
REFUSED_RETRY_S = 2.0
#: A ping's first trace follows its transmission by up to this, beyond its listening time.
TRACE_S = 0.3

NOT_RUNNING = "the service was not running"

log = structlog.get_logger()


class _Outage(NamedTuple):
    reason: str
    #: On the host's clock as it was then.
    since: int
    #: On the monotonic clock, if in this run.
    began: float | None = None


class Supervisor:
    def __init__(
        self,
        options: SounderOptions,
        offset: ClockOffset,
        *,
        clock: Clock,
        connect: Connect,
        emit: Callable[[Record], None],
        deliver: Callable[[Delivery], None],
        annotate: Callable[[Note], None],
        attach: Callable[[Sounder | None], None],
        journal: Journal,
    ) -> None:
        self.options = options
        self.drops: Counter[str] = Counter()
        #: Both are None while the link is down.
        self.sounder: Sounder | None = None
        self.receiver: Receiver | None = None
        self.trouble = "not connected yet"
        self.connections = 0
        self.pings: Counter[str] = Counter()
        #: Each channel's newest ping: its time, and when it was recorded on the monotonic clock.
        self.newest: dict[str, tuple[int, float]] = {}
        self.last_missing: float | None = None
        self._clock, self._offset, self._connect = clock, offset, connect
        self._emit, self._annotate = emit, annotate
        self._attach, self._journal = attach, journal
        self._estimator = PulseEstimator(options.reference, journal)
        self._out = Outlets(self._record, deliver, offset.ping, self._held_up, journal, self.drops)
        self._range_m = options.range_m
        self._outage: _Outage | None = None
        self._missing: MissingPings | None = None
        self._kernel_drops = 0
        self._warned: list[str] = []

    def resume_after(self, time: int) -> None:
        """An earlier run heard everything up to this host time."""
        self._outage = _Outage(NOT_RUNNING, time)

    def heard_until(self) -> int | None:
        """The host time up to which every ping has been passed on, or its loss has."""
        if self.receiver is None:
            return self._outage.since if self._outage else None
        unsettled = self.receiver.unaccounted_s() + TRACE_S
        return self._clock.utc() - times.ticks(unsettled + self.receiver.missing.listening_s)

    def kernel_drops(self) -> int:
        return self._kernel_drops + ((self.sounder and self.sounder.kernel_drops()) or 0)

    def warnings(self) -> list[str]:
        if self.receiver is None or self.sounder is None:
            return []
        warnings = self.receiver.warnings()
        burst = self.receiver.subscriptions.burst_bytes(self.receiver.description.settings)
        buffer = self.sounder.receive_buffer
        if burst > buffer:
            warnings.append(
                f"The socket buffer holds {buffer // 1000} kB but one ping is {burst // 1000} kB, so a busy "
                "moment loses samples. Raise net.core.rmem_max, as systemd/60-ek80link.conf does."
            )
        return warnings

    def set_range(self, range_m: float) -> None:
        self._range_m = range_m
        if self.receiver is not None:
            self.receiver.set_range(range_m)

    async def run(self) -> None:
        while True:
            try:
                await self._log_in()
            except (Ek80linkError, OSError) as error:
                if str(error) != self.trouble:
                    self.trouble = str(error)
                    log.warning("sounder_unavailable", reason=self.trouble)
                refused = not isinstance(error, (*LINK_TROUBLE, Resubscribe))
                await asyncio.sleep(REFUSED_RETRY_S if refused else RETRY_S)

    async def _log_in(self) -> None:
        options = self.options
        async with self._connect(
            options.host,
            options.port,
            user=options.user,
            password=options.password,
            timeout=CONNECT_S,
            silence=SILENCE_S,
            angle_order=options.angle_order,
            bottom_datum=options.bottom_datum,
            drops=self.drops,
        ) as sounder:
            self._journal("connected", host=options.host, port=options.port)
            self._offset.reconnected()
            # Control comes first: an inhibit must not wait for the subscriptions.
            self.sounder = sounder
            self._attach(sounder)
            try:
                await self._serve(sounder)
            finally:
                self._kernel_drops = self.kernel_drops()
                self.sounder = None
                self._attach(None)

    async def _serve(self, sounder: Sounder) -> None:
        receiver = Receiver(
            sounder,
            await sounder.channels(),
            self.options,
            self._out,
            self._clock,
            range_m=self._range_m,
            estimator=self._estimator,
            earlier=self._missing,
        )
        self._missing = receiver.missing
        jobs = (
            receiver.keep_time(),
            receiver.keep_settings(),
            receiver.keep_range(),
            receiver.keep_channels(),
        )
        tasks = [asyncio.create_task(job) for job in (_ending(sounder), *jobs)]
        reason = NOT_RUNNING
        try:
            await receiver.subscribe()
            self._subscribed(receiver)
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            next(task for task in tasks if task.done()).result()
        except Exception as error:
            reason = str(error) if isinstance(error, Ek80linkError) else f"a fault in ek80link: {error!r}"
            self.trouble = reason
            self._journal("disconnected", reason=reason)
            raise
        finally:
            for task in tasks:
                task.cancel()
            self._lost(receiver, reason)
            receiver.flush()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _subscribed(self, receiver: Receiver) -> None:
        self.receiver, self.trouble = receiver, ""
        subscriptions = receiver.subscriptions
        receiver.set_range(self._range_m)
        self.connections += 1
        if (outage := self._outage) is not None:
            self._outage = None
            # The host's clock may have stepped meanwhile.
            since = outage.since if outage.began is None else self._host_time(outage.began)
            self._tell_span("outage", "Outage", since, self._clock.utc(), outage.reason)
        self._warn()
        self._journal(
            "subscribed",
            channels=receiver.channels,
            range_m=subscriptions.range_m,
            refused=subscriptions.refusals,
        )

    def _lost(self, receiver: Receiver, reason: str) -> None:
        if self.receiver is not receiver:
            return
        self.receiver, pausing = None, receiver.pausing
        # An idle sounder sends only keep-alives.
        began = self._clock.monotonic() - min(pausing.now() - receiver.last_heard, SILENCE_S + RETRY_S)
        # A sounder drops a client that is held up for long, and what came after that was only a backlog.
        if (held := pausing.held) and held[1] - held[0] > SILENCE_S and pausing.since_held() < 2 * SILENCE_S:
            began = min(began, held[0])
        # A ping made before the end may not have been heard out.
        began -= receiver.missing.listening_s
        self._outage = _Outage(reason, self._host_time(began), began)

    def _held_up(self, start: float, end: float) -> None:
        reason = "pings that did not fit the socket buffers meanwhile are lost, and may not all be named"
        self._tell_span(
            "held_up", "The recorder was held up", self._host_time(start), self._host_time(end), reason
        )

    def _tell_span(self, event: str, title: str, since: int, until: int, reason: str) -> None:
        span = {"since": times.to_iso(since), "until": times.to_iso(until)}
        # A host can boot with its clock behind that of its last run.
        seconds = round(times.seconds(until - since), 3) if until >= since else None
        self._journal(event, **span, seconds=seconds, reason=reason)
        text = f"{title} from {span['since']} to {span['until']} by the recorder's clock: {reason}"
        self._annotate(Note(until, text))

    def _record(self, record: Record) -> None:
        if isinstance(record, Ping):
            self.pings[record.channel] += 1
            self.newest[record.channel] = record.time, self._clock.monotonic()
        elif isinstance(record, Gap):
            self.last_missing = self._clock.monotonic()
        elif isinstance(record, Configuration):
            self._warn()
        self._emit(record)

    def _warn(self) -> None:
        warnings = self.warnings()
        for text in warnings:
            if text not in self._warned:
                log.warning("warning", text=text)
        self._warned = warnings

    def _host_time(self, moment: float) -> int:
        return self._clock.utc() - times.ticks(self._clock.monotonic() - moment)


async def _ending(sounder: Sounder) -> None:
    raise await sounder.wait_closed() or ConnectionLost("the connection was closed")
