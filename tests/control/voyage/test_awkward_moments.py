"""Short voyages through orders of events that chance seldom deals. `sail` raises what the judge finds."""

from ek80link.control.actuator import Actuator
from ek80link.control.errors import NotApplied
from ek80link.protocol.catalogue import PLAY_STATE
from tests.control.voyage.ship import MODE, POWER
from tests.control.voyage.steps import sail

IN_PASSIVE_ZONE = {"config": ["passive"], "east_m": 420, "speed": 1}
LATCHED = IN_PASSIVE_ZONE | {"latched_settings": True}


def switches(ship):
    return [v["asked"] for _, event, v in ship.events if event == "change" and v["name"] == "pinging"]


def test_a_start_in_a_passive_zone_undoes_an_active_mode_that_does_not_show():
    steps = [("wait", (), 3), ("stop", (), 1), ("operator", (MODE, 0), 3), ("start", (), 2)]
    assert switches(sail(LATCHED, steps)) == [False, True]


def test_an_active_ping_in_a_passive_zone_outweighs_a_write_that_has_yet_to_show():
    steps = [("wait", (), 8), ("operator", (MODE, 0), 1), ("operator", (PLAY_STATE, "Running"), 5)]
    ship = sail(LATCHED | {"stopped": True}, steps)
    assert ship.sim.get(MODE) == 1 and ship.sim.get(PLAY_STATE) == "Running"


def test_a_sounder_that_cannot_be_read_is_stopped_in_a_passive_zone(monkeypatch):
    async def unreadable(_):
        raise NotApplied("it gives no interval")

    monkeypatch.setattr(Actuator, "read", unreadable)
    assert switches(sail(IN_PASSIVE_ZONE, [("wait", (), 10)])) == [False]


def test_control_ends_when_it_is_cancelled_while_making_the_channels_passive():
    ship = sail(IN_PASSIVE_ZONE, [("at_write", (1, "kill"), 1)])
    assert ship.sim.get(MODE) == 1


def test_a_position_that_froze_while_the_link_was_down_is_not_taken_for_fresh():
    steps = [("wait", (), 4), ("cable", (False,), 2), ("gps", (False,), 46), ("cable", (True,), 36)]
    ship = sail({"config": ["silent"], "east_m": -900, "feed": False}, steps)
    assert switches(ship) == [False]


def test_a_presets_stop_outlasts_the_end_of_an_inhibit():
    steps = [("wait", (), 1), ("inhibit", (3,), 1), ("preset", ("halt", None), 5)]
    assert switches(sail({"config": ["on"], "east_m": 0}, steps)) == [False]


def test_the_first_zone_of_a_reload_waits_for_the_sounders_position():
    steps = [("wait", (), 8), ("reload", ("silent",), 7)]
    ship = sail({"config": [], "east_m": 700, "feed": False, "interval": 3}, steps)
    assert not switches(ship) and ship.sim.get(PLAY_STATE) == "Running"


def test_channels_that_were_passive_for_noise_at_a_zones_beginning_come_back_softly():
    steps = [("wait", (), 1), ("noise", (), 0.1), ("reload", ("passive",), 8), ("drop_zones", (), 2)]
    ship = sail(IN_PASSIVE_ZONE | {"config": ["soft"]}, steps)
    assert (ship.sim.get(MODE), ship.sim.get(POWER), switches(ship)) == (0, 200, [False, True])
