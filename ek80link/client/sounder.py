"""A connected sounder."""

from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Literal, get_args

from ek80link.client import ping_based
from ek80link.client.link import Link
from ek80link.client.parameters import ParameterInfo, Parameters, Written
from ek80link.client.pinging import Pinging, PingInterval
from ek80link.client.sockets import Sockets, Transport
from ek80link.client.streams import require_plain
from ek80link.client.subscriptions import Router, Subscription
from ek80link.client.watches import Hub, Update, Watch
from ek80link.errors import Ek80linkError, UsageError
from ek80link.net.udp import parse_address
from ek80link.protocol.messages import DISCOVERY_PORT, ServerInfo
from ek80link.protocol.payloads import AngleOrder, BottomDatum, Decoder
from ek80link.protocol.session import Login
from ek80link.protocol.subscriptions import DataRequest
from ek80link.protocol.values import Value
from ek80link.records import Record


class Sounder:
    """Made by `connect`. Calls may come from many tasks at once; they queue.

    Parameter names take the plain channel id, or a frequency such as 38kHz.
    """

    def __init__(self, link: Link, server: ServerInfo, decoder: Decoder) -> None:
        #: What the sounder said of itself.
        self.server = server
        #: The number that it gave this login.
        self.client_id = link.session.commands.client_id
        #: Whatever was dropped, by reason.
        self.drops = link.drops
        self._link = link
        self._parameters = Parameters(link)
        self._pinging = Pinging(self._parameters, link.readings)
        self._router = Router(link, self._parameters, decoder)
        self._hub = Hub(link, self._parameters)

    @property
    def receive_buffer(self) -> int:
        """Bytes of data that the system can hold while the program is busy."""
        return self._link.transport.receive_buffer

    def kernel_drops(self) -> int | None:
        """Data datagrams that found that buffer full; None where the system does not tell."""
        return self._link.transport.kernel_drops()

    async def wait_closed(self) -> Ek80linkError | None:
        """Wait for the link to end. Gives the reason, or None if it was closed on purpose."""
        await self._link.closed.wait()
        return self._link.error

    async def channels(self) -> list[str]:
        return await self._parameters.channels()

    async def get(self, name: str) -> Value:
        return (await self._parameters.read(name)).value

    async def set(self, name: str, value: Value) -> Value:
        """Set a parameter to a value, or to text for one. Gives what the sounder then reads.

        A channel's setting may show only after its next ping, which is awaited for up to 5 s. If none comes,
        this gives the value that the sounder accepted, while `get` still gives the old one.
        """
        return (await confirm_write(self, await begin_write(self, name, value))).value

    async def info(self, name: str) -> ParameterInfo:
        return await self._parameters.info(name)

    async def ping_interval(self) -> PingInterval:
        return await self._pinging.interval()

    async def set_ping_interval(
        self, seconds: float | Literal["max"], *, start: bool = False
    ) -> PingInterval:
        """Also selects the ping mode, and reads both back.

        `start` starts pinging as well. Without it, a sounder in Single step mode is left alone: UsageError.
        """
        return await self._pinging.set_interval(seconds, start)

    async def is_pinging(self) -> bool:
        return await self._pinging.is_on()

    async def start(self) -> None:
        await self._pinging.switch(True)

    async def stop(self) -> None:
        await self._pinging.switch(False)

    async def ping_once(self) -> None:
        """One ping in Single step mode. It is never fired twice, so a lost reply may raise OutcomeUnknown."""
        await self._pinging.once()

    def subscribe(
        self,
        request: DataRequest | str,
        *,
        on_data: Callable[[Record], object] | None = None,
        on_loss: Callable[[int | None], object] | None = None,
        ranges: bool = True,
    ) -> Subscription:
        """Use with `async with` or `await`. Iterate over it, or have `on_data` called with no queue between.

        `on_loss` is told of each message that was given up, with its time if that part of it came.
        With `ranges`, SampleData watches two of the channel's settings, which `ek80link.ranges` needs.
        """
        if not isinstance(request, DataRequest | str):
            raise UsageError(f"{request!r} is no request. Give one such as SampleData(channel='38kHz').")
        require_plain(on_data, on_loss)
        return Subscription(self._router, request, on_data, on_loss, self._hub if ranges else None)

    def watch(self, *names: str, on_update: Callable[[Update], object] | None = None) -> Watch:
        """Use like `subscribe`. The callbacks of all watches are called in the server's order."""
        require_plain(on_update)
        return Watch(self._hub, names, on_update)


async def begin_write(sounder: Sounder, name: str, value: Value) -> Written:
    """The first half of `Sounder.set`, which waits for no ping. The halves are not public."""
    return await sounder._parameters.write(name, value)


async def confirm_write(sounder: Sounder, written: Written) -> Written:
    """The second half. What it gives is still `pending` if no ping came."""
    return await ping_based.confirm(written, sounder._parameters, sounder._pinging)


def connect(
    host: str,
    port: int = DISCOVERY_PORT,
    *,
    user: str = "Simrad",
    password: str = "",
    timeout: float = 5.0,
    silence: float = 10.0,
    angle_order: AngleOrder = "along-high",
    bottom_datum: BottomDatum = "transducer",
    drops: Counter[str] | None = None,
) -> AbstractAsyncContextManager[Sounder]:
    """Log in to the sounder at HOST or HOST:PORT, for the length of an `async with`. Leaving changes nothing.

    `timeout` is the seconds allowed for that, and `silence` those after which the link counts as lost.
    `angle_order` and `bottom_datum` state what the protocol does not. Drops are added to `drops`, if given.
    """
    for given, choices in ((angle_order, get_args(AngleOrder)), (bottom_datum, get_args(BottomDatum))):
        if given not in choices:
            raise UsageError(f"{given!r} is not one of {', '.join(choices)}.")
    if not (timeout > 0 and silence > 0):
        raise UsageError("`timeout` and `silence` must be positive numbers of seconds.")
    login = Login(*parse_address(host, port), user, password, timeout, silence)
    return establish(login, Sockets(), angle_order, bottom_datum, drops)


#: `connect`, or a stand-in that takes the same arguments.
Connect = Callable[..., AbstractAsyncContextManager[Sounder]]


@asynccontextmanager
async def establish(
    login: Login,
    transport: Transport,
    angle_order: AngleOrder = "along-high",
    bottom_datum: BottomDatum = "transducer",
    drops: Counter[str] | None = None,
) -> AsyncIterator[Sounder]:
    """`connect` over a given transport, such as sockets with a tap."""
    link = Link(login, transport, Counter() if drops is None else drops)
    server = await link.open()
    try:
        yield Sounder(link, server, Decoder(angle_order, bottom_datum, link.readings))
    finally:
        link.close()
