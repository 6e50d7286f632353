"""The data subscriptions of one connection: which there are, and how far they reach.

A sounder may refuse a range that needs more samples than a message carries, so no channel is asked for one.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial

from ek80link import acoustics
from ek80link.acquisition.clock_correction import ClockCorrection
from ek80link.acquisition.config import AcquisitionConfig
from ek80link.acquisition.pings.assembler import Part
from ek80link.client import Sounder, Subscription
from ek80link.client.failures import LINK_TROUBLE
from ek80link.errors import UsageError
from ek80link.protocol.errors import SounderError
from ek80link.protocol.payloads import MAX_SAMPLES
from ek80link.protocol.subscriptions import BottomDetection, DataRequest, SampleData, parse_request
from ek80link.records import Delivery, PingSettings, Record
from ek80link.records.results import SampleKind

#: The sounder's own Sv is taken to this range on every ping, so that a new pulse is measured at once.
SV_RANGE_M = 60.0
#: A reach that is set by the number of samples follows the sound speed only in steps of this share.
REACH_STEP = 0.01

_KINDS: dict[Part, SampleKind] = {"power": "Power", "angle": "Angle", "sv": "Sv"}


class Subscriptions:
    """Owns the open subscriptions and their range."""

    def __init__(
        self,
        sounder: Sounder,
        config: AcquisitionConfig,
        range_m: float,
        correction: ClockCorrection,
        *,
        left_out_m: Callable[[str], float],
        on_granted: Callable[[Part, str], None],
        on_data: Callable[[Part, str, Record], None],
        on_loss: Callable[[Part, str, int | None], None],
        on_extra: Callable[[Delivery], None],
    ) -> None:
        self.range_m, self._correction = range_m, correction
        #: The lower limit of the bottom search from the next `follow` on; None for the range.
        self.search_m: float | None = None
        #: How much of a channel's range lies above its transducer, and so is asked for on top of `range_m`.
        self._left_out_m = left_out_m
        #: What the sounder refused, for the user: by part and channel, or by the text of a further request.
        self._refused: dict[object, str] = {}
        self._sounder, self._config, self._on_granted = sounder, config, on_granted
        self._on_data, self._on_loss, self._on_extra = on_data, on_loss, on_extra
        self._open: dict[Part, dict[str, Subscription]] = defaultdict(dict)

    @property
    def refusals(self) -> list[str]:
        return list(self._refused.values())

    async def open(self, settings: Mapping[str, PingSettings]) -> None:
        """Power last, so that no ping comes without what belongs to it."""
        for each in settings.values():
            await self._companions(each)
        for extra in self._config.subscriptions:
            for request in dict.fromkeys(parse_request(extra.request, channel=each) for each in settings):
                await self._request(str(request), request, partial(self._deliver, extra.label, str(request)))
        for each in settings.values():
            await self._part("power", each)

    async def reopen(self, settings: PingSettings) -> None:
        """Subscribe to one channel afresh. The others go on undisturbed."""
        for of_part in list(self._open.values()):
            if subscription := of_part.pop(settings.channel.id, None):
                await subscription.close()
        await self._companions(settings)
        await self._part("power", settings)

    async def follow(self, range_m: float, settings: Mapping[str, PingSettings]) -> None:
        """Reach as far as is wanted, and as the channels' sample intervals allow."""
        for channel, each in settings.items():
            # In this order a ping in between has angles for all its power.
            order: tuple[Part, ...] = ("sv", "bottom", "angle", "power")
            power = self._open["power"].get(channel)
            wanted_m = _asked_m(self._wording("power", each, range_m))
            shorter = power is not None and wanted_m < _asked_m(power.request)
            for part in reversed(order) if shorter else order:
                request, subscription = self._wording(part, each, range_m), self._open[part].get(channel)
                if subscription is None or request == subscription.request:
                    continue
                near = math.isclose(_asked_m(request), _asked_m(subscription.request), rel_tol=REACH_STEP)
                if part == "bottom" or range_m != self.range_m or not near:
                    await subscription.change(request)
        self.range_m = range_m

    def burst_bytes(self, settings: Mapping[str, PingSettings]) -> int:
        """How much one ping of all channels sends."""
        return 2 * sum(
            round(_reach(part, self.range_m, each) / acoustics.sample_thickness(each))
            for channel, each in settings.items()
            for part in _KINDS
            if channel in self._open[part]
        )

    async def _companions(self, settings: PingSettings) -> None:
        installed = settings.channel
        if installed.transceiver_type != "GPT":
            await self._part("sv", settings)
        await self._part("bottom", settings)
        if installed.beam_type is None and any(installed.angle_sensitivity or (True,)):
            # It may be a single beam, and then a refusal is the right answer.
            await self._part("angle", settings, expected=False)
        elif installed.beam_type:
            await self._part("angle", settings)

    def _wording(self, part: Part, settings: PingSettings, range_m: float) -> DataRequest:
        channel = settings.channel.id
        if part == "bottom":
            lower = self.search_m or range_m
            upper = min(self._config.sounder.bottom_from_m, lower)
            return BottomDetection(channel=channel, upper_limit=upper, lower_limit=lower)
        reach = _reach(part, range_m + self._left_out_m(channel), settings)
        return SampleData(channel=channel, kind=_KINDS[part], range=reach, range_start=0)

    async def _part(self, part: Part, settings: PingSettings, *, expected: bool = True) -> None:
        request, channel = self._wording(part, settings, self.range_m), settings.channel.id
        on_data, on_loss = partial(self._on_data, part, channel), partial(self._on_loss, part, channel)
        made = await self._request((part, channel), request, on_data, on_loss, expected=expected)
        if made is not None:
            self._on_granted(part, channel)
            self._open[part][channel] = made

    def _deliver(self, name: str, request: str, result: Record) -> None:
        self._on_extra(Delivery(result.time, name, request, result))

    async def _request(
        self,
        key: object,
        request: DataRequest,
        on_data: Callable[[Record], None],
        on_loss: Callable[[int | None], None] | None = None,
        *,
        expected: bool = True,
    ) -> Subscription | None:
        def arrived(result: Record) -> None:
            on_data(self._correction.record(result))

        def lost(time: int | None) -> None:
            if on_loss:
                on_loss(time and self._correction.time(time))

        self._refused.pop(key, None)
        try:
            return await self._sounder.subscribe(request, on_data=arrived, on_loss=lost, ranges=False)
        except LINK_TROUBLE:
            raise
        except (SounderError, UsageError) as error:
            if expected:
                self._refused[key] = f"{request}: {error}"
            return None


def _reach(part: Part, range_m: float, settings: PingSettings) -> float:
    # Half a sample short, so that no rounding of the sounder's makes it one too many.
    longest = math.floor(1000 * (MAX_SAMPLES - 0.5) * acoustics.sample_thickness(settings)) / 1000
    return min(SV_RANGE_M if part == "sv" else range_m, longest)


def _asked_m(request: DataRequest) -> float:
    return (request.range or 0.0) if isinstance(request, SampleData) else 0.0
