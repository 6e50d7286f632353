"""Keeps a session with the sounder going, whatever happens to it, and accounts for the time without one."""

import asyncio
from collections import Counter
from collections.abc import Callable
from time import monotonic

import structlog

from ek80link.acquisition.calibration import Calibrator
from ek80link.acquisition.clock import ClockOffset
from ek80link.acquisition.options import SounderOptions
from ek80link.acquisition.session import Outlets, Session
from ek80link.client import Sounder, connect
from ek80link.errors import Ek80linkError
from ek80link.protocol.errors import ConnectionLost, NoAnswer
from ek80link.records import Configuration, Delivery, Gap, Journal, Note, Ping, Record, times

#: The sounder speaks every second. Noticing its silence and subscribing again must fit in 5 s.
SILENCE_S = 3.2
CONNECT_S = 2.0
RETRY_S = 0.2
#: A sounder that answers and refuses is not asked so often.
REFUSED_RETRY_S = 2.0
#: What arrived this recently may not be on disk or in the ledger's verdicts yet.
UNSETTLED_S = 1.4

log = structlog.get_logger()


class Link:
    def __init__(
        self,
        options: SounderOptions,
        clock: ClockOffset,
        *,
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
        self.session: Session | None = None
        self.trouble = "not connected yet"
        self.connections = 0
        self.pings: Counter[str] = Counter()
        #: Each channel's newest ping: its time, and when it was recorded on the monotonic clock.
        self.newest: dict[str, tuple[int, float]] = {}
        self.last_missing: float | None = None
        self._clock, self._emit, self._annotate = clock, emit, annotate
        self._attach, self._journal = attach, journal
        self._calibrator = Calibrator(options.reference, journal)
        self._out = Outlets(self._record, deliver, clock.ping, journal, self.drops)
        self._range_m = options.range_m
        self._outage: tuple[int, str] | None = None
        self._kernel_drops = 0
        self._warned: list[str] = []

    def resume_after(self, time: int) -> None:
        """An earlier run heard everything up to this host time."""
        self._outage = time, "the service was not running"

    def heard_until(self) -> int | None:
        """The host time up to which every ping is accounted for."""
        if self.session is None:
            return self._outage[0] if self._outage else None
        return times.now() - times.ticks(UNSETTLED_S + self.session.ledger.listening_s)

    def kernel_drops(self) -> int:
        return self._kernel_drops + ((self.sounder and self.sounder.kernel_drops()) or 0)

    def warnings(self) -> list[str]:
        if self.session is None or self.sounder is None:
            return []
        warnings = list(self.session.description.warnings)
        burst, buffer = self.session.burst_bytes(), self.sounder.receive_buffer
        if burst > buffer:
            warnings.append(
                f"The socket buffer holds {buffer // 1000} kB but one ping is {burst // 1000} kB, so a busy "
                "moment loses samples. Raise net.core.rmem_max, as systemd/60-ek80link.conf does."
            )
        return warnings

    def set_range(self, range_m: float) -> None:
        self._range_m = range_m
        if self.session is not None:
            self.session.wanted_range_m = range_m

    async def run(self) -> None:
        while True:
            try:
                await self._connect()
            except (Ek80linkError, OSError) as error:
                if str(error) != self.trouble:
                    self.trouble = str(error)
                    log.warning("sounder_unavailable", reason=self.trouble)
                absent = isinstance(error, NoAnswer | ConnectionLost)
                await asyncio.sleep(RETRY_S if absent else REFUSED_RETRY_S)

    async def _connect(self) -> None:
        options = self.options
        async with connect(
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
            self._clock.reconnected()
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
        session = Session(sounder, await sounder.channels(), self.options, self._calibrator, self._out)
        session.range_m = session.wanted_range_m = self._range_m
        tasks = [asyncio.create_task(session.run()), asyncio.create_task(_ending(sounder))]
        reason = "the service was not running"
        try:
            await session.subscribe()
            self._subscribed(session)
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        except Ek80linkError as error:
            reason = self.trouble = str(error)
            self._journal("disconnected", reason=reason)
            if isinstance(error, NoAnswer | ConnectionLost):
                raise
        finally:
            for task in tasks:
                task.cancel()
            session.flush()
            self._lost(session, reason)
            await asyncio.gather(*tasks, return_exceptions=True)

    def _subscribed(self, session: Session) -> None:
        self.session, self.trouble = session, ""
        session.wanted_range_m = self._range_m
        self.connections += 1
        if self._outage is not None:
            (since, reason), until = self._outage, times.now()
            self._outage = None
            span = {"since": times.to_iso(since), "until": times.to_iso(until)}
            self._journal("outage", **span, seconds=round(times.seconds(until - since), 3), reason=reason)
            text = f"Outage from {span['since']} to {span['until']} by the recorder's clock: {reason}"
            self._annotate(Note(until, text))
        self._warn()
        self._journal(
            "subscribed", channels=session.channels, range_m=session.range_m, refused=session.refusals
        )

    def _lost(self, session: Session, reason: str) -> None:
        if self.session is session:
            self.session = None
            # An idle sounder sends only keep-alives. A ping made before the end may not have been heard out.
            quiet = min(monotonic() - session.last_heard, SILENCE_S + RETRY_S) + session.ledger.listening_s
            self._outage = times.now() - times.ticks(quiet), reason

    def _record(self, record: Record) -> None:
        if isinstance(record, Ping):
            self.pings[record.channel] += 1
            self.newest[record.channel] = record.time, monotonic()
        elif isinstance(record, Gap):
            self.last_missing = monotonic()
        elif isinstance(record, Configuration):
            self._warn()
        self._emit(record)

    def _warn(self) -> None:
        warnings = self.warnings()
        for text in warnings:
            if text not in self._warned:
                log.warning("warning", text=text)
        self._warned = warnings


async def _ending(sounder: Sounder) -> None:
    raise await sounder.wait_closed() or ConnectionLost("the connection was closed")
