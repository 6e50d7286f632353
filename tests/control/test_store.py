import asyncio
import errno
import os
import stat
import threading

import pytest

from ek80link.control.state import age, changes
from ek80link.control.state import store as module
from ek80link.control.state.model import End, Inhibit, PingingOrder
from ek80link.control.state.store import Store
from ek80link.runtime.clock import SYSTEM_CLOCK


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state" / "control.json"


def opened(path, clock=SYSTEM_CLOCK):
    return Store(path, lambda event, **fields: None, clock)


@pytest.fixture
def full_disk(monkeypatch):
    def fsync(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    return monkeypatch


async def test_nothing_is_written_until_there_is_something_to_remember(path):
    store = opened(path)
    assert await store.save()
    await store.tend()
    assert not path.parent.exists()
    store.change(changes.inhibit, Inhibit("master"))
    assert await store.save()
    assert opened(path).state == store.state


@pytest.mark.parametrize(
    "text", [b"", b"{}", b"\0" * 100, b'{"version": 2}', b'{"version": 1, "inhi', b"[" * 10**7]
)
async def test_an_unreadable_file_inhibits_at_every_start_and_is_kept(path, text):
    path.parent.mkdir()
    path.write_bytes(text)
    assert opened(path).state.inhibit
    store = opened(path)
    assert store.state.inhibit
    store.change(changes.lift_inhibit)
    assert await store.save()
    assert opened(path).state.stopped and not opened(path).state.inhibit
    assert path.with_name("control.json.unreadable").read_bytes() == text


async def test_a_full_disk_still_remembers_a_stop_and_an_inhibit(path, full_disk):
    store = opened(path)
    store.change(changes.order_pinging, PingingOrder(who="mate", time="noon", on=False))
    assert not await store.save()
    assert store.failure == "No space left on device"
    assert opened(path).state.stopped and not opened(path).state.inhibit
    store.change(changes.inhibit, Inhibit("master"))
    assert not await store.save()
    assert opened(path).state.inhibit

    full_disk.undo()
    store.change(changes.lift_inhibit)
    store.change(changes.order_pinging, None)
    assert await store.save()
    assert store.failure is None
    assert not opened(path).state.stopped


async def test_a_full_disk_does_not_let_an_earlier_end_lift_a_later_inhibit(path, request):
    store, end = opened(path), End(given=age.stamp(SYSTEM_CLOCK), seconds=600, hands_back=True)
    store.change(changes.inhibit, Inhibit("master", end=end))
    assert await store.save()
    request.getfixturevalue("full_disk")
    store.change(changes.inhibit, Inhibit("diver"))
    assert not await store.save()
    assert opened(path).state.inhibit.end is None


async def test_a_stop_is_saved_again_when_its_file_has_gone(path, clock):
    store = opened(path, clock)
    store.change(changes.inhibit, Inhibit("master"))
    await store.save()
    path.unlink()
    await asyncio.sleep(store.deadline - clock.monotonic())
    await store.tend()
    assert opened(path).state.inhibit


async def test_a_failed_save_leaves_the_earlier_file_whole(path, request):
    store = opened(path)
    store.change(changes.pause, True)
    assert await store.save()
    request.getfixturevalue("full_disk")
    store.change(changes.pause, False)
    assert not await store.save()
    assert opened(path).state.paused


async def test_a_stalled_disk_holds_nobody_up_and_gets_the_latest_state(path, monkeypatch):
    answer = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda descriptor: answer.wait(30))
    monkeypatch.setattr(module, "SAVE_WAIT_S", 0.05)
    store = opened(path)
    store.change(changes.pause, True)
    assert not await store.save()
    store.change(changes.inhibit, Inhibit("master"))
    assert not await store.save()
    answer.set()
    async with asyncio.timeout(30):
        while store.failure or not await store.save():
            await asyncio.sleep(0.01)
    assert opened(path).state.inhibit.who == "master"


async def test_it_saves_where_a_folder_cannot_be_synced(path, monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    store = opened(path)
    store.change(changes.pause, True)
    assert await store.save() and opened(path).state.paused
