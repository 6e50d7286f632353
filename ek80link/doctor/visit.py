"""The conversation with the sounder. It reads and subscribes, and never sets."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from functools import partial

from ek80link.client import Sounder, Subscription, Watch
from ek80link.client.link import Link
from ek80link.client.probes import probe_recovery
from ek80link.client.sockets import Transport
from ek80link.doctor import complex_samples, plan
from ek80link.doctor.evidence import KEPT, Evidence, Trial
from ek80link.errors import Ek80linkError
from ek80link.protocol import calls, catalogue, messages
from ek80link.protocol.commands import Command
from ek80link.protocol.errors import ConnectionLost, OutcomeUnknown, UnknownParameter
from ek80link.protocol.payloads import Decoder
from ek80link.protocol.session import Line, Outgoing
from ek80link.records import Record
from ek80link.records.channel_names import is_adcp
from ek80link.runtime.clock import Clock

#: Seconds for all the calls, beside the three spells of listening; and then for closing what is open.
CALLS_S, LEAVING_S = 60.0, 10.0
#: Pings wanted of each channel in the first round, and of one in the second.
FIRST_PINGS, SECOND_PINGS = 8, 3
POLL_S = 0.1
#: A sounder that says it is stopped is listened to for this long all the same.
STOPPED_S = 1.0
#: A subscription whose reply was lost is made again; the client closes the one left over.
ATTEMPTS = 3
_PROMPTS = 12


async def gather(evidence: Evidence, seconds: float, transport: Transport, clock: Clock) -> None:
    """Fill in the evidence as far as the sounder allows. The transport's tap must feed `evidence.traffic`."""
    evidence.clocks = clock.utc(), clock.monotonic()
    link = Link(evidence.login, transport, evidence.drops)
    evidence.readings = link.readings
    try:
        server = await link.open()
    except Ek80linkError as error:
        evidence.login_failure = error
        return
    finally:
        evidence.server = link.session.server
    evidence.logged_in = True
    evidence.data_port, evidence.notification_port = transport.data_port, transport.notification_port
    evidence.receive_buffer = transport.receive_buffer
    # Always the default readings, whatever is configured, so that the findings are of the sounder alone.
    examination = _Examination(
        link, Sounder(link, server, Decoder(readings=link.readings)), evidence, seconds, clock
    )
    try:
        async with asyncio.timeout(CALLS_S + 3 * seconds):
            await examination.run()
    except TimeoutError:
        evidence.cut_short = "The time ran out: the sounder or the network is very slow."
    except Ek80linkError as error:
        evidence.cut_short = str(error)
    finally:
        try:
            with suppress(TimeoutError, Ek80linkError):
                await asyncio.wait_for(examination.close_all(), LEAVING_S)
        finally:
            evidence.kernel_drops = transport.kernel_drops()
            link.close()


