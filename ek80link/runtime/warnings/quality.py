"""The echoes. quality.md says how each is measured."""

from ek80link.runtime.warnings.base import HealthWarning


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
