"""The sounder and the feeds"""

import re
from dataclasses import field

from ek80link.runtime.alarms.base import Alarm


class SounderLost(Alarm, name="sounder_lost"):
    """There is no link to the sounder, so no ping is recorded. The alarm's text says why.

    Check the cable, that the EK80 runs as a server, its address and the password. It reconnects by itself.
    """

    reason: str

    def __str__(self) -> str:
        return f"No link to the sounder: {self.reason}"


class NoChannels(Alarm, name="no_channels"):
    """The sounder lists no echo sounder channel, which is usual while it starts.

    If it lasts, check the transceivers at the EK80.
    """

    def __str__(self) -> str:
        return "The sounder lists no echo sounder channel. Check its transceivers."


class NoSamples(Alarm, name="no_samples"):
    """The sounder shows that it pings, but the samples do not arrive. The service keeps logging in afresh.

    Let all UDP from the sounder through this computer's firewall.
    """

    def __str__(self) -> str:
        return "The sounder pings but no samples arrive. Let its UDP through this host's firewall."


class NoPings(Alarm, name="no_pings"):
    """The sounder says that it is running, but shows no ping. The service keeps logging in afresh.

    Look at the EK80's echogram. If it stands still, check the transceivers and the synchronisation there.
    """

    def __str__(self) -> str:
        return "The sounder says that it is running, but no ping comes. Look at the EK80's echogram."


class ChannelSilent(Alarm, name="channel_silent"):
    """The other channels ping, but nothing comes of this one. The service keeps subscribing to it afresh.

    Check its transceiver at the EK80. If it is meant to be silent, give it `expect_pings = false` under
    `[[sounder.channels]]`.
    """

    channels: tuple[str, ...]

    def __str__(self) -> str:
        return (
            f"Nothing comes of {', '.join(self.channels)} while the other channels ping. Check it at the "
            "EK80, or set expect_pings = false for it."
        )


class PingsMissing(Alarm, name="pings_missing"):
    """A ping was lost in the last minute.

    Look at the losses in status. If Linux dropped datagrams, install the sysctl snippet. Otherwise
    check the network.
    """

    def __str__(self) -> str:
        return "Pings were lost in the last minute. The losses say why, and the journal which."


class SubscriptionRefused(Alarm, name="subscription_refused"):
    """The sounder would not give something that was asked for. The rest is recorded.

    Run `ek80link doctor`, which says what this sounder offers.
    """

    refusals: tuple[str, ...]

    def __str__(self) -> str:
        return f"The sounder refused {'; '.join(self.refusals)}"


class Uncalibrated(Alarm, name="uncalibrated"):
    """A channel's effective pulse is not known, so its Sv may be up to 4 dB low. The samples are right.

    Set `sounder.reference_raw` to a file that the sounder wrote with these settings.
    """

    channels: tuple[str, ...]

    def __str__(self) -> str:
        return (
            f"Sv may be up to 4 dB low on {', '.join(self.channels)}, because the effective pulse is not "
            "known. Set sounder.reference_raw to a file that the sounder wrote with these settings."
        )


class SamplesFromSurface(Alarm, name="samples_from_surface"):
    """The sounder's samples count from the surface, so echoes are recorded too deep and near Sv too high.

    Set `sounder.sample_origin = "surface"`.
    """

    shift_m: float = field(compare=False)

    def __str__(self) -> str:
        return (
            f"The samples count from the surface, not the transducer: every echo is {self.shift_m:.1f} m too "
            'deep, and near Sv is too high. Set sample_origin = "surface" under [sounder].'
        )


class OriginContradicted(Alarm, name="sample_origin_wrong"):
    """The sounder's own Sv contradicts `sounder.sample_origin`, so echoes are recorded at the wrong range.

    Remove the setting, or correct the transducer's depth on the EK80.
    """

    shift_m: float = field(compare=False)

    def __str__(self) -> str:
        return (
            f"With sounder.sample_origin as set, every echo is {abs(self.shift_m):.1f} m too "
            f"{'deep' if self.shift_m > 0 else 'shallow'}. Remove it, or correct the transducer's depth."
        )


class DatumContradicted(Alarm, name="bottom_datum_wrong"):
    """The seabed's echo contradicts `sounder.bottom_datum`, so depths are out by the transducer's depth.

    Remove that setting and restart the service.
    """

    setting: str
    found: str

    def __str__(self) -> str:
        return (
            f'sounder.bottom_datum is "{self.setting}", but the echo shows that depths count from the '
            f"{self.found}, so they are out by the transducer's depth. Remove that setting."
        )


class _OfFeed(Alarm):
    feed: str
    url: str

    @property
    def name(self) -> str:
        return self.kind.format(feed=re.sub(r"\W", "_", self.feed.lower()))

    @property
    def _the_feed(self) -> str:
        return f"The feed {self.feed} ({self.url})"


class FeedDown(_OfFeed, name="feed_down_{feed}"):
    """The feed cannot be opened, or keeps hanging up. The service keeps trying.

    Follow the alarm's text, which gives the cause and its remedy.
    """

    reason: str
    keeps_hanging_up: bool = False

    def __str__(self) -> str:
        return (
            f"{self._the_feed} {'does not stay' if self.keeps_hanging_up else 'is not'} open: {self.reason}."
        )


class FeedSilent(_OfFeed, name="feed_silent_{feed}"):
    """Nothing has come on the feed for 30 s.

    Check the instrument, where it sends to, and the firewall.
    """

    def __str__(self) -> str:
        return f"{self._the_feed} is silent: check the instrument, where it sends to, and the firewall."


class FeedGarbled(_OfFeed, name="feed_garbled_{feed}"):
    """Bytes come, but there has been no good telegram for 30 s.

    Check the baud rate, which is the usual cause, and the instrument's output format.
    """

    remedy: str

    def __str__(self) -> str:
        return f"{self._the_feed} sends nothing that can be read: {self.remedy}."


class FeedOverflow(_OfFeed, name="feed_overflow_{feed}"):
    """In the last minute more came on the feed than its buffer holds, and part of it was lost.

    Look for something else that sends to its port, or on Linux install the sysctl snippet.
    """

    def __str__(self) -> str:
        return (
            f"{self._the_feed} loses data, because more comes than its receive buffer holds: "
            "look for another sender on its port, or raise net.core.rmem_max."
        )


class FeedClock(_OfFeed, name="feed_clock_{feed}"):
    """The sensor's time is over 10 s from this computer's.

    Set the computer's clock, because it stamps the sensor records. If it is right, the receiver may have had
    a GPS week rollover.
    """

    ahead_s: float = field(compare=False)

    def __str__(self) -> str:
        side = "ahead of" if self.ahead_s > 0 else "behind"
        return (
            f"{self._the_feed} gives a time {abs(self.ahead_s):,.0f} s {side} this computer's: "
            "set the computer's clock, which stamps the records, or check the receiver."
        )
