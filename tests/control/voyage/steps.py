"""What a voyage is drawn from, and how one is run."""

import asyncio
import operator
import tempfile
from pathlib import Path

from hypothesis import strategies as st

from ek80link.protocol.catalogue import PING_MODE, PLAY_STATE
from tests.control.voyage.judge import SILENCE_S, STRIPS
from tests.control.voyage.ship import MODE, POWER, PRESETS, TABLES, Ship
from tests.virtual.time import VirtualLoop

#: What is listed more than once comes more often. Without that the sounder would seldom be pinging.
ACTS = [
    *[("start", ())] * 5,
    *[("mend", ())] * 6,
    *[("lift", ()), ("release", ()), ("restart", ()), ("noise", ())] * 2,
    ("stop", ()),
    ("undo", ()),
    ("kill", ()),
    ("restart", ()),
    *[("inhibit", (seconds,)) for seconds in (None, 4, 20)],
    *[("preset", (name, None)) for name in PRESETS],
    *[("preset", (name, 12)) for name in ("survey", "quiet", "listen")],
    *[("interval", each) for each in ((0.7, False), (1.0, True), (3.0, True))],
    *[("set", each) for each in ((MODE, 0), (POWER, 800), (PING_MODE, "Interval"))],
    *[("operator", each) for each in ((PLAY_STATE, "Running"), (MODE, 0)) * 2],
    *[("operator", each) for each in ((PLAY_STATE, "Stopped"), (MODE, 1), (POWER, 1200))],
    *[("operator", (PING_MODE, mode)) for mode in ("Single step", "Interval")],
    *[("reload", (word,)) for word in (*TABLES, *STRIPS)],
    *[("reboot", (new_port,)) for new_port in (True, False)],
    *[("cable", (False,)), ("gps", (False,))] * 2,
    *[("at_write", (count, "restart")) for count in (1, 2, 3, 5)],
    ("at_write", (1, "cable", False)),
    ("at_write", (2, "inhibit", 4)),
    ("at_write", (2, "reboot", True)),
    ("at_write", (1, "operator", MODE, 0)),
    *[("steer", (course, speed)) for course in (90, 270) for speed in (1, 10)],
]
#: The short ones put the next step in the middle of a command.
WAITS_S = [0, 0.002, 0.006, 0.05, 0.15, 0.4, 1.3, 1.3, 3, 3, 5, 8, 15]
ZONES = [("silent", "passive"), ("silent", "passive"), ("passive",), ("silent",), ()]

SETUPS = st.fixed_dictionaries(
    {
        "config": st.builds(
            lambda zones, wanted: sorted([*zones, *(word for word in wanted if wanted[word])]),
            st.sampled_from(ZONES),
            st.fixed_dictionaries(dict.fromkeys(TABLES, st.booleans())),
        ),
        "east_m": st.sampled_from([-200, -480, 20, 230, 420, 800]),
        "speed": st.sampled_from([10, 1]),
        "feed": st.booleans(),
        "latency": st.sampled_from([0.0003, 0.01]),
        "stopped": st.booleans(),
        "latched_settings": st.booleans(),
    }
)
_MENDED = [("at_write", (0, "wait"), 0), ("mend", (), 3)]
#: With nothing wrong any more, and ever fewer reasons for silence, there is time for one to last.
ENDINGS = [
    [*_MENDED, *last, ("wait", (), SILENCE_S + 8)]
    for last in (
        [("drop_zones", (), 0)],
        [("drop_zones", (), 1), ("lift", (), 1), ("interval", (1.0, True), 0)],
        [],
    )
]
_STEP = st.builds(lambda act, seconds: (*act, seconds), st.sampled_from(ACTS), st.sampled_from(WAITS_S))
STEPS = st.builds(operator.add, st.lists(_STEP, min_size=24, max_size=32), st.sampled_from(ENDINGS))


def sail(setup, steps):
    """Gives the ship at the end. Raises Violation."""

    async def voyage(folder):
        ship = Ship(Path(folder), **setup)
        try:
            await ship.sail(steps)
        except AssertionError as error:
            error.add_note("\n".join(f"{at:.3f} {name} {values}" for at, name, values in ship.events[-40:]))
            raise
        return ship

    with tempfile.TemporaryDirectory() as folder, asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(voyage(folder))
