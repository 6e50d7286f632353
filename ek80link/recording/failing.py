"""The channels whose latest ping has not reached the disk."""

from ek80link.records import Configuration


class FailingChannels:
    """Time clears nothing, since the next ping may be an hour away. Only a ping that is on disk does."""

    def __init__(self) -> None:
        #: Replaced and never changed, for other threads to read.
        self.ids: frozenset[str] = frozenset()
        self._written: set[str] = set()

    def lost(self, channel: str) -> None:
        self.ids |= {channel}
        self._written.discard(channel)

    def written(self, channel: str) -> None:
        self._written.add(channel)

    def synced(self) -> None:
        self.ids -= self._written
        self._written.clear()

    def configured(self, configuration: Configuration) -> None:
        """A channel that the sounder no longer has will send no ping."""
        self.ids &= {channel.id for channel in configuration.channels}
