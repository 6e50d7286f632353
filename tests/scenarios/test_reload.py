"""An edited config file, taken by the running service."""

import asyncio
import json

import pytest

from ek80link.errors import UsageError
from ek80link.records import Ping
from ek80link.service import reload
from tests.navigation.sailing import gga
from tests.scenarios.ship import shallow

pytestmark = pytest.mark.virtual

RAW = 'formats = ["raw"]\n'
TABLES = {"sounder": "range_m = 20", "recording": RAW}
SAME = {"needs_reload": [], "needs_restart": [], "error": None}


def sensors(**ports):
    return "".join(f'[[sensors]]\nname = "{n}"\nurl = "udp://127.0.0.1:{p}"\n' for n, p in ports.items())


async def seen(recorder):
    """What status says of the file, once the service has looked at it."""
    await asyncio.sleep(2 * reload.LOOK_EVERY_S)
    return {key: recorder.status()["config"][key] for key in SAME}


def about_the_file(recorder):
    return [text for text in recorder.status()["warnings"] if "config file" in text]


@pytest.mark.slow
async def test_feeds_come_go_and_swap_ports_while_no_ping_is_lost_and_the_rest_stay_open(service):
    sounder = shallow(channels=1, interval=0.2)
    recorder = await service(sounder, more=sensors(gps=5001, a=5002, b=5003, log=5004), **TABLES).start()
    for port in (5002, 5004):
        sounder.feed(port, gga(0, 0)[:-2] + b"00\r\n")
    await recorder.wait_for_pings(5)
    kept, losses = sounder.feeds[5001], recorder.status()["losses"]
    assert losses["feed a"] and losses["feed log"]
    m3 = '[[multibeam]]\nname = "m3"\nurl = "udp://127.0.0.1:5005"\n'
    answer = await recorder.reload(more=sensors(a=5003, b=5002, gps=5001) + m3, who="mate")
    changed = ["sensors.a.url", "sensors.b.url", "sensors.log", "multibeam.m3"]
    assert answer == {"changed": changed, "needs_restart": []}
    assert sorted(sounder.feeds) == [5001, 5002, 5003, 5005] and sounder.feeds[5001] is kept
    status = recorder.status()
    assert [each["name"] for each in status["feeds"] if each["open"]] == ["a", "b", "gps", "m3"]
    assert status["losses"] == losses | {"feed m3": {}}
    sounder.feed(5003, gga(1, 4) + b"\r\n")
    await asyncio.sleep(31)
    assert not [name for name in recorder.alarms() if "log" in name] and recorder.alarms()
    await recorder.stop()
    assert [(each["who"], each["changed"]) for each in recorder.journal("reloaded")] == [("mate", changed)]
    assert [
        path.name.split("-")[1] for path in recorder.files(".nmea") if gga(1, 4) in path.read_bytes()
    ] == ["a"]
    times = [each.time for each in recorder.records(Ping)]
    assert times == [time for time in sounder.pings if times[0] <= time <= times[-1]]
    assert len(recorder.files(".raw")) == len(recorder.logged("subscribed")) == 1


async def test_another_source_of_position_takes_over(service):
    sounder = shallow(channels=1, interval=1.0)
    feeds = sensors(gps=5001, ins=5002)
    recorder = await service(sounder, more=feeds + '[navigation]\nposition = "gps"', **TABLES).start()
    for at in range(8):
        if at == 4:
            assert recorder.status()["navigation"]["position"] == "gps GPGGA"
            await recorder.reload(more=feeds + '[navigation]\nposition = "ins"')
        for port in (5001, 5002):
            sounder.feed(port, gga(at, 4 * at) + b"\r\n")
        await asyncio.sleep(1)
    assert recorder.status()["navigation"]["position"] == "ins GPGGA"


