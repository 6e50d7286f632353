"""Every warning: something that a person should know of, while the service stays healthy.

A new warning is a class here, and a line in the `warnings` method of the part that can tell. `str` gives the
text that status shows, which must stand alone, because the manual lists no warnings. A field that drifts
while the matter stays the same is marked `compare=False`, so that it neither fills the log nor starts new
files.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import dataclass_transform


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class HealthWarning:
    """A subclass is a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)
        WARNINGS.append(cls)


#: Every kind of warning.
WARNINGS: list[type[HealthWarning]] = []


# About the settings. These also go into the files, as remarks.


class WaterValueMissing(HealthWarning):
    """The sounder gives no temperature, salinity, acidity or depth, which readers need to work out
    absorption.
    """

    quantity: str

    def __str__(self) -> str:
        return f"The sounder gave no water {self.quantity}, which readers need for absorption."


class VirtualChannels(HealthWarning):
    """A mission or a ping sequence gives one channel several pulses, and the EK80 sends only the first.

    The others' pings may be journalled as missing. They are in the EK80's own files.
    """

    channel: str
    source: str

    def __str__(self) -> str:
        return (
            f"{self.channel} has several virtual channels, according to {self.source}. Only the first can be "
            "recorded, and the settings read may be another's: keep the EK80's own recording on."
        )


class SettingMissing(HealthWarning):
    """The sounder gives no value for a setting that Sv needs. The samples are kept, but their Sv is wrong."""

    channel: str
    parameter: str
    stand_in: float

    def __str__(self) -> str:
        return (
            f"{self.channel}: the sounder gave no {self.parameter}, "
            f"so {self.stand_in:g} stands in and Sv is wrong."
        )


class FmPulse(HealthWarning):
    """A channel sends FM pulses. They are recorded, but give Sv only from the sounder's own files."""

    channel: str

    def __str__(self) -> str:
        return f"{self.channel}: FM pulses are recorded, but give Sv only from the sounder's own files."


class ReferenceMismatch(HealthWarning):
    """The reference file has another pulse than a channel now uses, so its effective pulse is measured."""

    channel: str
    reference: str

    def __str__(self) -> str:
        return f"{self.channel}: {self.reference} does not match this channel's settings."


class RangeTooLong(HealthWarning):
    """The range needs more than the 30,000 samples that the interface carries, so pings end short of it."""

    channel: str
    range_m: float
    reach_m: float = field(compare=False)

    def __str__(self) -> str:
        return (
            f"{self.channel}: a range of {self.range_m:g} m needs more than the interface's 30,000 samples, "
            f"so pings end at {self.reach_m:.0f} m."
        )


class AbsorptionDisagrees(HealthWarning):
    """The sounder's absorption is not what its Environment implies. Readers that use the latter get another
    Sv.
    """

    channel: str
    given_db_m: float = field(compare=False)
    implied_db_m: float = field(compare=False)
    sv_change_db: float = field(compare=False)
    range_m: float = field(compare=False)

    def __str__(self) -> str:
        return (
            f"{self.channel}: the sounder's absorption is {self.given_db_m:.6f} dB/m but its Environment "
            f"implies {self.implied_db_m:.6f}, which changes Sv by {self.sv_change_db:.2f} dB "
            f"at {self.range_m:.0f} m."
        )


class DatumAssumed(HealthWarning):
    """The echo has not yet shown what bottom depths count from. A flat seabed in range settles it."""

    datum: str

    def __str__(self) -> str:
        return (
            f"Bottom depths are assumed to count from the {self.datum}, until a clear seabed echo tells. "
            "If that is wrong, they are out by the transducer's depth."
        )


class KeelMoved(HealthWarning):
    """The drop keel has moved, and no channel is known to be on it."""

    def __str__(self) -> str:
        return (
            "The drop keel has moved, but no channel is known to be on it, so no depth follows it. "
            "Set drop_keel to true or false under [[sounder.channels]]."
        )


class ChannelsReordered(HealthWarning):
    """The sounder's order of channels has changed. The files keep the first one until a restart."""

    def __str__(self) -> str:
        return (
            "The sounder now lists its channels in another order. They keep their earlier numbers until "
            "the service restarts."
        )


# About the connection and the config


class TransducerDepthUnknown(HealthWarning):
    """Bottom depths cannot be converted between the surface and the transducer."""

    channels: tuple[str, ...]
    datum: str

    def __str__(self) -> str:
        return (
            f"The transducer's depth is unknown on {', '.join(self.channels)}, so bottom depths from the "
            f"{self.datum} cannot be converted for every format. Set offset_m under [[sounder.channels]]."
        )


class BottomOffEcho(HealthWarning):
    """Bottom depths fit the echo from neither datum. A slope can do that, or a wrong transducer depth."""

    excess_m: float = field(compare=False)

    def __str__(self) -> str:
        return (
            f"The sounder's depths less the range of the seabed's echo are {self.excess_m:+.1f} m, which is "
            "neither zero nor the transducer's depth. Over a flat seabed, check [[sounder.channels]]."
        )


