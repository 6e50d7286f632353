"""Following the EK80's own folder: the reference, the comparison, FM, and a share that fails."""

import asyncio
import threading
from pathlib import Path

import pytest

import ek80link
from ek80link.acquisition.config import SounderConfig
from ek80link.archive.own_folder import OwnFolder
from ek80link.cli.status import render
from ek80link.doctor import own_files as doctor
from ek80link.records import Ping, Profile
from ek80link.service.live.hub import Live
from ek80link.system import files
from tests.scenarios.ship import shallow
from tests.virtual.service import until
from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual

SAVE = "SounderStorageManager/SaveRawData"


@pytest.fixture
def own(tmp_path):
    return tmp_path / "own"


def scene(own, **options):
    sounder = shallow(interval=1, own_files=own, **options)
    sounder.set("SounderStorageManager/SampleRange", 60)
    return sounder


def following(own, more=""):
    return f'range_m = 50\nown_files = "{own}"\n{more}'


async def compared(recorder, more):
    target = recorder.pings_compared + more
    await until(lambda: recorder.pings_compared >= target, "compared pings")
    return recorder.status()


@pytest.mark.slow
async def test_a_real_file_is_the_reference_agrees_ping_for_ping_and_is_archived(service, own, samples):
    original = samples / "raw/ek80_wbt5_power_D20190822-T161221.raw"
    sounder = VirtualSounder(replay=original, own_files=own, stopped=True)
    recorder = await service(sounder, sounder=f'own_files = "{own}"').start()
    sounder.set("OperationControl/OperationMode", 1)
    pings = sum(isinstance(each, Ping) for each in ek80link.read(original))
    status = await compared(recorder, pings)
    assert status["healthy"] and status["own_files"]["agrees"]
    assert f"agrees with the sounder's own file, {pings} pings compared" in render(status)
    assert {each["calibration"] for each in status["channels"]} == {"reference"}
    await recorder.stop()
    assert (recorder.data / "ek80" / original.name).read_bytes() == original.read_bytes()
    assert f"  ek80/{original.name}\n" in (recorder.data / "manifest.md5").read_text()
    recorder.verify()


@pytest.mark.slow
async def test_an_earlier_file_is_the_reference_from_the_first_ping_and_a_new_pulse_follows(service, own):
    sounder = scene(own)
    await asyncio.sleep(3)
    recorder = await service(sounder, sounder=following(own)).start()
    await compared(recorder, 6)
    sounder.set("TransceiverMgr/38kHz/PulseLength", 0.000512)
    status = await compared(recorder, 12)
    await recorder.stop()
    assert status["healthy"] and status["own_files"]["agrees"]
    pings = recorder.records(Ping)
    assert pings[0].settings.channel.mounting.on_drop_keel
    assert {each.settings.channel.calibration for each in (*pings[:2], *pings[-2:])} == {"reference"}
    assert pings[-2].settings.pulse_duration == 0.000512


@pytest.mark.parametrize(
    ("habit", "setting"),
    [
        ({"angle_order": "along-low"}, 'angle_order = "along-low"'),
        ({"sample_origin": "surface"}, 'sample_origin = "surface"'),
        ({"heave_positive": "up"}, 'heave_positive = "up"'),
    ],
)
@pytest.mark.slow
async def test_a_difference_is_an_alarm_that_names_the_setting_which_ends_it(service, own, habit, setting):
    sounder = scene(own, **habit)
    recorder = await service(sounder, sounder=following(own)).start()
    status = await compared(recorder, 20)
    assert status["own_files"]["agrees"] is False and setting in status["alarms"]["own_file_differs"]
    await recorder.stop()
    config = SounderConfig(host=sounder.address, range_m=50, own_files=own)
    found = doctor.verdict(await doctor.compare(config, 15, sounder.connect, sounder.loop.clock))
    assert (found.status, found.settings) == ("problem", (setting,))

    mended = await service(sounder, sounder=following(own, setting)).start()
    status = await compared(mended, 20)
    assert status["healthy"] and status["own_files"]["agrees"]


@pytest.mark.slow
async def test_a_draft_that_moves_too_little_for_new_files_is_no_difference(service, own):
    sounder = scene(own)
    recorder = await service(sounder, sounder=following(own)).start()
    await compared(recorder, 6)
    sounder.set("OwnShip/WaterLevelDraft", sounder.get("OwnShip/WaterLevelDraft") - 0.2)
    assert (await compared(recorder, 12))["own_files"]["agrees"]


@pytest.mark.slow
async def test_a_mounting_that_is_a_metre_out_is_a_difference(service, own):
    sounder = scene(own)
    await asyncio.sleep(3)
    first = next(each for each in ek80link.read(min(own.glob("*.raw"))) if isinstance(each, Ping))
    forward, starboard, down = first.settings.channel.mounting.offset
    table = f'[[sounder.channels]]\nid = "38kHz"\noffset_m = [{forward}, {starboard}, {down + 1}]'
    recorder = await service(sounder, sounder=following(own), more=table).start()
    assert "transducer depth" in (await compared(recorder, 12))["alarms"]["own_file_differs"]


@pytest.mark.slow
async def test_another_clock_in_the_file_is_found_by_the_samples(service, own, samples):
    original = samples / "raw/ek60_D20070724-T042400.raw"
    sounder = VirtualSounder(replay=original, own_files=own, clock_offset=3600)
    recorder = await service(sounder, sounder=f'own_files = "{own}"').start()
    status = await compared(recorder, 10)
    assert "clock_correction_s = -3600" in status["alarms"]["own_file_differs"]