@pytest.mark.slow
async def test_rotation_is_taken_and_the_rest_is_named_until_the_restart(service):
    recorder = await service(shallow(channels=1, interval=1.0), **TABLES).start()
    edited = RAW + 'rotate_minutes = 0.1\nprefix = "leg2"'
    waiting = ["sounder.range_m", "recording.prefix"]
    recorder.edit(sounder="range_m = 30", recording=edited)
    assert await seen(recorder) == SAME | {
        "needs_reload": ["recording.rotate_minutes"],
        "needs_restart": waiting,
    }
    assert len(about_the_file(recorder)) == 2
    assert await recorder.reload() == {"changed": ["recording.rotate_minutes"], "needs_restart": waiting}
    assert await recorder.reload() == {"changed": [], "needs_restart": waiting}
    await asyncio.sleep(12)
    assert about_the_file(recorder) == [
        "The config file has changed, and only a restart will take sounder.range_m, recording.prefix."
    ]
    await recorder.stop()
    assert [path.name[:8] for path in recorder.files(".raw")] == ["ek80link"] * 3
    await recorder.start()
    assert await seen(recorder) == SAME


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"recording": "rotate_mb = 0"}, "recording.rotate_mb"),
        ({"recording": "rotate_mb = 1,5"}, "decimals"),
        ({"sounder": 'password_file = "absent"'}, "cannot read .*absent"),
        ({"sounder": 'reference_raw = "absent.raw"'}, "sounder.reference_raw"),
        ({"more": '[control.presets.a]\n"OwnShip/EnvironmentData/Salinty" = 3'}, "did you mean"),
    ],
)
async def test_a_bad_file_changes_nothing(service, mistake, cause):
    sounder = shallow(channels=1, interval=1.0)
    recorder = await service(sounder, more=sensors(gps=5001), **TABLES).start()
    with pytest.raises(UsageError, match=cause) as refusal:
        await recorder.reload(**{"more": sensors(gps=5002)} | mistake)
    assert list(sounder.feeds) == [5001] and recorder.status()["healthy"]
    assert str(refusal.value) in about_the_file(recorder)[0]
    assert recorder.logged("reload_refused")[0]["error"] == str(refusal.value)
    recorder.edit(more=sensors(gps=5001), **TABLES)
    assert await seen(recorder) == SAME


async def test_only_a_change_of_meaning_counts_also_in_a_file_that_is_named(service):
    recorder = service(shallow(channels=1, interval=1.0), sounder='range_m = 20\npassword_file = "secret"')
    secret = recorder.config.with_name("secret")
    secret.write_text("")
    await recorder.start()
    recorder.config.write_text(
        "# Leg 2\n" + recorder.config.read_text().replace("20", "20.0"), newline="\r\n"
    )
    secret.write_text("\n")
    assert await seen(recorder) == SAME and not about_the_file(recorder)
    secret.write_text("new")
    assert await seen(recorder) == SAME | {"needs_restart": ["sounder.password_file"]}
    recorder.config.unlink()
    assert "cannot read" in (await seen(recorder))["error"]


async def test_a_preset_and_an_edited_zone_file_are_taken_and_a_bad_one_is_not(service):
    sounder = shallow(channels=1, interval=1.0)
    zones = '[[control.zones]]\nfile = "reserve.geojson"\n'
    recorder = service(sounder, more=zones, **TABLES)
    reserve = recorder.config.with_name("reserve.geojson")

    def draw(north, east):
        ring = [[east + x, north + y] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]
        reserve.write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))

    sounder.place(60, 5)
    draw(50, 5)
    await recorder.start()
    await recorder.wait_for_pings(5)
    answer = await recorder.reload(more=zones + '[control.presets.a]\n"OwnShip/DropKeelOffset" = 1')
    assert answer["changed"] == ["control.presets.a"] and list(recorder.controller.presets()) == ["a"]
    reserve.write_text("{")
    assert "reserve.geojson" in (await seen(recorder))["error"]
    draw(60, 5)
    assert await seen(recorder) == SAME | {"needs_reload": ["control.zones[1]"]}
    assert recorder.status()["control"]["pinging"]
    await recorder.reload()
    assert await seen(recorder) == SAME and not recorder.status()["control"]["pinging"]
