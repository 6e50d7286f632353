"""Two things at once, each of which is harmless by itself."""

import asyncio
import os

import pytest

from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.records import Note, Ping
from ek80link.records.times import to_iso
from ek80link.runtime import mounts
from tests.scenarios.ship import shallow

pytestmark = pytest.mark.virtual

SHORT = "range_m = 20"


class Disk:
    """The recording folder is a mount point."""

    def __init__(self, point, monkeypatch):
        self.point, self.away = point, point.with_name("away")
        point.mkdir()
        (fstab := point.with_name("fstab")).write_text(f"LABEL=data {point} ext4 nofail 0 2\n")
        monkeypatch.setattr(mounts, "FSTAB", fstab)
        monkeypatch.setattr(os.path, "ismount", lambda path: path == point and not self.away.exists())

    def unmount(self):
        self.point.rename(self.away)
        self.point.mkdir()

    def mount(self):
        self.point.rmdir()
        self.away.rename(self.point)


async def test_a_change_just_after_an_unannounced_ping_is_owned_up_to(service):
    sounder = shallow(interval=1, channels=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(3)
    sounder.drop(lambda datagram: datagram.port == "notifications" and not datagram.inbound)
    await asyncio.sleep(5)
    count, name = len(sounder.pings), f"TransceiverMgr/{sounder.channels[0]}/TransmitPower"
    while len(sounder.pings) == count:
        await asyncio.sleep(0.01)
    time, before = sounder.pings[-1], sounder.get(name)
    sounder.set(name, 200)
    await asyncio.sleep(5)
    await recorder.stop()
    assert [ping.settings.transmit_power for ping in recorder.records(Ping) if ping.time == time] == [200]
    doubts = [(line["ping_time"], line["possible"]) for line in recorder.journal("settings_uncertain")]
    assert doubts == [(to_iso(time), {name: before})]
    assert any("may instead have had" in note.text for note in recorder.records(Note))


@pytest.mark.slow
async def test_a_small_change_is_journalled_although_notifications_have_stopped(service):
    sounder = shallow(interval=1, channels=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(3)
    sounder.drop(lambda datagram: datagram.port == "notifications" and not datagram.inbound)
    await asyncio.sleep(10)
    sounder.set("OwnShip/EnvironmentData/Salinity", 35.1)
    await asyncio.sleep(20)
    await recorder.stop()
    changes = {line["name"]: line["new"] for line in recorder.journal("setting_changed")}
    assert changes["OwnShip/EnvironmentData/Salinity"] == pytest.approx(35.1)


@pytest.mark.slow
async def test_the_warnings_end_when_notifications_come_again(service):
    sounder = shallow(interval=1, channels=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(3)
    before = recorder.status()["warnings"]
    sounder.drop(lambda datagram: datagram.port == "notifications" and not datagram.inbound)
    await asyncio.sleep(10)
    assert any("does not notify" in text for text in recorder.status()["warnings"])
    sounder.drop(None)
    await asyncio.sleep(10)
    assert recorder.status()["warnings"] == before


@pytest.mark.slow
async def test_a_late_channel_whose_samples_move_with_the_heave_has_its_pings_heave(service):
    origin = "surface-with-heave"
    sounder = shallow(interval=2, sample_origin=origin)
    sounder.delay_data(lambda kind, channel: 1.0 if channel == sounder.channels[0] else 0.0)
    recorder = await service(sounder, sounder=f'{SHORT}\nsample_origin = "{origin}"').start()
    await recorder.wait_for_pings(8)
    await recorder.stop()
    # The transmit pulse is the first sample.
    assert {int(ping.power.argmax()) for ping in recorder.records(Ping)} == {0}
    assert not [note for note in recorder.records(Note) if "without its heave" in note.text]


@pytest.mark.parametrize("stops", [False, True])
@pytest.mark.slow
async def test_announcements_that_come_long_after_their_pings_prove_nothing(service, stops):
    sounder = shallow(interval=15, channels=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(3)
    sounder.drop(lambda datagram: datagram.port == "notifications" and not datagram.inbound)
    await recorder.wait_for_pings(3)
    sounder.set(PLAY_STATE, "Stopped" if stops else "Running")
    sounder.set(f"TransceiverMgr/{sounder.channels[0]}/TransmitPower", 200)
    await asyncio.sleep(31)
    sounder.drop(None)
    await asyncio.sleep(12)
    sounder.set("OwnShip/DropKeelOffset", 3.0)
    await asyncio.sleep(5)
    await recorder.stop()
    assert not recorder.journal("alarm") + recorder.journal("outage")
    assert not recorder.journal("settings_late")


async def test_a_step_of_the_sounders_clock_by_one_interval_is_no_outage(service):
    sounder = shallow(interval=5, channels=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(5)
    sounder.step_clock(5.3)
    await recorder.wait_for_pings(3)
    await recorder.stop()
    assert recorder.journal("clock_step") and not recorder.journal("outage")


async def test_a_pulse_that_has_not_pinged_yet_is_no_alarm_after_a_new_login(service):
    sounder = shallow(interval=1, channels=1, stopped=True)
    recorder = await service(sounder, sounder=SHORT).start()
    sounder.set(PLAY_STATE, "Running")
    await recorder.wait_for_pings(3)
    sounder.restart()
    sounder.set(f"TransceiverMgr/{sounder.channels[0]}/RampingCW", 0)
    await recorder.wait_for("subscribed", 2)
    await asyncio.sleep(2)
    assert recorder.status()["healthy"]


async def test_a_stop_is_put_down_to_the_inhibit_although_its_disk_came_late(service, monkeypatch):
    recorder = service(shallow(interval=1), sounder=SHORT)
    disk = Disk(recorder.data, monkeypatch)
    await recorder.start()
    await recorder.controller.inhibit(True, who="observer")
    await asyncio.sleep(5)
    await recorder.stop()
    disk.unmount()
    await recorder.start()
    await asyncio.sleep(5)
    disk.mount()
    await asyncio.sleep(10)
    await recorder.stop()
    assert [line["who"] for line in recorder.journal("not_pinging")] == ["observer"] * 2


async def test_nothing_is_written_under_the_mount_point_before_the_recorder_misses_its_disk(
    service, monkeypatch
):
    recorder = service(shallow(interval=1), sounder=SHORT)
    disk = Disk(recorder.data, monkeypatch)
    await recorder.start()
    for step in range(4):
        await recorder.wait_for_pings(2)
        await asyncio.sleep(step / 4)
        disk.unmount()
        await asyncio.sleep(3)
        assert not os.listdir(disk.point)
        disk.mount()
