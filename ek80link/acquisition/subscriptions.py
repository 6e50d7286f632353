"""The data subscriptions of one connection: which there are, and how far they reach."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial

from ek80link import acoustics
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

_KINDS: dict[Part, SampleKind] = {"power": "Power", "angle": "Angle", "sv": "Sv"}


class Subscriptions:
    """Owns the open subscriptions and their range."""

    def __init__(
        self,
        sounder: Sounder,
        config: AcquisitionConfig,
        range_m: float,
        *,
        on_granted: Callable[[Part, str], None],
        on_data: Callable[[Part, str, Record], None],
        on_loss: Callable[[Part, str, int | None], None],
        on_extra: Callable[[Delivery], None],
    ) -> None:
        self.range_m = range_m
        #: What the sounder refused, for the user.
        self.refusals: list[str] = []
        self._sounder, self._config, self._on_granted = sounder, config, on_granted
        self._on_data, self._on_loss, self._on_extra = on_data, on_loss, on_extra
        self._open: dict[Part, dict[str, Subscription]] = defaultdict(dict)

    async def open(self, settings: Mapping[str, PingSettings]) -> None:
        """Power last, so that no ping comes without what belongs to it."""
        for channel, each in settings.items():
            installed = each.channel
            if installed.transceiver_type != "GPT":
                await self._part("sv", channel)
            await self._part("bottom", channel)
            if installed.beam_type is None and any(installed.angle_sensitivity or (True,)):
                # It may be a single beam, and then a refusal is the right answer.
                await self._part("angle", channel, expected=False)
            elif installed.beam_type:
                await self._part("angle", channel)
        for extra in self._config.subscriptions:
            for request in dict.fromkeys(parse_request(extra.request, channel=each) for each in settings):
                await self._request(request, partial(self._deliver, extra.label, str(request)))
        for channel in settings:
            await self._part("power", channel)

    async def change_range(self, wanted: float) -> None:
        # In this order a ping in between has angles for all its power.
        order: tuple[Part, ...] = ("bottom", "angle", "power")
        for part in order if wanted > self.range_m else reversed(order):
            for channel, subscription in self._open[part].items():
                request = self._wording(part, channel, wanted)
                if request != self._wording(part, channel, self.range_m):
                    await subscription.change(request)
        self.range_m = wanted

    def burst_bytes(self, settings: Mapping[str, PingSettings]) -> int:
        """How much one ping of all channels sends."""
        return 2 * sum(
            min(MAX_SAMPLES, round(self._reach(part, self.range_m) / acoustics.sample_thickness(each)))
            for channel, each in settings.items()
            for part in _KINDS
            if channel in self._open[part]
        )

    @staticmethod
    def _reach(part: Part, range_m: float) -> float:
        return SV_RANGE_M if part == "sv" else range_m

    def _wording(self, part: Part, channel: str, range_m: float) -> DataRequest:
        if part == "bottom":
            # A range that follows the seabed must not stop the detector from finding a deeper one.
            lower = max(range_m, self._config.sounder.range_m)
            upper = min(self._config.sounder.bottom_from_m, lower)
            return BottomDetection(channel=channel, upper_limit=upper, lower_limit=lower)
        return SampleData(channel=channel, kind=_KINDS[part], range=self._reach(part, range_m), range_start=0)

    async def _part(self, part: Part, channel: str, *, expected: bool = True) -> None:
        request = self._wording(part, channel, self.range_m)
        on_data, on_loss = partial(self._on_data, part, channel), partial(self._on_loss, part, channel)
        made = await self._request(request, on_data, on_loss, expected=expected)
        if made is not None:
            self._on_granted(part, channel)
            self._open[part][channel] = made

    def _deliver(self, name: str, request: str, result: Record) -> None:
        self._on_extra(Delivery(result.time, name, request, result))

    async def _request(
        self,
        request: DataRequest,
        on_data: Callable[[Record], None],
        on_loss: Callable[[int | None], None] | None = None,
        *,
        expected: bool = True,
    ) -> Subscription | None:
        try:
            return await self._sounder.subscribe(request, on_data=on_data, on_loss=on_loss, ranges=False)
        except LINK_TROUBLE:
            raise
        except (SounderError, UsageError) as error:
            if expected:
                self.refusals.append(f"{request}: {error}")
            return None
