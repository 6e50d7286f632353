"""When to look deeper for a seabed that the sounder no longer finds, and how deep.

A sweep doubles the depth of the bottom search until the seabed is found or no echo could come back. Each step
slows the pinging, so sweeps that find nothing come ever more rarely.

A sweep begins after two pings with no bottom, and takes a step every two pings. It gives up at
`max_interval`, or where absorption leaves no echo (about 4,000 m at 38 kHz), and tries again after 30 s, then
ever more rarely, down to every ten minutes. Passive pings start no search.
"""

#: Pings with no bottom that begin a sweep, and that end each step. The first may predate the step's change.
EMPTY_PINGS = 2
FIRST_PAUSE_S, LONGEST_PAUSE_S = 30.0, 600.0


class Search:
    """Owns the progress of the sweeps since the seabed was last found."""

    def __init__(self) -> None:
        #: How deep this step looks; None between sweeps.
        self.depth_m: float | None = None
        #: A whole sweep has found nothing.
        self.failed = False
        self._empty_at_step = 0
        self._next_sweep, self._pause_s = 0.0, FIRST_PAUSE_S

    def advance(self, empty_pings: int, usual_m: float, deepest_m: float, now: float) -> None:
        """`empty_pings` counts from the last detection, and `usual_m` is the search between sweeps."""
        if empty_pings < self._empty_at_step + EMPTY_PINGS or (self.failed and now < self._next_sweep):
            return
        self._empty_at_step, searched_m = empty_pings, self.depth_m or usual_m
        if searched_m < deepest_m:
            self.depth_m = min(2 * searched_m, deepest_m)
        else:
            self.depth_m, self.failed = None, True
            self._next_sweep, self._pause_s = now + self._pause_s, min(2 * self._pause_s, LONGEST_PAUSE_S)
