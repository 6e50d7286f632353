"""What every routine offers, and the simplest one."""

from typing import Protocol

from ek80link.control.actuator import Actuator


class Routine(Protocol):
    #: When its next step is due, on the monotonic clock.
    deadline: float

    async def step(self, actuator: Actuator, now: float) -> bool:
        """Do what is due. False once it is over."""


class Timer:
    """Keeps a preset, or the EK80's recording, in place for a time."""

    def __init__(self, until: float) -> None:
        self.deadline = until

    async def step(self, actuator: Actuator, now: float) -> bool:
        return now < self.deadline
