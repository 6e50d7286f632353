"""The config file, the link to shore and transects."""

from dataclasses import field

from ek80link.runtime.warnings.base import HealthWarning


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
