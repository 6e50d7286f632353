"""What spoils the echoes at sea. It draws its own random numbers, so the rest of the scene stays the same.

Bubbles weaken all of a ping's echoes by 10 to 20 dB. Interference is another sounder's pulse at a random
range, 4 ms long and 40 to 60 dB above the usual noise.
"""

import random
from typing import NamedTuple

from ek80sim.options import Options, check

#: dB that a layer of bubbles takes from every echo, there and back.
BUBBLE_LOSS = (10.0, 20.0)
#: Another sounder's pulse: its seconds, and its dB above the channel's usual noise.
FOREIGN_PULSE, FOREIGN_LEVEL = 0.004, (40.0, 60.0)


class Mishap(NamedTuple):
    """What befalls one ping, on every channel."""

    #: dB more noise, and dB less echo.
    noise: float = 0.0
    loss: float = 0.0
    #: Where another sounder's pulse falls, as a share of the range, and its dB above the usual noise.
    foreign: tuple[float, float] | None = None
    seabed_missed: bool = False


class Troubles:
    def __init__(self, options: Options) -> None:
        self._chance = random.Random(f"troubles {options.seed}")
        self.set(options.noise, options.bubbles, options.interference, options.missed_seabed)

    def set(self, noise: float, bubbles: float, interference: float, missed_seabed: float) -> None:
        check("noise", noise)
        check("bubbles", bubbles)
        check("interference", interference)
        check("missed_seabed", missed_seabed)
        self._noise, self._shares = noise, (bubbles, interference, missed_seabed)

    def next_ping(self) -> Mishap:
        chance = self._chance
        weak, struck, missed = (chance.random() < share for share in self._shares)
        foreign = (chance.random(), chance.uniform(*FOREIGN_LEVEL)) if struck else None
        return Mishap(self._noise, chance.uniform(*BUBBLE_LOSS) if weak else 0.0, foreign, missed)