class _Examination:
    def __init__(
        self, link: Link, sounder: Sounder, evidence: Evidence, seconds: float, clock: Clock
    ) -> None:
        self._link, self._sounder, self._evidence, self._seconds = link, sounder, evidence, seconds
        self._clock = clock
        self._open: list[Subscription | Watch] = []

    async def run(self) -> None:
        """What recording needs comes first, and what might upset an unknown server last."""
        steps: dict[str, Callable[[], Awaitable[None]]] = {
            "reading the settings": self._read_essentials,
            "watching the settings": self._watch,
            "taking the data that recording needs": self._first_round,
            "repeating a request": self._repeat,
            "reading the catalogue": self._read_catalogue,
            "trying each subscription type": self._second_round,
            "asking for complex samples": self._ask_for_complex,
            "asking for an RTR": self._draw_retransmit,
        }
        for self._evidence.step, step in steps.items():
            await step()

    async def close_all(self) -> None:
        while self._open:
            await self._open.pop().close()

    async def _read_essentials(self) -> None:
        evidence = self._evidence
        await self._read([catalogue.CHANNELS])
        for channel in plan.listed(evidence, catalogue.CHANNELS):
            (evidence.adcp_channels if is_adcp(channel) else evidence.channels).append(channel)
        await self._read(plan.essential_names(evidence.channels))
        evidence.essentials_read = True

    async def _read_catalogue(self) -> None:
        evidence = self._evidence
        known = {*evidence.values, *evidence.absent, *evidence.failures}
        await self._read(name for name in plan.catalogue_names(evidence) if name not in known)
        for name in plan.ARRAYS:
            if name in evidence.values:
                value = calls.leaf(await self._raw("GetParameter", name, time="0"), "value")
                evidence.array_texts[name] = value.text if value else ""
        described = await self._raw("GetParamInfo", catalogue.INTERVAL)
        evidence.attribute_names = list(calls.branch(described, "attributes"))

    async def _read(self, names: Iterable[str]) -> None:
        evidence = self._evidence
        for name in names:
            try:
                evidence.values[name] = await self._sounder.get(name)
            except ConnectionLost:
                raise
            except UnknownParameter:
                evidence.absent.append(name)
            except Ek80linkError as error:
                evidence.failures[name] = str(error)

    async def _raw(self, method: str, name: str, **arguments: str) -> calls.Tree:
        with suppress(OutcomeUnknown):
            command = Command(calls.PARAMETER_SERVER, method, {"paramName": name, **arguments})
            return (await self._link.call(command)).results
        return {}

    async def _watch(self) -> None:
        evidence = self._evidence
        # The ping mode is there to draw a string.
        for name in (*plan.watched_names(evidence.channels), catalogue.PING_MODE):
            if name in evidence.values:
                watch = partial(self._sounder.watch, name, on_update=lambda update: None)
                if await self._try(watch):
                    evidence.watch_refusals.append(name)

    async def _try(self, make: Callable[[], Subscription | Watch]) -> str | None:
        """Open it. Gives the reason if that failed."""
        for _ in range(ATTEMPTS):
            try:
                self._open.append(await make())
            except ConnectionLost:
                raise
            except OutcomeUnknown:
                continue
            except Ek80linkError as error:
                return str(error)
            return None
        return "The sounder did not reply."

    async def _subscribe(self, trials: Iterable[Trial], listed: list[Trial]) -> list[Trial]:
        """Adds each to `listed`, and gives those that were accepted."""
        accepted = []
        for trial in trials:
            listed.append(trial)
            make = partial(
                self._sounder.subscribe, trial.request, on_data=partial(self._take, trial), on_loss=trial.lose
            )
            trial.refusal = await self._try(make)
            trial.accepted = trial.refusal is None
            if trial.accepted:
                accepted.append(trial)
        return accepted

    def _take(self, trial: Trial, result: Record) -> None:
        trial.take(result, self._clock.monotonic())

    async def _first_round(self) -> None:
        evidence, commands = self._evidence, self._link.session.commands
        trials = await self._subscribe(plan.first_round(evidence), evidence.trials)
        powers = [trial for trial in trials if trial.kind == "Power"]
        began, latest = self._clock.monotonic(), await self._ping_time()
        while evidence.listened_s < self._seconds and not self._heard_enough(powers):
            await self._pause()
            time, now = await self._ping_time(), self._clock.monotonic()
            if time and latest is not None and time != latest:
                evidence.pings.append((now, time))
            latest = latest if time is None else time
            evidence.listened_s = now - began
            evidence.awaited_s = now - evidence.pings[0][0] if evidence.pings else 0.0
        # The operator may have started or stopped it meanwhile.
        await self._read(name for name in plan.STATE if name in evidence.values)
        # A request that was answered twice was only slow.
        evidence.resends = max(commands.resends - evidence.drops["repeated reply"], 0)
        evidence.replies = commands.replies

    def _heard_enough(self, powers: list[Trial]) -> bool:
        evidence = self._evidence
        counts = [trial.count + trial.incomplete for trial in powers]
        if any(counts):
            return min(counts) >= FIRST_PINGS or max(counts) >= KEPT
        if evidence.pings:
            return len(evidence.pings) >= SECOND_PINGS and evidence.awaited_s >= evidence.overdue_s
        return (evidence.says_pinging is False or not powers) and evidence.listened_s >= STOPPED_S

    async def _ping_time(self) -> int | None:
        if catalogue.PING_TIME not in self._evidence.values:
            return None
        await self._read([catalogue.PING_TIME])
        time = self._evidence.values[catalogue.PING_TIME]
        return time if isinstance(time, int) else None

    async def _repeat(self) -> None:
        # Data would only hold up the replies, but the watches must stay for a notification to be asked for.
        for each in [each for each in self._open if isinstance(each, Subscription)]:
            self._open.remove(each)
            await each.close()
        await probe_recovery(self._sounder)
        await self.close_all()

    async def _second_round(self) -> None:
        await self._sample(await self._subscribe(plan.second_round(self._evidence), self._evidence.trials))

    async def _ask_for_complex(self) -> None:
        evidence = self._evidence
        await self._sample(await self._subscribe(complex_samples.trials(evidence), evidence.complex_trials))

    async def _sample(self, trials: list[Trial]) -> None:
        # Counted from when the last one is open, so that each has had the same pings to answer.
        enough = {trial: trial.count + SECOND_PINGS for trial in trials}
        deadline = self._clock.monotonic() + (self._seconds if self._evidence.data_came else 0)
        while (
            trials
            and all(each.count < enough[each] for each in trials)
            and self._clock.monotonic() < deadline
        ):
            await self._pause()
        await self.close_all()

    async def _draw_retransmit(self) -> None:
        """A keep-alive that claims one request more than was sent. It concerns this session alone."""
        commands, traffic = self._link.session.commands, self._evidence.traffic
        ahead = messages.encode(messages.Alive(commands.client_id, commands.next_sequence + 1))
        for _ in range(_PROMPTS):
            if self._link.closed.is_set() or (traffic.retransmit_text is not None and traffic.alive_leads):
                return
            if traffic.retransmit_text is None:
                self._link.transport.send(Outgoing(Line.COMMAND, self._sounder.server.command_port, ahead))
            await asyncio.sleep(POLL_S)

    async def _pause(self) -> None:
        await asyncio.sleep(POLL_S)
        if self._link.closed.is_set():
            raise self._link.lost()