class NoAngles(HealthWarning):
    """A channel has sent no angles for eight pings in a row, so only its power is recorded."""

    channel: str

    def __str__(self) -> str:
        return f"{self.channel}: the sounder sends no angles, so only power is recorded."


class SettingsNotNotified(HealthWarning):
    """The sounder does not notify changes of its settings. They are read instead, and can be a ping late."""

    def __str__(self) -> str:
        return "The sounder does not notify its settings, so a change can reach the files late."


class PingsNotAnnounced(HealthWarning):
    """The sounder's announcements of its pings do not arrive, so a ping that is wholly lost has no `gap`
    line.

    The journal has its span instead. If this is new, a firewall may be dropping the notifications.
    """

    def __str__(self) -> str:
        return "The sounder does not announce its pings' times, so the journal cannot name a lost one."


class SmallSocketBuffer(HealthWarning):
    """One ping is larger than the socket buffer, so samples can be lost. On Linux, install the sysctl snippet."""

    buffer_bytes: int
    ping_bytes: int = field(compare=False)

    def __str__(self) -> str:
        return (
            f"The socket buffer holds {self.buffer_bytes // 1000} kB but one ping is "
            f"{self.ping_bytes // 1000} kB, so a busy moment loses samples. "
            "Raise net.core.rmem_max, as systemd/60-ek80link.conf does."
        )


class DiskFilling(HealthWarning):
    """The disk in use has room for less than 6 hours of pinging. Move closed files away."""

    directory: Path
    hours: float = field(compare=False)

    def __str__(self) -> str:
        return f"{self.directory} has room for {self.hours:.1f} more hours. Move closed files away."


class MirrorOnSameDisk(HealthWarning):
    """The mirror is on the recording's disk or the system's, perhaps because its own is not mounted."""

    directory: Path

    def __str__(self) -> str:
        return f"The mirror {self.directory} is on the recording's disk or the system's. Is its own mounted?"


class MirrorBehind(HealthWarning):
    """The mirror has had a backlog for an hour, so its disk or link may be too slow."""

    directory: Path

    def __str__(self) -> str:
        return f"The mirror {self.directory} has not caught up for an hour."


class MirrorMissed(HealthWarning):
    """Files left the recording folder before they were copied to the mirror. Put back, they are copied."""

    files: int
    first: str

    def __str__(self) -> str:
        others = f" and {self.files - 1} more" if self.files > 1 else ""
        return f"The mirror lacks what was moved away before it could be copied: {self.first}{others}."


class OnSystemDisk(HealthWarning):
    """The recording folder is one such as `/mnt/data`, and no disk is mounted there."""

    directory: Path

    def __str__(self) -> str:
        return (
            f"No disk is mounted at {self.directory}, so recording fills the system disk. "
            "List the disk in /etc/fstab, or use a folder further down if this is meant."
        )


class IntervalTooShort(HealthWarning):
    """The fixed interval ends before the echo from the end of the range is back. The sounder must then ping
    more slowly or cut its pings short. Lengthen the interval, or shorten `sounder.range_m`.
    """

    interval_s: float
    range_m: float = field(compare=False)
    listening_s: float = field(compare=False)

    def __str__(self) -> str:
        return (
            f"The interval of {self.interval_s:g} s is shorter than the {self.listening_s:g} s that a range "
            f"of {self.range_m:g} m needs: lengthen it, or shorten range_m."
        )


class FixedIntervalNotKept(HealthWarning):
    """The sounder pings over 10% more slowly than its fixed interval. Its longest range or bottom search, or
    another program's, may hold it back.
    """

    interval_s: float
    measured_s: float = field(compare=False)

    def __str__(self) -> str:
        return (
            f"The interval of {self.interval_s:g} s is not kept: the sounder pings every "
            f"{self.measured_s:.2f} s. Shorten range_m and the EK80's own ranges, or lengthen the interval."
        )


class NoPosition(HealthWarning):
    """Pings have had no position for 10 s. Check the GPS feed, or the sounder's own navigation."""

    def __str__(self) -> str:
        return "Pings have no position: neither a sensor feed nor the sounder gives a fix."


class FeedHasNoFix(HealthWarning):
    """A receiver has sent only positions without a fix for 5 s. Check its antenna."""

    feed: str

    def __str__(self) -> str:
        return f"The feed {self.feed} sends positions without a fix: check the receiver and its antenna."


class MultibeamSetupMissing(HealthWarning):
    """A multibeam pings, but no installation or runtime datagram has come or is in its earlier files."""

    feed: str
    missing: tuple[str, ...]

    def __str__(self) -> str:
        return (
            f"The feed {self.feed} has sent no {' or '.join(self.missing)} datagram, so its .all files lack "
            "the sonar's mounting or settings. Stop and start the export at the sonar."
        )


