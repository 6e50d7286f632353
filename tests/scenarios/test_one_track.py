"""The live service with two receivers on its GPS feed."""

import asyncio

import pytest

from ek80link.records import Fix, Note, Sentence
from tests.navigation.sailing import coarse_gll, gga, length_m
from tests.scenarios.ship import GPS, GPS_PORT, shallow

pytestmark = pytest.mark.virtual

TABLES = {"sounder": "range_m = 20", "recording": 'formats = ["raw", "evd", "hac"]'}


async def sail(sounder, seconds, *, inertial=True):
    for at in seconds:
        lines = [gga(at, 4 * at, 23, talker="IN", quality=2)] * inertial + [
            gga(at, 4 * at),
            coarse_gll(at, 4 * at),
        ]
        sounder.feed(GPS_PORT, b"\r\n".join([*lines, b""]))
        await asyncio.sleep(1)


async def test_one_source_is_used_and_named_until_it_fails_and_every_sentence_is_stored(service):
    sounder = shallow(channels=1, interval=1.0)
    recorder = await service(sounder, more=GPS, **TABLES).start(wait=False)
    await sail(sounder, range(8))
    assert recorder.status()["navigation"]["position"] == "gps INGGA"
    await sail(sounder, range(8, 16), inertial=False)
    assert recorder.status()["navigation"] == {
        "position": "gps GPGGA",
        **dict.fromkeys(("heading", "motion", "heave"), "sounder"),
    }
    await recorder.stop()
    chosen = [each for each in recorder.journal("navigation_source") if each["quantity"] == "position"]
    assert [(each["source"], each["failed"]) for each in chosen] == [
        ("gps INGGA", False),
        ("gps GPGGA", True),
    ]
    for suffix in (".evd", ".hac"):
        fixes = recorder.records(Fix, suffix)
        assert (length_m(fixes[:8]), length_m(fixes[8:])) == pytest.approx(
            (28, 4 * (len(fixes) - 9)), abs=0.2
        )
    assert len([each for each in recorder.records(Sentence) if each.data[3:6] in (b"GGA", b"GLL")]) == 40
    told = "The position now comes from gps GPGGA: gps INGGA fell silent."
    assert told in [each.text for each in recorder.records(Note)]


async def test_the_config_file_overrides_the_choice_and_a_name_that_fits_nothing_is_warned_of(service):
    sounder = shallow(channels=1, interval=1.0)
    asked = '[navigation]\nposition = "GPGGA"\nheading = "gyro"\n'
    recorder = await service(sounder, more=GPS + asked, **TABLES).start(wait=False)
    await sail(sounder, range(7))
    status = recorder.status()
    assert (status["navigation"]["position"], status["navigation"]["heading"]) == ("gps GPGGA", "sounder")
    assert [text for text in status["warnings"] if text.startswith("navigation")] == [
        'navigation.heading names "gyro", which is not heard. The sources that are: sounder.'
    ]
