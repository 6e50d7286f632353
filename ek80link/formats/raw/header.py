"""What each .raw file starts with, and the Parameter datagrams that go with it."""

import math
from contextlib import suppress
from dataclasses import replace

from ek80link import acoustics
from ek80link.acoustics.pulse import band_pass, nearest_slope
from ek80link.errors import FormatError, UsageError
from ek80link.formats.common import cruise
from ek80link.formats.raw import configuration_xml, settings_xml
from ek80link.formats.raw.ancillary import encode_note
from ek80link.formats.raw.layout import datagram
from ek80link.formats.raw.samples import channel_field, encode_filter
from ek80link.records import Channel, Configuration, Cruise, Filter, PingSettings

CACHED_PARAMETERS = 256
#: Where made-up filters miss the effective pulse length by more than this, the file says so.
STAND_IN_TOLERANCE_DB = 0.01
#: Seconds. For placeholder filters, when no ping has shown any sample interval.
_USUAL_INTERVAL = 0.000256
_OURS = ("measured", "reference")


class Header:
    """One configuration, encoded once for all the files made under it."""

    def __init__(self, configuration: Configuration, of_cruise: Cruise = cruise.UNKNOWN) -> None:
        if configuration.ek60_format:
            raise FormatError(
                f"this is a file in the EK60's format ({configuration.sounder}), whose pings state their own "
                "absorption. The EK80's .raw format cannot carry that, so Sv would shift by several dB: "
                "keep the original, or convert it to evd or hac"
            )
        self.configuration = configuration
        self.channels = {channel.id: channel for channel in configuration.channels}
        water, remark = settings_xml.completed(configuration.environment)
        stated = replace(
            configuration,
            channels=tuple(map(_stated, configuration.channels)),
            remarks=tuple(dict.fromkeys(configuration.remarks + remark)),
        )
        self._xml, self._written = configuration_xml.encode(stated, of_cruise)
        #: The EK80's format has no field for it, so other programs get it as an annotation.
        self._cruise_note = cruise.sentence(of_cruise)
        #: Each channel's id as binary datagrams hold it, in the file's order.
        self.fields = {name: channel_field(written) for name, written in self._written.items()}
        self._environment = settings_xml.encode_environment(water)
        self._filters: dict[str, tuple[Filter, ...]] = {}
        self._parameters: dict[int, tuple[PingSettings, bytes]] = {}

    def describes(self, other: Configuration) -> bool:
        own = self.configuration
        return (
            replace(other, time=own.time) == own
            and other.xml == own.xml
            and other.environment.xml == own.environment.xml
        )

    def configuration_datagram(self, time: int) -> bytes:
        return datagram(b"XML0", time, self._xml)

    def begin(self, time: int, first: PingSettings | None) -> bytes:
        """The datagrams that open a file whose first ping has these settings.

        All have one time: echopype's Sv fails on filters of differing times.
        """
        self._filters = {
            name: _kept_filters(channel) or _made_up(channel, _interval(channel, first))
            for name, channel in self.channels.items()
        }
        self._parameters.clear()
        filters = (
            encode_filter(time, field, stage)
            for name, field in self.fields.items()
            for stage in self._filters[name]
        )
        environment = datagram(b"XML0", time, self._environment)
        note = encode_note(time, self._cruise_note) if self._cruise_note else b""
        return b"".join((self.configuration_datagram(time), *filters, environment, note))

    def parameter(self, settings: PingSettings) -> bytes:
        """The body of a Parameter datagram."""
        # By identity, which is far cheaper than by value. The entry keeps its settings alive.
        known = self._parameters.get(id(settings))
        if known is None:
            if len(self._parameters) >= CACHED_PARAMETERS:
                self._parameters.clear()
            name = self._written[settings.channel.id]
            known = settings, settings_xml.encode_parameter(settings, name, self._slope(settings))
            self._parameters[id(settings)] = known
        return known[1]

    def shortfalls(self, settings: PingSettings) -> list[str]:
        """Notes on where filters of our making will mislead another reader about such pings."""
        channel, wanted = settings.channel, settings.effective_pulse_duration
        if settings.pulse_form != "CW" or (channel.filters and channel.calibration not in _OURS):
            return []
        filters, rate = self._filters[channel.id], acoustics.sample_rate(channel)
        notes = []
        if not acoustics.decimates_to(filters, settings.sample_interval, rate):
            notes.append(f"The filters of {channel.id} do not decimate to its sample interval, as ESP3 needs")
        if wanted and channel.transceiver_type != "GPT":
            with suppress(UsageError):
                rebuilt = acoustics.effective_pulse(
                    filters,
                    frequency=settings.frequency,
                    pulse_duration=settings.pulse_duration,
                    slope=self._slope(settings),
                    sample_rate=rate,
                )
                if abs(miss := 10 * math.log10(rebuilt / wanted)) > STAND_IN_TOLERANCE_DB:
                    notes.append(
                        f"The filters of {channel.id} cannot give its effective pulse length of "
                        f"{wanted * 1000:.4g} ms: add {miss:.2f} dB to Sv from this file"
                    )
        return notes

    def _slope(self, settings: PingSettings) -> float:
        channel = settings.channel
        if _kept_filters(channel) or channel.transceiver_type == "GPT" or settings.pulse_form != "CW":
            return settings.slope
        length = settings.effective_pulse_duration or settings.pulse_duration
        filters, rate = self._filters[channel.id], acoustics.sample_rate(channel)
        try:
            return nearest_slope(filters, length, settings.frequency, settings.pulse_duration, rate)
        except UsageError:
            # Settings that describe no pulse are no reason to lose the samples.
            return settings.slope


def _kept_filters(channel: Channel) -> tuple[Filter, ...]:
    """The first release's stand-in did not decimate, which cost ESP3 18 dB, so a copy gets a new one."""
    outdated = channel.calibration == "measured" and all(each.decimation == 1 for each in channel.filters)
    return () if outdated else channel.filters


def _stated(channel: Channel) -> Channel:
    """Without filters, only a GPT's length is right, or one that was measured."""
    channel = replace(channel, filters=_kept_filters(channel))
    if channel.filters or channel.transceiver_type == "GPT" or channel.calibration == "measured":
        return channel
    return replace(channel, calibration="uncalibrated")


def _interval(channel: Channel, first: PingSettings | None) -> float:
    """A channel that has yet to ping may not have said. Most often all have the same."""
    if first and (first.channel.id == channel.id or not channel.sample_interval):
        return first.sample_interval
    return channel.sample_interval or _USUAL_INTERVAL


def _made_up(channel: Channel, sample_interval: float) -> tuple[Filter, ...]:
    """If one channel lacks filters, even a GPT, echopype uses the nominal pulse length for all, or fails."""
    try:
        return band_pass(channel.frequency, acoustics.sample_rate(channel), sample_interval, cycles=1)
    except UsageError:
        return acoustics.UNIT_FILTERS
