"""A multibeam's installation and runtime datagrams, across restarts of the service."""

import asyncio

import pytest

from ek80link import read
from ek80link.acquisition.feeds import installation
from ek80link.acquisition.feeds.multibeam import LOOK_AGAIN_S
from ek80link.records import MultibeamDatagram
from tests.formats.kongsberg_all import m3
from tests.scenarios.ship import M3, M3_PORT
from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual

OLD, NEW = m3.installation("S1Z=1.00,"), m3.installation("S1Z=4.50,")
PING = [m3.ranges(), m3.depths()]


@pytest.fixture
async def ship(service):
    sounder = VirtualSounder(channels=1, stopped=True)
    recorder = service(sounder, more=M3)

    async def send(*datagrams):
        for data in datagrams:
            sounder.feed(M3_PORT, data)
        await asyncio.sleep(1.5)
        return [text for text in recorder.status()["warnings"] if "m3" in text]

    async def run(*datagrams):
        await recorder.start(wait=False)
        warnings = await send(*datagrams)
        await recorder.stop()
        return warnings

    recorder.send, recorder.run = send, run
    return recorder


def newest(ship):
    return [each.data for each in read(ship.files(".all")[-1]) if isinstance(each, MultibeamDatagram)]


@pytest.mark.parametrize("killed", [False, True])
async def test_the_latest_of_each_opens_the_next_runs_file(ship, killed):
    await ship.run(OLD, m3.runtime(1), *PING, NEW, m3.runtime(2), m3.runtime(3)[:-1] + b"\xee")
    if killed:
        (path,) = ship.files(".all")
        path.with_suffix(".all.part").write_bytes(path.read_bytes()[:-5])
        path.unlink()
    for _ in range(2):
        assert await ship.run(*PING) == []
        assert newest(ship) == [NEW, m3.runtime(2), *PING]


async def test_a_new_line_is_not_given_the_old_ones(ship):
    await ship.run(OLD, m3.runtime(1), *PING)
    await ship.run(NEW, m3.runtime(2), *PING)
    assert newest(ship) == [NEW, m3.runtime(2), *PING]


async def test_another_sonar_is_not_given_them_and_is_a_warning_until_it_sends_its_own(ship):
    await ship.run(OLD, m3.runtime(1), *PING)
    await ship.start(wait=False)
    assert await ship.send() == []
    assert "no installation or runtime datagram" in str(await ship.send(m3.ranges(serial=7)))
    assert "no runtime datagram" in str(await ship.send(m3.installation(serial=7)))
    assert await ship.send(m3.runtime(serial=7)) == []
    await ship.stop()
    assert OLD not in newest(ship)


async def test_files_that_appear_after_the_start_are_read_but_outrank_nothing_newer(ship, tmp_path):
    await ship.run(OLD, m3.runtime(1), *PING)
    (path,) = ship.files(".all")
    away = path.rename(tmp_path / path.name)
    await ship.start(wait=False)
    assert await ship.send(m3.runtime(2), *PING)
    away.rename(path)
    await asyncio.sleep(10)
    assert await ship.send(*PING) == []
    await ship.stop()
    assert newest(ship) == [m3.runtime(2), *PING, OLD, *PING]


async def test_while_no_installation_is_found_each_file_is_still_read_only_once(ship, monkeypatch):
    await ship.run(*PING)
    opened, open_to_read = [], installation.open_to_read
    monkeypatch.setattr(installation, "open_to_read", lambda path: opened.append(path) or open_to_read(path))
    await ship.start(wait=False)
    await ship.send(*PING)
    await asyncio.sleep(3 * LOOK_AGAIN_S)
    await ship.stop()
    assert len(opened) == len(set(opened)) == 2
