"""The page, control and the files see the same records."""

import asyncio

import pytest

import ek80link
from ek80link.formats import sensors
from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.records import Fix
from tests.scenarios.ship import GPS, GPS_PORT, shallow
from tests.service.running import running

pytestmark = pytest.mark.virtual

#: Far from where the simulator says that it is.
GGA = sensors.sentence("GPGGA,120000,2230.0,S,01715.0,E,1,08,1.0,0,M,0,M,,") + b"\r\n"


async def shown_position(api):
    async with api.session.ws_connect("/api/live") as page:
        while (message := await page.receive_json())["type"] != "position":
            pass
    return message["source"], message["latitude"], message["longitude"]


async def test_with_a_gps_that_disagrees_with_the_sounder_the_page_shows_what_the_files_hold(tmp_path):
    sounder = shallow(channels=1, interval=0.5)
    async with running(tmp_path, sounder, more=GPS) as api:
        assert (await shown_position(api))[0] == "sounder"
        for _ in range(12):
            sounder.feed(GPS_PORT, GGA)
            await asyncio.sleep(1)
        assert await shown_position(api) == ("gps", -22.5, 17.25)
        sounder.set(PLAY_STATE, "Stopped")
    (path,) = tmp_path.glob("data/*.raw")
    fixes = [(each.latitude, each.longitude) for each in ek80link.read(path) if isinstance(each, Fix)]
    assert fixes[-12:] == [(-22.5, 17.25)] * 12
