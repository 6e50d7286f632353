"""Zones, judged by where the simulator's ship truly was at each transmission."""

import asyncio
import json

import pytest

from ek80link.cli.status import render
from ek80link.control.errors import InZone
from ek80link.control.reconciler import Reconciler
from ek80link.protocol.catalogue import PLAY_STATE
from ek80sim.dialect import Dialect
from tests.scenarios.ship import GPS, GPS_TO, M3, M3_TO, shallow
from tests.virtual.service import until

pytestmark = pytest.mark.virtual

#: On the equator. The zone is from 0 to 300 m east, and has a margin of 100 m.
M_PER_DEGREE, WIDTH_M, MARGIN_M = 111_319.49, 300, 100
MODE = "TransceiverMgr/38kHz/ChannelMode"
SOFT = "soft_start.steps = [{percent = 10, seconds = 4}]"


class Voyage:
    """Eastwards at 10 m/s. `pings` has the metres east, whether it transmitted, and its power."""

    def __init__(
        self, service, folder, *, east_m, control="", action="silent", feed=True, more="", **options
    ):
        east = WIDTH_M / M_PER_DEGREE
        ring = [[0, -1], [east, -1], [east, 1], [0, 1], [0, -1]]
        area = {"type": "Polygon", "coordinates": [ring]}
        zone = folder / "zone.geojson"
        zone.write_text(json.dumps({"type": "Feature", "properties": {"name": "Reef"}, "geometry": area}))
        self.sounder = shallow(
            **{"interval": 2, "channels": 1, "nmea_to": GPS_TO if feed else None} | options
        )
        self.place(east_m)
        self.sounder.steer(90, 10)
        table = f'[[control.zones]]\nfile = "{zone}"\nmargin_m = {MARGIN_M}\naction = "{action}"\n'
        self.service = service(
            self.sounder,
            sounder="range_m = 10",
            recording='formats = ["raw"]',
            more=f"{GPS * feed}{more}[control]\n{control}\n{table}",
        )
        self.pings = []
        self.sounder.on_ping(self._pinged)

    def _pinged(self):
        get = self.sounder.get
        self.pings.append((self.east_m, not get(MODE), get("TransceiverMgr/38kHz/TransmitPower")))

    @property
    def east_m(self):
        return self.sounder.position[1] * M_PER_DEGREE

    @property
    def pinging(self):
        return self.sounder.get(PLAY_STATE) == "Running"

    @property
    def transmitted_inside(self):
        return [at for at, active, _ in self.pings if active and -MARGIN_M <= at <= WIDTH_M + MARGIN_M]

    def place(self, east_m):
        self.sounder.place(0.001, east_m / M_PER_DEGREE)

    async def to(self, east_m):
        await asyncio.sleep((east_m - self.east_m) / 10)


@pytest.fixture
def voyage(service, tmp_path):
    return lambda **how: Voyage(service, tmp_path, **how)


@pytest.mark.parametrize("feed", [True, False], ids=["a GPS feed", "the sounder's own position"])
@pytest.mark.slow
async def test_it_is_silent_before_the_margin_and_resumes_beyond_it(voyage, feed):
    ship = voyage(east_m=-400, feed=feed)
    service = await ship.service.start()
    await ship.to(100)
    status = service.status()
    assert status["healthy"] and "KEPT SILENT: inside Reef" in render(status)
    with pytest.raises(InZone, match="in or near the zone Reef"):
        await service.controller.start(who="mate")
    await service.controller.release(who="mate")
    await ship.to(750)
    assert ship.pinging and not ship.transmitted_inside
    assert service.status()["control"]["zone"]["distance_m"] == pytest.approx(450, abs=25)
    assert max(at for at, *_ in ship.pings if at < 0) > -200
    await service.stop()
    [entered], [left], [silence] = map(service.journal, ("zone_entered", "zone_left", "not_pinging"))
    assert (entered["zone"], entered["why"], silence["who"]) == ("Reef", "near", "zone Reef")
    assert entered["longitude"] * M_PER_DEGREE == pytest.approx(-entered["distance_m"], abs=1)
    assert left["longitude"] * M_PER_DEGREE > WIDTH_M + MARGIN_M


@pytest.mark.parametrize("how", ["stopped before", "stopped inside", "started by the operator inside"])
@pytest.mark.slow
async def test_it_does_not_resume_what_was_not_pinging_or_is_not_meant_to(voyage, how):
    ship = voyage(east_m=-250, stopped=how != "stopped inside")
    service = await ship.service.start()
    await ship.to(0)
    if how == "stopped inside":
        await service.controller.stop(who="mate")
    elif how != "stopped before":
        ship.sounder.set(PLAY_STATE, "Running")
        await asyncio.sleep(0.5)
        assert not ship.pinging and list(service.status()["alarms"]) == ["zone_breached"]
    await ship.to(700)
    assert not ship.pinging and service.status()["healthy"]


@pytest.mark.slow
async def test_the_start_that_a_zone_owes_outlasts_a_restart_and_a_reboot(voyage):
    ship = voyage(east_m=-250, control=SOFT)
    service = await ship.service.start()
    await ship.to(0)
    await service.stop()
    await service.start()
    await asyncio.sleep(3)
    ship.sounder.restart()
    await until(lambda: not ship.pinging)
    ship.pings.clear()
    await ship.to(750)
    assert not ship.transmitted_inside and [ship.pings[0][2], ship.pings[-1][2]] == [200, 2000]


