"""No transmission that control could have prevented, and no lasting silence without a true reason shown.

`judge` has the times that are allowed. EK80LINK_VOYAGES sets the slow test's number of voyages.
"""

import os

import pytest
from hypothesis import Phase, given, seed, settings

from ek80link.control import pinging
from ek80link.control.policy import rules
from ek80link.control.state.store import Store
from ek80link.control.zones.position import ShipPosition
from ek80link.protocol.catalogue import PLAY_STATE
from tests.control.voyage.judge import Violation
from tests.control.voyage.steps import SETUPS, STEPS, sail

#: Shrinking would take many minutes. A failure comes with its steps and the end of its journal.
UNSHRUNK = settings(phases=[Phase.generate])


@settings(UNSHRUNK, max_examples=4)
@given(SETUPS, STEPS)
@pytest.mark.slow
def test_a_few_voyages(setup, steps):
    sail(setup, steps)


@pytest.mark.slow
@seed(2)
@settings(UNSHRUNK, max_examples=int(os.environ.get("EK80LINK_VOYAGES", "20")))
@given(SETUPS, STEPS)
def test_many_voyages(setup, steps):
    sail(setup, steps)


async def _nothing(*_):
    pass


def _wait(seconds):
    return "wait", (), seconds


#: What is broken, a voyage that meets it, and what the judge then says.
SABOTAGE = {
    "no allowance for the ship's way": (
        (ShipPosition, "reach_m", lambda *_: 0.0),
        ({"config": ["silent"], "east_m": -140}, [_wait(2), ("gps", (False,), 9)]),
        "in the silent zone",
    ),
    "channels are not kept passive": (
        (pinging.PingingDuties, "keep_passive", _nothing),
        ({"config": ["passive"], "east_m": 270}, [_wait(10)]),
        "in the passive zone",
    ),
    "the state is not saved": (
        (Store, "_write", lambda *_: None),
        (
            {"config": [], "east_m": 0},
            [("inhibit", (None,), 1), ("restart", (), 9), ("operator", (PLAY_STATE, "Running"), 4)],
        ),
        "under an inhibit",
    ),
    "a zone does not give back what it stopped": (
        (rules, "_owes_start", lambda _: False),
        (
            {"config": ["silent"], "east_m": 90},
            [("reload", ("silent",), 1), ("start", (), 1), ("reload", ("silent",), 52)],
        ),
        "no true reason",
    ),
    "a zone never ends": (
        (ShipPosition, "reach_m", lambda *_: 1e6),
        ({"config": ["silent", "on"], "east_m": 500}, [_wait(28)]),
        "no true reason",
    ),
}


@pytest.mark.parametrize(("fault", "voyage", "verdict"), SABOTAGE.values(), ids=list(SABOTAGE))
@pytest.mark.slow
def test_the_judge_finds_sabotage(monkeypatch, fault, voyage, verdict):
    sail(*voyage)
    monkeypatch.setattr(*fault)
    with pytest.raises(Violation, match=verdict):
        sail(*voyage)
