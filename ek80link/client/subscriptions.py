"""Data subscriptions: opening, changing and closing them, and routing each message to its own."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress

from ek80link.client import failures
from ek80link.client.link import Link
from ek80link.client.parameters import Parameters
from ek80link.client.spacing import Spacing
from ek80link.client.streams import Stream
from ek80link.client.watches import Hub
from ek80link.errors import UsageError
from ek80link.protocol import calls
from ek80link.protocol.calls import DATA_SERVER, Reply
from ek80link.protocol.commands import Command, Effect
from ek80link.protocol.errors import ConnectionLost, Malformed, OutcomeUnknown, Refused
from ek80link.protocol.payloads import Decoder
from ek80link.protocol.subscriptions import DataRequest, SampleData, parse_request
from ek80link.records import Record
from ek80link.records.results import Samples, Undecoded

#: Data that has outrun its Subscribe reply. Past either limit the oldest is dropped.
MAX_HELD_MESSAGES = 1024
MAX_HELD_BYTES = 16 << 20
_REMEMBERED_IDS = 1024


class Subscription(Stream[Record]):
    """One data subscription. When a reader falls far behind, its oldest results are dropped and counted."""

    def __init__(
        self,
        router: "Router",
        request: DataRequest | str,
        on_data: Callable[[Record], object] | None,
        on_loss: Callable[[int | None], object] | None,
        hub: Hub | None = None,
    ) -> None:
        """With a `hub`, the results of SampleData are given their ranges."""
        super().__init__(router.link, on_data)
        #: What is subscribed to. Once open, its channel is an id.
        self.request = parse_request(request) if isinstance(request, str) else request
        #: Messages of the other request may be on their way round a change.
        self._other = self.request
        self._router, self._on_loss = router, on_loss
        self._hub = hub
        self._spacing: Spacing | None = None
        self.id: int | None = None

    async def change(self, request: DataRequest | str) -> None:
        """Change its range or other settings, with no break in the data."""
        if self.id is None or self._closed:
            raise UsageError("Only an open subscription can be changed.")
        if isinstance(request, str):
            request = parse_request(request, channel=self.request.channel)
        request = await self._router.with_channel_id(request)
        # A message does not say what it holds, so those on their way would be taken for the new kind.
        if _subject(request) != _subject(self.request):
            raise UsageError(
                "A change must keep the type, channel and kind of data. Open another subscription."
            )
        self._other = request
        reply = await self._router.about("ChangeSubscription", self.id, dataRequest=str(request))
        if reply.failed:
            raise failures.refusal(f"the change to {request}", reply)
        self.request, self._other = request, self.request

    def _receive(self, payload: bytes) -> None:
        decode = self._router.decoder.decode
        result = decode(self.request, payload)
        if isinstance(result, Undecoded) and self._other is not self.request:
            result = decode(self._other, payload)
        if self._spacing and isinstance(result, Samples) and isinstance(self.request, SampleData):
            result = self._spacing.placed(result, self.request.range_start)
        self._put(result, len(payload))

    def _lose(self, time: int | None) -> None:
        if self._on_loss and not self._closed:
            self._link.guarded(self._on_loss, time)

    async def _start(self) -> None:
        self.request = self._other = await self._router.with_channel_id(self.request)
        if self._hub and isinstance(self.request, SampleData):
            self._spacing = Spacing(self._hub, self.request.channel)
            await self._spacing.open()
        await self._router.open(self)

    async def _stop(self) -> None:
        if self.id is not None:
            await self._router.close(self.id)
        if self._spacing:
            await self._spacing.close()

    def _overflow(self) -> None:
        for _ in range(len(self._queue) // 8 + 1):
            self._link.drops["reader too slow"] += 1
            self._lose(self._pop().time)


def _subject(request: DataRequest) -> tuple[object, ...]:
    return request.type_name, request.channel, getattr(request, "kind", None), getattr(request, "tvg", None)


class Router:
    """All the data subscriptions of one link."""

    def __init__(self, link: Link, parameters: Parameters, decoder: Decoder) -> None:
        self.link, self.decoder = link, decoder
        self._parameters = parameters
        self._open: dict[int, Subscription] = {}
        self._closed: deque[int] = deque(maxlen=_REMEMBERED_IDS)
        self._opening = 0
        #: A payload, or the time of a lost message.
        self._held: deque[tuple[int, bytes | int | None]] = deque()
        self._held_bytes = 0
        #: Subscriptions that the sounder may have made without our learning their ids.
        self._possible_orphans = 0
        link.on_payload = link.on_loss = self._route
        link.on_end.append(self._wake_all)

    async def with_channel_id(self, request: DataRequest) -> DataRequest:
        return request.model_copy(update={"channel": await self._parameters.channel(request.channel)})

    async def open(self, subscription: Subscription) -> None:
        arguments = {
            "requestedPort": str(self.link.transport.data_port),
            "dataRequest": str(subscription.request),
        }
        repeats = self.link.repeats
        self._opening += 1
        self._possible_orphans += 1
        try:
            # One that was made twice is closed again when its data shows up under an unknown id.
            reply = await self.link.call(
                Command(DATA_SERVER, "Subscribe", arguments, Effect.WRITE), repeatable=True
            )
            # Data that came before the reply must not pass for later, having waited for its batch.
            self.link.transport.drain()
            self._possible_orphans -= 1
            if reply.failed:
                raise failures.refusal(f"the subscription {subscription.request}", reply)
            subscription.id = calls.integer(reply.results, "subscriptionID")
            self._open[subscription.id] = subscription
        except Malformed:
            raise Refused(f"The sounder gave no id for the subscription {subscription.request}.") from None
        finally:
            self._possible_orphans += self.link.repeats - repeats
            self._opening -= 1
            self._release()

    async def close(self, identity: int) -> None:
        self._open.pop(identity, None)
        self._closed.append(identity)
        # A refusal means that it is gone already, and it ends with the link in any case.
        with suppress(ConnectionLost, OutcomeUnknown):
            await self.about("Unsubscribe", identity)

    async def about(self, method: str, identity: int, **arguments: str) -> Reply:
        """A call about an open subscription. Each does the same however often it is made."""
        command = Command(DATA_SERVER, method, {"subscriptionID": str(identity), **arguments}, Effect.WRITE)
        return await self.link.call(command, repeatable=True)

    def _route(self, identity: int, message: bytes | int | None) -> None:
        if subscription := self._open.get(identity):
            if isinstance(message, bytes):
                subscription._receive(message)
            else:
                subscription._lose(message)
        elif self._opening:
            self._hold(identity, message)
        elif identity in self._closed:
            self.link.drops["data after unsubscribing"] += 1
        else:
            self.link.drops["unknown subscription"] += 1
            if self._possible_orphans > 0:
                self._possible_orphans -= 1
                self._closed.append(identity)
                self.link.spawn(self.close(identity))

    def _hold(self, identity: int, message: bytes | int | None) -> None:
        self._held.append((identity, message))
        self._held_bytes += _size(message)
        while len(self._held) > MAX_HELD_MESSAGES or self._held_bytes > MAX_HELD_BYTES:
            self._held_bytes -= _size(self._held.popleft()[1])
            self.link.drops["unknown subscription"] += 1

    def _release(self) -> None:
        held, self._held, self._held_bytes = self._held, deque(), 0
        for identity, message in held:
            self._route(identity, message)

    def _wake_all(self) -> None:
        for subscription in self._open.values():
            subscription._rouse()


def _size(message: bytes | int | None) -> int:
    return len(message) if isinstance(message, bytes) else 0
