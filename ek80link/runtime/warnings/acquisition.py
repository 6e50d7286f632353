"""The sounder and the feeds."""

from dataclasses import field

from ek80link.runtime.warnings.base import HealthWarning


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
    """One ping is larger than the socket buffer, so samples can be lost. The sysctl snippet enlarges it."""

    buffer_bytes: int
    ping_bytes: int = field(compare=False)

    def __str__(self) -> str:
        return (
            f"The socket buffer holds {self.buffer_bytes // 1000} kB but one ping is "
            f"{self.ping_bytes // 1000} kB, so a busy moment loses samples. "
            "Raise net.core.rmem_max, as systemd/60-ek80link.conf does."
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
