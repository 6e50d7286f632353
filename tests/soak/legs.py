"""What a run is made of: how long it lasts, how fast the sounder pings, and how often something happens."""

from dataclasses import dataclass

DAY_S = 86_400


@dataclass(frozen=True)
class Leg:
    days: float
    #: Seconds from the start of one fault to the start of the next, on average.
    fault_every_s: float
    #: Ping intervals in seconds: each fault meets one of the first, and the second holds between faults.
    intervals_s: tuple
    calm_interval_s: float
    #: The duty cycle.
    every_minutes: float
    on_minutes: float
    #: Whether the periods of `pace` are lengthened between faults.
    slowed: bool = False
    #: The faults to deal, in this order and however long it takes. By default all kinds, shuffled.
    script: tuple = ()


LEGS = {
    "long": Leg(100, 10 * 3600, (1, 2, 5, 5, 30), 240, every_minutes=360, on_minutes=270, slowed=True),
    "wire": Leg(2, 900, (1, 2, 5, 5, 30), 5, every_minutes=60, on_minutes=50),
}


def scripted(*faults, interval_s=3):
    """One fault straight after another."""
    return Leg(0, 0, (interval_s,), interval_s, every_minutes=10, on_minutes=9.5, script=faults)
