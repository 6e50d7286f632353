"""The methods that a client can call on the parameter server and the data server."""

import itertools
import re
from collections import deque
from collections.abc import Callable

from ek80link.errors import UsageError
from ek80link.protocol.calls import (
    DATA_SERVER,
    E_FAIL,
    PARAMETER_SERVER,
    Call,
    Detail,
    Leaf,
    Reply,
    Tree,
    decode_call,
)
from ek80link.protocol.catalogue import SUFFIX
from ek80link.protocol.errors import Malformed
from ek80link.protocol.payloads import MAX_SAMPLES
from ek80link.protocol.subscriptions import (
    AdcpBackscatter,
    AdcpVelocity,
    DataRequest,
    SampleData,
    parse_request,
)
from ek80link.protocol.values import ValueType
from ek80sim.dialect import Dialect
from ek80sim.notifier import Notifier
from ek80sim.parameters import Refusal, Slot, typed_bound
from ek80sim.session import Session, Subscription
from ek80sim.sounder import Sounder

#: How many of the latest calls are kept for inspection.
KEPT_CALLS = 10_000
#: For each client.
MAX_SUBSCRIPTIONS, MAX_WATCHES, MAX_NOTIFICATION_PORTS = 256, 4096, 64

_LONGEST_MESSAGE = 300
_UNPRINTABLE = re.compile(r"[^\x20-\x7e]")