@pytest.mark.slow
async def test_another_sounders_folder_is_an_alarm(service, own):
    with scene(own, seed=1, clock_offset=0.5):
        recorder = await service(shallow(interval=1), sounder=following(own)).start()
        text = await until(lambda: recorder.status()["alarms"].get("own_file_differs"))
    assert "none of the file's pings is among ours" in text


@pytest.mark.slow
async def test_an_ek80_that_pings_without_recording_is_an_alarm_and_a_stopped_one_is_not(service, own):
    sounder = scene(own)
    recorder = await service(sounder, sounder=following(own)).start()
    await compared(recorder, 6)
    sounder.set(SAVE, 0)
    await asyncio.sleep(35)
    assert list(recorder.status()["alarms"]) == ["ek80_not_recording"]
    sounder.set(SAVE, 1)
    assert (await compared(recorder, 2))["healthy"]
    sounder.set("OperationControl/OperationMode", 0)
    await asyncio.sleep(100)
    assert recorder.status()["healthy"]


@pytest.mark.slow
async def test_a_share_that_hangs_costs_no_ping_and_the_archive_catches_up(service, own, monkeypatch, clock):
    sounder, listing = scene(own), OwnFolder.listing
    recorder = await service(sounder, sounder=following(own)).start()
    await compared(recorder, 6)
    back_at = clock.monotonic() + 50

    def hanging(folder):
        clock.wait(threading.Event(), back_at - clock.monotonic())
        return listing(folder)

    monkeypatch.setattr(OwnFolder, "listing", hanging)
    await asyncio.sleep(45)
    assert set(recorder.status()["alarms"]) == {"own_files_unreachable", "own_files_not_archived"}
    assert (await compared(recorder, 100))["healthy"]
    sounder.set("OperationControl/OperationMode", 0)
    await asyncio.sleep(2)
    await recorder.stop()
    assert sorted({each.time for each in recorder.records(Ping)}) == sounder.pings
    for path in own.iterdir():
        assert (recorder.data / "ek80" / path.name).read_bytes() == path.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("later_s", [0, 0.5])
async def test_a_folder_that_vanishes_is_an_alarm_until_it_is_back(service, own, later_s):
    recorder = await service(scene(own), sounder=following(own)).start()
    await compared(recorder, 6)
    # Either a listing or a read is the first to miss it.
    await asyncio.sleep(later_s)
    away = own.rename(own.with_name("away"))
    await asyncio.sleep(40)
    assert "No such file" in recorder.status()["alarms"]["own_files_unreachable"]
    away.rename(own)
    await compared(recorder, 80)
    await asyncio.sleep(6)
    assert recorder.status()["healthy"]


@pytest.mark.slow
async def test_a_file_that_is_locked_until_it_is_closed_is_compared_then(service, own, monkeypatch):
    sounder, opener = scene(own), files.descriptor

    def refusing_the_newest(path, flags, **keywords):
        if Path(path).parent == own and Path(path).stem == max(own.iterdir()).stem:
            raise files.Held(path)
        return opener(path, flags, **keywords)

    monkeypatch.setattr(files, "descriptor", refusing_the_newest)
    recorder = await service(sounder, sounder=following(own)).start()
    await asyncio.sleep(45)
    status = recorder.status()
    assert status["healthy"] and status["own_files"]["agrees"] is None
    assert "cannot be read until the EK80 closes it" in render(status)
    [first] = own.glob("*.raw")
    sounder.set("TransceiverMgr/38kHz/PulseLength", 0.000512)
    assert (await compared(recorder, 80))["own_files"]["agrees"]
    await until((recorder.data / "ek80" / first.name).exists)


@pytest.mark.slow
async def test_fm_comes_from_the_file_as_sv_and_only_that_is_drawn(service, own, samples, clock):
    original = samples / "raw/ek80_wbtmini_fm_3sector.raw"
    sounder = VirtualSounder(replay=original, own_files=own, stopped=True)
    recorder = await service(sounder, sounder=f'own_files = "{own}"\nrange_m = 20').start()
    seen, live = [], Live(dict, recorder.track, {}, clock)
    recorder.observe(seen.append, live.observe)
    sounder.set("OperationControl/OperationMode", 1)
    pings = [each for each in ek80link.read(original) if isinstance(each, Ping)]
    await until(lambda: sum(isinstance(each, Profile) for each in seen) == len(pings))
    for ping, profile in zip(pings, (each for each in seen if isinstance(each, Profile)), strict=True):
        assert (profile.time, profile.quantity) == (ping.time, "Sv")
        assert profile.values == pytest.approx(ek80link.acoustics.sv(ping), nan_ok=True)
    await asyncio.sleep(1)
    assert "is FM, and is shown from that file" in render(recorder.status())
    drawn = [column for columns in live._history.values() for column in columns]
    assert sorted((each.time, each.channel) for each in drawn if each.quantity == "Sv") == sorted(
        (each.time, each.channel) for each in seen if isinstance(each, Profile)
    )
    assert max(drawn, key=lambda each: each.seq).quantity == "Sv"
    await recorder.stop()
    assert not recorder.records(Profile, ".evd")
