"""One connection to the broker.

It has a daemon thread with its own event loop, because a name's look-up and the TLS handshake block, and
cannot be cancelled. In the service's own threads they would hold up its disks, and its exit.

The service subscribes to nothing, and hangs up on a broker that sends it a message.
"""

import asyncio
import contextlib
import hashlib
import ssl
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ek80link.errors import Ek80linkError
from ek80link.runtime.extras import needs_extra
from ek80link.service.shore.config import Broker, ShoreConfig

with needs_extra("shore", "shore.mqtt"):
    import aiomqtt

THREAD = "shore link"
#: No further connection is tried while this many threads hang.
MAX_THREADS = 4
#: For each step of connecting. A satellite link can take many seconds to wake.
STEP_S = 30.0


class MqttLink:
    """A `sender.Link`. Its public methods are for the service's event loop."""

    def __init__(self, config: ShoreConfig, broker: Broker) -> None:
        self._config, self._broker = config, broker
        self._loop: asyncio.AbstractEventLoop | None = None
        self._client: _Client | None = None
        self._closing = asyncio.Event()
        #: `_ended` gets the reason.
        self._opened: Future[None] = Future()
        self._ended: Future[str] = Future()
        for future in (self._opened, self._ended):
            future.set_running_or_notify_cancel()

    @property
    def is_up(self) -> bool:
        return self._opened.done() and not self._ended.done()

    async def open(self) -> None:
        if sum(each.name == THREAD for each in threading.enumerate()) >= MAX_THREADS:
            raise Ek80linkError(f"the look-up of {self._broker.host} hangs: check this computer's DNS")
        self._loop = asyncio.SelectorEventLoop()
        self._loop.set_default_executor(_InThisThread())
        self._end = asyncio.wrap_future(self._ended)
        threading.Thread(target=self._run, args=[self._loop], name=THREAD, daemon=True).start()
        await self._unless_ended(self._opened)

    async def publish(self, subtopic: str, data: bytes, *, retain: bool) -> None:
        assert self._loop and self._client
        sending = self._client.send(f"{self._broker.topic}/{subtopic}", data, retain)
        try:
            future = asyncio.run_coroutine_threadsafe(sending, self._loop)
        except RuntimeError:
            sending.close()
            raise Ek80linkError(self._ended.result()) from None
        if refusal := await self._unless_ended(future):
            raise Ek80linkError(refusal)

    def close(self) -> None:
        if self._loop:
            # The service's loop may be gone by the time that the thread ends.
            self._end.cancel()
            with contextlib.suppress(RuntimeError):  # It has ended by itself.
                self._loop.call_soon_threadsafe(self._closing.set)

    async def _unless_ended(self, future: Future[Any]) -> Any:
        step = asyncio.wrap_future(future)
        await asyncio.wait([step, self._end], return_when=asyncio.FIRST_COMPLETED)
        if step.done() and not step.cancelled():
            return step.result()
        raise Ek80linkError(self._ended.result())

    def _run(self, loop: asyncio.AbstractEventLoop) -> None:
        # What the library leaves behind of a broken connection is no news: the reason is in status.
        loop.set_exception_handler(lambda *_: None)
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            try:
                reason = runner.run(self._hold())
            except Exception as error:
                reason = _explained(error)
            self._ended.set_result(reason)

    async def _hold(self) -> str:
        user, password = self._config.read_credentials()
        if tls := self._config.read_tls():
            tls.sslsocket_class = _TlsSocket
        self._client = client = _Client(
            self._broker.host,
            self._broker.port,
            username=user,
            password=password,
            # The same each time, so that the broker drops a connection that only it believes in.
            identifier="ek80link" + hashlib.sha256(self._broker.topic.encode()).hexdigest()[:12],
            protocol=aiomqtt.ProtocolVersion.V5,
            clean_start=True,
            keepalive=round(60 * self._config.keepalive_minutes),
            timeout=STEP_S,
            tls_context=tls,
        )
        with client.own_socket():
            async with client:
                self._opened.set_result(None)
                return await _first_of(self._until_closed(), client.until_heard())

    async def _until_closed(self) -> str:
        await self._closing.wait()
        return "the connection was closed"


class _Client(aiomqtt.Client):
    """aiomqtt takes a refusal for a receipt, leaves a failed socket open, and gives a connection only 5 s."""

    _refusal: str | None = None

    @contextlib.contextmanager
    def own_socket(self) -> Iterator[None]:
        self._client.connect_timeout = STEP_S
        try:
            yield
        finally:
            if sock := self._client.socket():
                asyncio.get_running_loop().remove_reader(sock.fileno())
                sock.close()

    async def send(self, topic: str, data: bytes, retain: bool) -> str | None:
        """Gives why it failed, if it did."""
        try:
            await self.publish(topic, data, qos=1, retain=retain, timeout=float("inf"))
        except aiomqtt.MqttError as error:
            return _explained(error)
        return self._refusal and f"the broker refused a message to {topic}: {self._refusal}"

    async def until_heard(self) -> str:
        """Nothing is subscribed to, so this ends with the connection, unless the broker misbehaves."""
        with contextlib.suppress(aiomqtt.MqttError):
            await anext(self.messages)
            return "the broker sent a message, though none is accepted"
        return "the connection to the broker was lost"

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        self._refusal = str(reason_code) if reason_code.is_failure else None
        super()._on_publish(client, userdata, mid, reason_code, properties)


class _TlsSocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        # The library would wait as long as the keep-alive.
        self.settimeout(STEP_S)
        super().do_handshake(block)


class _InThisThread(ThreadPoolExecutor):
    """Python waits for an ordinary executor's threads before it exits."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future


async def _first_of(*steps: Coroutine[Any, Any, str]) -> str:
    done, _ = await asyncio.wait(map(asyncio.create_task, steps), return_when=asyncio.FIRST_COMPLETED)
    return done.pop().result()


def _explained(error: Exception) -> str:
    text = str(error)
    if isinstance(error, Ek80linkError):
        return text
    if "CERTIFICATE_VERIFY_FAILED" in text:
        why = text.partition("failed: ")[2].partition(" (_ssl")[0]
        return (
            f"the broker's certificate is not trusted ({why}): check shore.ca_file, and this computer's clock"
        )
    if isinstance(error, aiomqtt.MqttCodeError) and error.rc in (134, 135):
        return "the broker refused the user or the password: check shore.credentials_file"
    return f"no connection to the broker: {text or repr(error)}"