class Methods:
    def __init__(self, sounder: Sounder, dialect: Dialect) -> None:
        #: Those that were executed, whether or not they succeeded.
        self.calls: deque[Call] = deque(maxlen=KEPT_CALLS)
        self.call_count = 0
        self._sounder, self._dialect = sounder, dialect
        self._subscription_ids, self._cookies = itertools.count(1), itertools.count(10001)
        self._methods: dict[tuple[str, str], Callable[[Session, Call, float], Tree]] = {
            (PARAMETER_SERVER, "GetParameter"): self._get,
            (PARAMETER_SERVER, "SetParameter"): self._set,
            (PARAMETER_SERVER, "GetParamInfo"): self._info,
            (PARAMETER_SERVER, "Subscribe"): self._watch,
            (PARAMETER_SERVER, "CloseSubscription"): self._unwatch,
            (DATA_SERVER, "Subscribe"): self._subscribe,
            (DATA_SERVER, "ChangeSubscription"): self._change,
            (DATA_SERVER, "Unsubscribe"): self._unsubscribe,
        }

    def execute(self, session: Session, body: bytes, now: float) -> bytes:
        """The XML of the reply to the XML of a call."""
        try:
            call = decode_call(body)
        except Malformed as error:
            self._sounder.drops["malformed call"] += 1
            return self._dialect.reply(Reply(session.id, 0, None, {}, E_FAIL, None, _message(error)))
        self.calls.append(call)
        self.call_count += 1
        detailed = call.component == PARAMETER_SERVER
        try:
            results = self._method(session, call)(session, call, now)
        except Refusal as refusal:
            detail = refusal.detail if detailed else None
            reply = Reply(session.id, call.request_id, None, {}, E_FAIL, detail, _message(refusal))
        else:
            fault = (Detail.OK, "") if detailed else (None, None)
            reply = Reply(session.id, call.request_id, call.method, results, 0, *fault)
        return self._dialect.reply(reply)

    def _method(self, session: Session, call: Call) -> Callable[[Session, Call, float], Tree]:
        if call.client_id != session.id:
            raise Refusal(
                Detail.ACCESS_DENIED, f"this connection is client {session.id}, not {call.client_id}"
            )
        if (call.component, call.method) not in self._methods:
            raise Refusal(Detail.INVALID_ARGUMENT, f"{call.component} has no method {call.method}")
        return self._methods[call.component, call.method]

    def _slot(self, call: Call) -> Slot:
        return self._sounder.parameters.served(_argument(call, "paramName"))

    def _get(self, session: Session, call: Call, now: float) -> Tree:
        slot = self._slot(call)
        value = self._dialect.typed(slot.name, slot.shown.value, slot.definition.type)
        time = Leaf(str(slot.shown.time), ValueType.TIME)
        loosely = self._dialect.loosely_typed
        return {"paramValue": {"value": loosely(value), "time": loosely(time)}}

    def _set(self, session: Session, call: Call, now: float) -> Tree:
        self._sounder.write(self._slot(call), _argument(call, "paramValue"), now)
        return {}

    def _info(self, session: Session, call: Call, now: float) -> Tree:
        slot = self._slot(call)
        definition, kind = slot.definition, slot.definition.type
        attributes = {
            "AccessLevel": Leaf.of(0),
            "Default": self._dialect.typed(slot.name, slot.default, kind),
            "Description": Leaf.of(definition.description),
            "Name": Leaf.of(slot.leaf),
            "Status": Leaf.of(0),
            "Type": Leaf.of(int(kind)),
        }
        for name, bound in zip(("Minimum", "Maximum"), slot.limits or (), strict=False):
            attributes[name] = Leaf.of(typed_bound(slot, bound), kind)
        return {
            "paramInfo": {
                "attributes": {
                    self._dialect.attribute_name(name): attributes[name] for name in sorted(attributes)
                },
                "value": self._dialect.typed(slot.name, slot.shown.value, kind),
                "timeStamp": Leaf.of(str(slot.shown.time)),
            }
        }

    def _watch(self, session: Session, call: Call, now: float) -> Tree:
        slot, port, notifiers = self._slot(call), _port(call), session.notifiers
        if self._sounder.options.notifications == "refused":
            raise Refusal(Detail.UNSPECIFIED, "this sounder does not notify")
        watches = len(session.watches)
        if watches >= MAX_WATCHES or (port not in notifiers and len(notifiers) >= MAX_NOTIFICATION_PORTS):
            raise Refusal(Detail.UNSPECIFIED, "too many parameter subscriptions")
        cookie = next(self._cookies)
        mute = self._sounder.options.notifications == "never"
        notifiers.setdefault(port, Notifier(self._dialect, now, mute=mute)).watch(slot, cookie)
        return {"cookie": self._dialect.loosely_typed(Leaf.of(cookie))}

    def _unwatch(self, session: Session, call: Call, now: float) -> Tree:
        cookie = _number(call, "cookie")
        if not any(notifier.unwatch(cookie) for notifier in session.notifiers.values()):
            raise Refusal(Detail.INVALID_ARGUMENT, f"there is no cookie {cookie}")
        return {}

    def _subscribe(self, session: Session, call: Call, now: float) -> Tree:
        request, port = self._request(call), _port(call)
        if len(session.subscriptions) >= MAX_SUBSCRIPTIONS:
            raise Refusal(Detail.UNSPECIFIED, f"a client may have {MAX_SUBSCRIPTIONS} subscriptions")
        if not session.subscriptions:
            session.data_port = port
        subscription = Subscription(next(self._subscription_ids), request)
        session.subscriptions[subscription.id] = subscription
        return {"subscriptionID": Leaf.of(subscription.id)}

    def _change(self, session: Session, call: Call, now: float) -> Tree:
        _subscription(session, call).request = self._request(call)
        return {}

    def _unsubscribe(self, session: Session, call: Call, now: float) -> Tree:
        del session.subscriptions[_subscription(session, call).id]
        return {}

    def _request(self, call: Call) -> DataRequest:
        sounder, text = self._sounder, _argument(call, "dataRequest")
        try:
            request = parse_request(text, channel=next(iter(sounder.channels)), strict=False)
        except UsageError as error:
            raise Refusal(Detail.INVALID_ARGUMENT, str(error)) from None
        named = request.channel.lower()
        channel = next(
            (each for each in sounder.channels if named in (each.lower(), (each + SUFFIX).lower())), None
        )
        if channel is None:
            raise Refusal(Detail.INVALID_ARGUMENT, f"there is no channel {request.channel}")
        if getattr(request, "kind", None) == "Angle" and channel in sounder.single_beams:
            raise Refusal(Detail.INVALID_ARGUMENT, f"{channel} has no angles")
        if isinstance(request, AdcpVelocity) and sounder.options.replay:
            raise Refusal(Detail.INVALID_ARGUMENT, "a replay has no currents")
        if sounder.options.refuse_long_ranges and isinstance(request, SampleData | AdcpBackscatter):
            self._refuse_if_long(channel, request.range)
        return request.model_copy(update={"channel": channel})

    def _refuse_if_long(self, channel: str, metres: float) -> None:
        interval, speed = (
            self._sounder.parameters.number(f"TransceiverMgr/{channel}/{leaf}")
            for leaf in ("SampleInterval", "SoundVelocity")
        )
        if metres > MAX_SAMPLES * interval * speed / 2:
            raise Refusal(
                Detail.OUT_OF_RANGE, f"{metres:g} m is more than {MAX_SAMPLES} samples of {channel}"
            )


def _message(error: Exception) -> str:
    """Short enough for one datagram, and fit for XML whatever the client sent."""
    return _UNPRINTABLE.sub("?", str(error)[:_LONGEST_MESSAGE])


def _argument(call: Call, name: str) -> str:
    if (text := call.argument(name)) is None:
        raise Refusal(Detail.INVALID_ARGUMENT, f"{call.method} needs {name}")
    return text


def _number(call: Call, name: str) -> int:
    if not re.fullmatch("[0-9]{1,10}", text := _argument(call, name)):
        raise Refusal(Detail.INVALID_ARGUMENT, f"{name} must be a whole number")
    return int(text)


def _port(call: Call) -> int:
    if not 0 < (port := _number(call, "requestedPort")) < 65536:
        raise Refusal(Detail.INVALID_ARGUMENT, f"{port} is no port")
    return port


def _subscription(session: Session, call: Call) -> Subscription:
    if (number := _number(call, "subscriptionID")) not in session.subscriptions:
        raise Refusal(Detail.INVALID_ARGUMENT, f"there is no subscription {number}")
    return session.subscriptions[number]
