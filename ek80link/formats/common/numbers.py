"""The numbers that a writer gives its channels."""

from itertools import count

from ek80link.records import Channel

#: A file's own number is not believed beyond this.
MAX_NUMBER = 4096


class ChannelNumbers:
    """The sounder's own numbers, kept from file to file, since calibration files go by them."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def in_order(self) -> list[int]:
        return sorted(self._numbers.values())

    def renew(self, channels: tuple[Channel, ...]) -> None:
        """Between files: take over the numbers that the sounder now states, and number its other channels."""
        stated = {each.number: each.id for each in channels if each.number and 0 < each.number <= MAX_NUMBER}
        kept = self._numbers.items() if len(self._numbers) < MAX_NUMBER else ()
        self._numbers = {name: number for name, number in kept if number not in stated}
        self._numbers |= {name: number for number, name in stated.items()}
        for each in channels:
            self.of(each.id, each)

    def of(self, name: str, channel: Channel | None = None) -> int:
        """A channel with no number of its own, or with one that is taken, gets the lowest free one."""
        if name not in self._numbers:
            taken, own = set(self._numbers.values()), channel.number if channel else None
            if own is None or not 0 < own <= MAX_NUMBER or own in taken:
                own = next(each for each in count(1) if each not in taken)
            self._numbers[name] = own
        return self._numbers[name]