class AdcpDoubt(HealthWarning):
    """An ADCP's datagrams are recorded, but their currents are missing or look wrong."""

    feed: str
    text: str

    def __str__(self) -> str:
        return f"The feed {self.feed}: {self.text}"


class SourceNotHeard(HealthWarning):
    """The source that `[navigation]` names is silent or misspelt, so the best of the others stands in."""

    key: str
    name: str
    heard: tuple[str, ...] = field(compare=False)

    def __str__(self) -> str:
        heard = ", ".join(self.heard) or "none"
        return (
            f'navigation.{self.key} names "{self.name}", which is not heard. The sources that are: {heard}.'
        )


class UnmatchedChannel(HealthWarning):
    """The config file names a channel that the sounder does not have, so that line has no effect."""

    key: str
    name: str
    #: The sounder's channels, each as a person would name it.
    known: tuple[str, ...]

    def __str__(self) -> str:
        return (
            f"{self.key} {self.name!r} matches no channel, so it has no effect. "
            f"The sounder has {', '.join(self.known)}."
        )


class ReloadNeeded(HealthWarning):
    """The config file has changes that wait for a reload."""

    keys: tuple[str, ...]

    def __str__(self) -> str:
        return f"The config file has changed, and `ek80link reload` would take {', '.join(self.keys)}."


class RestartNeeded(HealthWarning):
    """The config file has changes that wait for a restart."""

    keys: tuple[str, ...]

    def __str__(self) -> str:
        return f"The config file has changed, and only a restart will take {', '.join(self.keys)}."


class ConfigUnusable(HealthWarning):
    """The config file has a mistake, so the earlier settings stay."""

    error: str

    def __str__(self) -> str:
        return (
            "The config file cannot be reloaded, so the earlier settings stay in force. "
            f"Mend it before the next restart: {self.error}"
        )


class ShoreLinkDown(HealthWarning):
    """Nothing has got through to the broker for half an hour. Messages wait on disk meanwhile."""

    hours: float = field(compare=False)
    backlog: int = field(compare=False)
    error: str = field(compare=False)

    def __str__(self) -> str:
        return f"Shore has had nothing for {self.hours:.1f} h, with {self.backlog} to send: {self.error}."


class DigestsNotKept(HealthWarning):
    """The state folder cannot be used. Digests are still served and sent, but a restart would lose them."""

    failure: str

    def __str__(self) -> str:
        return f"Digests are not being kept on disk: {self.failure}."


class MultibeamNotCovered(HealthWarning):
    """A multibeam is pinging while there are zones or an inhibit. Those silence only the EK80."""

    feed: str

    def __str__(self) -> str:
        return (
            f"The multibeam {self.feed} is live, and is NOT covered by zones or an inhibit: stop it yourself."
        )


class TransectNotSaved(HealthWarning):
    """No disk has taken a transect's mark, so a restart would lose it. It is saved as soon as one can."""

    names: tuple[str, ...]

    def __str__(self) -> str:
        return f"No disk has taken the marks of {', '.join(self.names[-5:])}, so a restart would lose them."


# About the echoes. quality.md says how each is measured.


class NoiseRisen(HealthWarning):
    """A channel's background noise has stayed at least 6 dB above what was usual."""

    channel: str
    rise_db: float
    #: The ship's speed, if that has risen too.
    knots: float | None
    bubbles: bool

    def __str__(self) -> str:
        if self.knots is not None:
            cause = f"the ship's higher speed, {self.knots:.0f} knots. Slow down if the range is needed"
        elif self.bubbles:
            cause = "the weather, since there are bubbles too"
        else:
            cause = "machinery or electrical equipment. Ask what was switched on"
        return (
            f"{self.channel}: the noise rose by {self.rise_db:.0f} dB, which shortens the usable range. "
            f"The likely cause is {cause}."
        )


class Bubbles(HealthWarning):
    """At least 15% of a channel's pings have been weak at every depth for some minutes."""

    channel: str
    share: float

    def __str__(self) -> str:
        return (
            f"{self.channel}: about {self.share:.0%} of pings were weakened, so Sv reads low. The likely "
            "cause is bubbles under the hull. Slow down, change the heading or lower the drop keel."
        )


class Interference(HealthWarning):
    """At least 8% of a channel's pings have had spikes for some minutes."""

    channel: str
    share: float

    def __str__(self) -> str:
        return (
            f"{self.channel}: at least {self.share:.0%} of pings were struck by spikes. The likely cause is "
            "another sounder, an ADCP or a speed log. Synchronise it or switch it off."
        )


class SeabedMissed(HealthWarning):
    """For some minutes, a quarter of a channel's pings have had an undetected seabed."""

    channel: str
    share: float
    bubbles: bool

    def __str__(self) -> str:
        cause = "bubbles" if self.bubbles else "a steep or soft seabed, or the limits of the bottom search"
        return (
            f"{self.channel}: the seabed was within range but not detected in about {self.share:.0%} of "
            f"pings. The likely cause is {cause}."
        )
