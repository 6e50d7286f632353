"""The ping interval."""

from dataclasses import field

from ek80link.runtime.warnings.base import HealthWarning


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
