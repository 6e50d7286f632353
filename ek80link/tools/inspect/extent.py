"""The span of a value over a file."""

from dataclasses import dataclass

from ek80link.records import times


@dataclass(slots=True)
class Extent:
    """The least and the greatest of some values."""

    low: float | None = None
    high: float | None = None

    def add(self, value: float) -> None:
        if self.low is None or value < self.low:
            self.low = value
        if self.high is None or value > self.high:
            self.high = value

    def join(self, other: "Extent") -> None:
        for value in (other.low, other.high):
            if value is not None:
                self.add(value)

    def as_times(self) -> list[str | None]:
        return [None if each is None else times.to_iso(int(each)) for each in (self.low, self.high)]
