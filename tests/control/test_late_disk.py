"""The state's disk comes late, or goes away. Moving a folder stands in for mounting."""

import asyncio
import os

import pytest

from ek80link.control import errors
from ek80link.control.state import age, changes, model
from ek80link.control.state.model import End, Inhibit, PingingOrder, State
from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.runtime import mounts

ALWAYS_ON = {"every_minutes": 60, "on_minutes": 59, "autostart": True}
EMPTY = State(version=1)
INHIBITED = changes.inhibit(EMPTY, Inhibit("master"))


class Disk:
    def __init__(self, rig, root, layout, monkeypatch):
        self.point, self.away, self.mounted = root / "mnt/disk", root / "away", False
        self._within = "" if "bare" in layout else "data"
        self.point.parent.mkdir()
        self.point.mkdir()
        (self.away / self._within).mkdir(parents=True)
        (self.away / "lost+found").mkdir()
        rig.state_file = self.point / self._within / "state.json"
        (root / "fstab").write_text(f"LABEL=data {self.point} ext4 nofail 0 2\n" * ("fstab" in layout))
        monkeypatch.setattr(mounts, "FSTAB", root / "fstab")
        monkeypatch.setattr(mounts, "MOUNT_ROOTS", (root / "mnt",) if "mnt" in layout else ())
        monkeypatch.setattr(os.path, "ismount", self._is_mount)

    def _is_mount(self, path):
        return str(path) == "/" or (self.mounted and path == self.point)

    def mount(self, state=None):
        if state:
            (self.away / self._within / "state.json").write_bytes(model.encode(state))
        self.point.rename(self.point.with_name("beneath"))
        self.away.rename(self.point)
        self.mounted = True

    def unmount(self):
        self.point.rename(self.away)
        self.point.with_name("beneath").rename(self.point)
        self.mounted = False


@pytest.fixture
def disk(request, rig, tmp_path, monkeypatch, utc):
    utc("12:00")
    return Disk(rig, tmp_path, getattr(request, "param", "mnt"), monkeypatch)


def saved(rig):
    return model.decode(rig.state_file.read_bytes())


@pytest.mark.ek80sim(stopped=True)
@pytest.mark.parametrize("disk", ["mnt", "fstab", "bare mnt", "bare fstab"], indirect=True)
async def test_an_inhibit_on_a_disk_that_mounts_late_holds(rig, disk):
    control = await rig.begin(duty_cycle=ALWAYS_ON)
    await rig.rounds(2)
    assert "no disk is mounted" in str(control.alarms()["control_state_unavailable"])
    disk.mount(INHIBITED)
    await rig.until(lambda: not control.alarms())
    await rig.rounds()
    assert rig.writes() == [] and rig.status["inhibit"]["who"] == "master"


@pytest.mark.ek80sim(stopped=True)
@pytest.mark.parametrize("disk", ["fstab"], indirect=True)
async def test_a_first_start_goes_ahead_once_the_disk_is_there(rig, disk):
    control = await rig.begin(duty_cycle=ALWAYS_ON)
    disk.mount()
    (disk.point / "data").rmdir()
    await rig.until(lambda: rig.pinging and not control.alarms())
    await control.stop(who="mate")
    assert saved(rig).stopped


@pytest.mark.parametrize("disk", ["mnt", "bare fstab"], indirect=True)
async def test_a_stop_works_without_the_disk_makes_no_folder_and_lifts_no_inhibit(rig, disk):
    control = await rig.begin(duty_cycle=ALWAYS_ON)
    await control.stop(who="mate")
    assert not rig.pinging
    with pytest.raises(errors.StateUnavailable):
        await control.start(who="mate")
    await rig.rounds()
    assert os.listdir(disk.point) == []
    disk.mount(INHIBITED)
    await rig.until(lambda: not control.alarms())
    assert (saved(rig).inhibit.who, saved(rig).pinging.who) == ("master", "mate")


async def test_an_inhibit_without_the_disk_is_enforced_and_outlasts_a_saved_start(rig, disk):
    control = await rig.begin(duty_cycle=ALWAYS_ON)
    await control.inhibit(True, who="master")
    rig.sim.set(PLAY_STATE, "Running")
    await rig.until(lambda: not rig.pinging)
    disk.mount(changes.order_pinging(EMPTY, PingingOrder("mate", on=True)))
    await rig.until(lambda: "control_state_unavailable" not in control.alarms())
    assert saved(rig).inhibit.who == "master" and saved(rig).breached and not saved(rig).pinging.on


@pytest.mark.parametrize("order", ["stop", "inhibit", "longer inhibit"])
async def test_the_end_of_a_saved_inhibit_undoes_no_order_given_without_the_disk(rig, disk, order):
    end = End(given=age.stamp(rig.clock), seconds=10, hands_back=True)
    control = await rig.begin(pinging="on")
    if order == "stop":
        await control.stop(who="mate")
    else:
        await control.inhibit(True, who="mate", seconds=600 if "longer" in order else None)
    disk.mount(changes.inhibit(EMPTY, Inhibit("master", end=end)))
    await asyncio.sleep(20)
    assert not rig.pinging and bool(rig.status["inhibit"]) == ("inhibit" in order)


async def test_the_operators_stop_without_the_disk_is_not_undone_by_autostart(rig, disk):
    control = await rig.begin(duty_cycle=ALWAYS_ON)
    rig.sim.set(PLAY_STATE, "Stopped")
    await rig.until(lambda: rig.status["yielded"])
    disk.mount(EMPTY)
    await rig.until(lambda: not control.alarms())
    await rig.rounds()
    assert not rig.pinging


@pytest.mark.ek80sim(stopped=True)
async def test_old_state_that_comes_late_still_waits_for_a_person(rig, disk):
    control = await rig.begin(duty_cycle=ALWAYS_ON | {"autostart": False})
    await rig.rounds(1)
    disk.mount(changes.pause(EMPTY, True))
    await rig.until(lambda: "control_state_stale" in control.alarms())
    await rig.rounds()
    assert rig.writes() == []


@pytest.mark.parametrize("disk", ["mnt", "elsewhere"], indirect=True)
async def test_a_disk_that_was_away_gets_the_newer_orders_and_not_the_reverse(rig, disk):
    disk.mount(INHIBITED)
    control = await rig.begin()
    disk.unmount()
    await control.inhibit(False, who="master")
    await control.stop(who="mate")
    assert os.listdir(disk.point) == [] and "control_state_unavailable" in control.alarms()
    disk.mount()
    await rig.until(lambda: "control_state_unavailable" not in control.alarms())
    assert (saved(rig).inhibit, saved(rig).pinging.who) == (None, "mate")


@pytest.mark.parametrize("disk", ["bare elsewhere"], indirect=True)
async def test_an_inhibit_on_a_disk_that_nothing_announced_is_obeyed_within_seconds(rig, disk):
    await rig.begin(duty_cycle=ALWAYS_ON)
    disk.mount(INHIBITED)
    await asyncio.sleep(3)
    assert not rig.pinging and saved(rig).inhibit.who == "master"


@pytest.mark.ek80sim(stopped=True)
@pytest.mark.parametrize("disk", ["bare mnt"], indirect=True)
async def test_an_empty_folder_under_mnt_that_gets_no_disk_holds_the_state_as_in_0_1(rig, disk):
    control = await rig.begin(duty_cycle=ALWAYS_ON)
    await asyncio.sleep(mounts.EMPTY_PATIENCE_S - 2)
    assert not rig.pinging
    await rig.until(lambda: rig.pinging and not control.alarms())
    await control.stop(who="mate")
    assert saved(rig).stopped
