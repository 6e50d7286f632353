"""The whole service in conditions that have broken other loggers."""

import asyncio

import pytest

from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.records import Fix, Note, Ping, Sentence
from ek80link.records.times import UNIX_EPOCH, from_iso, seconds, ticks, to_datetime
from tests.scenarios.ship import GPS, GPS_PORT, GPS_TO, POSITION, shallow
from tests.virtual.service import until

pytestmark = pytest.mark.virtual

SHORT = "range_m = 50"


@pytest.mark.slow
async def test_with_no_gps_at_all_it_records_and_warns_and_invents_no_position(service):
    sounder = shallow(channels=1)
    for name in POSITION:
        sounder.force(name, 0.0)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for("no_position")
    await recorder.wait_for_pings(3)
    status = recorder.status()
    await recorder.stop()
    assert status["healthy"] and any("no position" in text for text in status["warnings"])
    assert len(recorder.journal("no_position")) == 1
    assert recorder.records(Ping) and not recorder.records(Fix) and not recorder.records(Fix, ".evd")


async def test_a_host_that_boots_in_1970_and_is_then_set(service, clock):
    sounder = shallow(channels=1)
    recorder = await service(sounder, sounder=SHORT, more=GPS).start()
    await recorder.wait_for_pings(3)
    await recorder.stop()
    began, error = clock.utc(), UNIX_EPOCH + ticks(10) - clock.utc()
    clock.set_utc(began + error)
    await recorder.start()

    def tell_the_time():
        true = to_datetime(clock.utc() - error)
        sounder.feed(GPS_PORT, f"$GPZDA,{true:%H%M%S.00,%d,%m,%Y},00,00\r\n".encode())
        return "feed_clock_gps" in recorder.status()["alarms"]

    await recorder.wait_for_pings(3)
    await until(tell_the_time, "the alarm")
    await recorder.wait_for_pings(3)
    clock.set_utc(clock.utc() - error)
    error = 0
    await until(lambda: not tell_the_time(), "the alarm to end")
    assert (await recorder.wait_for("clock_step"))["clock"] == "host"
    await recorder.stop()
    recorder.verify()
    assert ["D1970" in path.name for path in recorder.files(".raw")] == [False, False]
    stamps = [each.time for each in recorder.records(Sentence) if b"ZDA" in each.data]
    assert len(stamps) > 1 and all(abs(seconds(stamp - began)) < 600 for stamp in stamps)
    (outage,) = recorder.journal("outage")
    assert outage["seconds"] is None


@pytest.mark.slow
async def test_a_service_that_is_held_up_says_so_and_raises_no_false_alarm(service):
    sounder = shallow(interval=0.5, depth=250, stopped=True, nmea_to=GPS_TO)
    sounder.delay_data(lambda *_: 0.3)
    recorder = await service(sounder, sounder=SHORT, more=GPS).start()
    sounder.set(PLAY_STATE, "Running")
    await recorder.wait_for_pings(3)
    held = len(sounder.pings)
    sounder.hold_up(11)
    await until(lambda: recorder.ping_count() > held + 25)
    sounder.set(PLAY_STATE, "Stopped")
    await until(lambda: recorder.ping_count() == len(sounder.pings))
    await recorder.stop()
    for event in ("gap", "clock_step", "clock_shift", "disconnected"):
        assert not recorder.journal(event)
    assert not any(each.angles_lost for each in recorder.records(Ping))
    assert max(line["seconds"] for line in recorder.journal("held_up")) > 9
    assert any("held up" in note.text for note in recorder.records(Note))


async def test_a_short_hold_up_in_the_middle_of_a_ping_costs_it_nothing(service):
    sounder = shallow(interval=3, channels=1)
    sounder.delay_data(lambda kind, _: 0.1 if kind == "Power" else 0.3)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(5)
    made = len(sounder.pings)
    while len(sounder.pings) == made:
        await asyncio.sleep(0.005)
    await asyncio.sleep(0.2)
    sounder.hold_up(0.7)
    await recorder.wait_for_pings(2)
    await recorder.stop()
    assert not any(each.angles_lost for each in recorder.records(Ping))


async def test_a_hold_up_that_outlasts_the_sounders_patience_is_inside_the_outage(service):
    sounder = shallow(channels=1, client_timeout=2)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(3)
    while sounder.clients:
        sounder.hold_up(0.05)
    forgotten = len(sounder.pings)
    sounder.hold_up(2.1)
    await recorder.wait_for("subscribed", 2)
    await recorder.stop()
    (outage,) = recorder.journal("outage")
    assert from_iso(outage["since"]) < sounder.pings[forgotten - 1]


@pytest.mark.parametrize("fallback", [False, True])
async def test_a_folder_that_cannot_be_made_at_the_start(service, fallback):
    sounder = shallow(channels=1)
    recorder = service(sounder, sounder=SHORT, recording='fallback_directory = "spare"' * fallback)
    recorder.data.write_text("in the way")
    await recorder.start()
    await recorder.wait_for_pings(15)
    assert "disk_unusable" in recorder.status()["alarms"]
    if fallback:
        await recorder.stop()
        await recorder.start()
        await recorder.wait_for("outage")
    recorder.data.unlink()
    recorder.data.mkdir()
    await until(lambda: recorder.files(".raw.part"))
    await recorder.stop()
    assert bool(recorder.journal("gap")) != fallback
    recorder.verify()