@pytest.mark.slow
async def test_a_ship_that_weaves_along_the_edge_is_stopped_once(voyage):
    ship = voyage(east_m=-220)
    service = await ship.service.start()
    for course in [80, 280] * 8:
        ship.sounder.steer(course)
        await asyncio.sleep(7)
    assert len(service.logged("zone_entered")) == 1 and not service.logged("zone_left")


@pytest.mark.slow
async def test_with_a_stale_position_it_pings_only_while_no_zone_could_be_reached(voyage):
    ship = voyage(east_m=-600)
    service = await ship.service.start()
    await ship.to(-550)
    ship.sounder.gps(False)
    await ship.to(-250)
    assert ship.pinging
    await ship.to(700)
    assert not ship.pinging and "zone_position_lost" in service.status()["alarms"]
    ship.sounder.gps(True)
    await until(lambda: ship.pinging)
    assert not ship.transmitted_inside and service.logged("zone_entered")[0]["why"] == "stale position"


@pytest.mark.parametrize("control", ["", 'interval = "auto"'])
async def test_control_rests_between_rounds_while_it_asks_for_the_position(voyage, monkeypatch, control):
    rounds, one_round = [], Reconciler.round
    monkeypatch.setattr(Reconciler, "round", lambda self: rounds.append(self) or one_round(self))
    await voyage(east_m=-5000, feed=False, control=control).service.start()
    await asyncio.sleep(6)
    assert 5 < len(rounds) < 60


@pytest.mark.parametrize("stopped", [True, False])
async def test_with_no_position_since_the_start_it_does_not_begin_or_go_on(voyage, stopped):
    ship = voyage(east_m=5000, control='pinging = "on"', stopped=stopped)
    ship.sounder.gps(False)
    service = await ship.service.start()
    with pytest.raises(InZone, match="no position since the start"):
        await service.controller.start(who="mate")
    await asyncio.sleep(8)
    assert not ship.pinging and bool(ship.pings) != stopped
    assert "zone_position_lost" in service.status()["alarms"]
    ship.sounder.gps(True)
    await asyncio.sleep(3)
    assert ship.pinging


@pytest.mark.parametrize("latched", [False, True])
@pytest.mark.slow
async def test_a_passive_zone_keeps_listening_and_gives_back_each_channels_own_mode(voyage, latched):
    ship = voyage(east_m=-300, action="passive", channels=2, control=SOFT, latched_settings=latched)
    ship.sounder.set("TransceiverMgr/120kHz/ChannelMode", 1)
    service = await ship.service.start()
    await ship.to(0)
    with pytest.raises(InZone):
        await service.controller.set_parameter(MODE, 0, who="mate")
    await service.controller.stop(who="mate")
    await service.controller.start(who="mate")
    await service.stop()
    await service.start()
    await ship.to(750)
    assert not ship.transmitted_inside and sum(0 < at < WIDTH_M for at, *_ in ship.pings) >= 13
    beyond = [watts for at, active, watts in ship.pings if at > 0 and active]
    assert (beyond[0], beyond[-1], ship.sounder.get("TransceiverMgr/120kHz/ChannelMode")) == (200, 2000, 1)
    assert service.status()["healthy"] and not service.status()["control"]["to_restore"]


@pytest.mark.slow
@pytest.mark.parametrize("action", ["silent", "passive"])
async def test_a_reload_that_removes_the_whole_table_transmits_nothing_until_a_person_agrees(voyage, action):
    ship = voyage(east_m=-300, action=action)
    service = await ship.service.start()
    await ship.to(0)
    await service.reload(more=GPS)
    await ship.to(100)
    assert not ship.transmitted_inside and list(service.status()["alarms"]) == ["control_state_stale"]
    await service.controller.resolve_stale(True, who="mate")
    await ship.to(150)
    assert ship.transmitted_inside


@pytest.mark.slow
async def test_a_sounder_that_cannot_be_made_passive_is_stopped(voyage):
    ship = voyage(east_m=-250, action="passive", absent="ChannelMode")
    service = await ship.service.start()
    await ship.to(0)
    assert not ship.pinging and "control_failed" in service.status()["alarms"]
    await ship.to(700)
    assert ship.pinging and not ship.transmitted_inside and service.status()["healthy"]


@pytest.mark.slow
async def test_an_adcp_that_has_no_mode_does_not_transmit_in_a_passive_zone(voyage, monkeypatch):
    def spellings(dialect, parameter, owner, real=Dialect.spellings):
        lacks = parameter.name.endswith("/ChannelMode") and "ADCP" in owner
        return [] if lacks else real(dialect, parameter, owner)

    monkeypatch.setattr(Dialect, "spellings", spellings)
    ship = voyage(east_m=-250, action="passive", ec150=True)
    service = await ship.service.start()
    await ship.to(0)
    assert not ship.pinging and "ADCP has no ChannelMode" in service.status()["alarms"]["control_failed"]
    await ship.to(700)
    assert ship.pinging and service.status()["healthy"]


@pytest.mark.slow
async def test_a_zone_that_cannot_be_enforced_is_an_alarm_and_a_multibeam_is_warned_of(voyage):
    ship = voyage(east_m=-250, more=M3, m3_to=M3_TO)
    service = await ship.service.start()
    await asyncio.sleep(2)
    assert any("m3 is live, and is NOT covered" in each for each in service.status()["warnings"])
    ship.sounder.drop(lambda datagram: datagram.port != "feeds")
    await ship.to(-50)
    assert "zone_unconfirmed" in service.status()["alarms"]
