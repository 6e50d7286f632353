"""Transects and the cruise, judged by which of the sounder's pings a selection gives."""

import asyncio
import shutil

import pytest

import ek80link
from ek80link.archive import transects
from ek80link.archive.selection import Selection
from ek80link.control.errors import WrongState
from ek80link.errors import UsageError
from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.recording.disk.folder import Folder, LineLog
from ek80link.records import Cruise, Fix, Note, Ping, Profile, times
from ek80link.runtime import mounts
from ek80link.service.transects import saving, store
from ek80link.service.transects.history import History
from tests.scenarios.ship import GPS, GPS_TO, shallow
from tests.scenarios.test_disk_faults import no_room

pytestmark = pytest.mark.virtual
slow = pytest.mark.slow

SHORT, RAW = "range_m = 50", 'formats = ["raw"]\n'


def sparse(**options):
    return shallow(**{"interval": 1, "channels": 1} | options)


def marker(recorder):
    return recorder._service.transects


async def start(recorder, name, at=None, until=None):
    return await marker(recorder).start(name, at, until, who="Åse")


async def end(recorder, at=None):
    return await marker(recorder).end(at, who="Per")


async def correct(recorder, given, *, name=None, start=None, end=None, reopen=False):
    return await marker(recorder).correct(given, name=name, start=start, end=end, reopen=reopen, who="Kari")


async def between_pings(sounder, count=1):
    """Let so many pings go, and stop well clear of the next. Gives how many have been sent in all."""
    target = len(sounder.pings) + count
    while len(sounder.pings) < target:
        await asyncio.sleep(0.05)
    await asyncio.sleep(0.3)
    return len(sounder.pings)


def ping_times(records):
    return sorted({each.time for each in records if isinstance(each, Ping | Profile)})


def selected(name, *folders):
    files = Selection(folders, transect=name).of_echoes()
    return ping_times(each for file in files for each in file.all_records() if file.wants(each))


def by_header(recorder, suffix=".raw"):
    """Each file's transect, and the times of its pings."""
    for path in recorder.files(suffix):
        records = list(ek80link.read(path))
        yield next((each.transect for each in records if isinstance(each, Cruise)), ""), ping_times(records)


@pytest.mark.parametrize(
    ("offset", "align"),
    [(-7200, "true"), *(pytest.param(*each, marks=slow) for each in [(0, "true"), (86_400, "false")])],
)
async def test_the_journal_and_the_files_agree_on_each_ping_s_transect(service, offset, align):
    sounder = sparse(clock_offset=offset)
    recorder = await service(sounder, sounder=SHORT, recording=f"{RAW}align_sensor_times = {align}").start()
    first = await between_pings(sounder, 3)
    place, marked = sounder.position, await start(recorder, "Tø 1")
    assert marked.saved and marked.transect.marks[0].latitude == pytest.approx(place[0], abs=1e-4)
    assert recorder.status()["transect"].items() >= {"name": "Tø 1", "who": "Åse", "end": None}.items()
    second = await between_pings(sounder, 3)
    assert (await start(recorder, "T2")).ended.name == "Tø 1"
    last = await between_pings(sounder, 2)
    await end(recorder)
    await between_pings(sounder, 2)
    assert recorder.status()["transect"] is None
    await recorder.stop()
    one, two = sounder.pings[first:second], sounder.pings[second:last]
    assert (selected("tø 1", recorder.data), selected("T2", recorder.data)) == (one, two)
    assert [each for each in by_header(recorder) if each[0]] == [("Tø 1", one), ("T2", two)]
    notes = [each.text for each in ek80link.read(recorder.files(".raw")[1]) if isinstance(each, Note)]
    assert [each.split(":")[0] for each in notes] == [
        "Transect Tø 1 started by Åse",
        "Transect Tø 1 ended by Åse",
    ]
    assert [line["action"] for line in recorder.journal("transect")] == ["start", "end", "start", "end"]


@slow
async def test_a_ping_that_is_under_way_at_a_mark_stays_in_the_old_files_of_every_format(service):
    sounder = shallow(interval=2, nmea_to=GPS_TO, depth=900)
    formats = 'formats = ["raw", "evd", "hac", "xtf", "xyz"]'
    recorder = await service(sounder, sounder="range_m = 1000", recording=formats, more=GPS).start()
    await recorder.wait_for_pings(3)
    heard, sent = recorder.ping_count(), len(sounder.pings)
    # Its echo takes 1.3 s, and the next is sent 0.7 s after that.
    await asyncio.sleep(1.2)
    await start(recorder, "T1")
    assert recorder.ping_count() == heard
    await recorder.wait_for_pings(3)
    await recorder.stop()
    ours = sounder.pings[sent + 1 :]
    assert selected("T1", recorder.data) == ours
    for suffix in (".raw", ".evd", ".hac", ".xtf"):
        (found,) = (pings for name, pings in by_header(recorder, suffix) if name == "T1")
        assert found == pytest.approx(ours, abs=times.ticks(0.01))
    assert len(recorder.files(".nmea")) == len(recorder.files(".xyz")) == 2
    recorder.verify()


@slow
@pytest.mark.parametrize("meanwhile", ["nothing", "restart", "host step"])
async def test_a_mark_from_before_the_sounder_s_clock_is_known_is_put_right(service, meanwhile):
    sounder = sparse(clock_offset=-7200)
    sounder.silence()
    recorder = await service(sounder, sounder=SHORT, recording=RAW).start(wait=False)
    await start(recorder, "T0")
    await asyncio.sleep(2)
    marked = await start(recorder, "T1")
    assert marked.saved and marked.transect.marks[0].latitude is None
    if meanwhile == "restart":
        await recorder.stop()
        await recorder.start(wait=False)
    elif meanwhile == "host step":
        sounder.loop.clock.set_utc(sounder.loop.clock.utc() - times.ticks(86_400))
    await asyncio.sleep(3)
    sounder.silence(False)
    await recorder.wait_for_pings(3)
    last = await between_pings(sounder)
    await end(recorder)
    await between_pings(sounder, 2)
    await recorder.stop()
    heard = ping_times(recorder.records())
    assert selected("T1", recorder.data) == [each for each in heard if each < sounder.pings[last]]
    assert selected("T0", recorder.data) == []
    assert [line["who"] for line in recorder.journal("transect") if line["action"] == "correct"] == [
        "ek80link"
    ] * 2


@slow
async def test_a_start_that_is_corrected_before_a_run_s_first_ping_keeps_the_sounder_s_clock(service):
    sounder = sparse(clock_offset=-7200)
    recorder = await service(sounder, sounder=SHORT, recording=f"{RAW}align_sensor_times = false").start()
    first = await between_pings(sounder, 3)
    marked = await start(recorder, "T1")
    last = await between_pings(sounder, 3)
    await end(recorder)
    await recorder.stop()
    sounder.silence()
    await recorder.start(wait=False)
    await correct(recorder, "T1", start=times.to_iso(times.from_iso(marked.transect.start) - times.ticks(1)))
    sounder.silence(False)
    await recorder.wait_for_pings(3)
    await recorder.stop()
    assert selected("T1", recorder.data) == sounder.pings[first - 1 : last]


@slow
@pytest.mark.parametrize("restart", [False, True])
async def test_marks_on_both_sides_of_a_change_of_the_sounder_s_clock(service, restart):
    """Each is backdated from after the change, one of them into the silence in which that was made."""
    sounder = sparse(clock_offset=-3600)
    recorder = await service(sounder, sounder=SHORT, recording=RAW).start()
    now = lambda: times.to_iso(sounder.loop.clock.utc())  # noqa: E731
    first, began = await between_pings(sounder, 3), now()
    last = await between_pings(sounder, 3)
    sounder.set(PLAY_STATE, "Stopped")
    await asyncio.sleep(5)
    ended = now()
    if restart:
        await recorder.stop()
        await recorder.start()
    sounder.step_clock(3600)
    await asyncio.sleep(5)
    again = now()
    sounder.set(PLAY_STATE, "Running")
    await between_pings(sounder, 3)
    await start(recorder, "T2", again)
    await start(recorder, "T1", began, ended)
    await recorder.stop()
    assert selected("T1", recorder.data) == sounder.pings[first:last]
    assert selected("T2", recorder.data) == sounder.pings[last:]
    one, two = transects.read([recorder.data])
    assert one.end.sounder_time < one.end.time and two.start.sounder_time == two.start.time


@slow
async def test_a_line_in_which_the_sounder_s_clock_went_back_says_so(service):
    sounder = sparse()
    recorder = await service(sounder, sounder=SHORT, recording=RAW).start()
    await between_pings(sounder, 2)
    for step, doubt in ((600, "None"), (-600, "The sounder's clock went back by 600 s")):
        await start(recorder, "T1")
        await between_pings(sounder, 2)
        sounder.step_clock(step)
        await between_pings(sounder, 3)
        assert str((await end(recorder)).transect.doubt).startswith(doubt)


def test_a_day_of_positions_is_remembered_and_moves_with_the_host_s_clock():
    history, began = History(), times.from_iso("2024-05-01T00:00")
    for second in range(0, 90_000, 10):
        history.fix(Fix(0, "gps", second / 1e4, 5.0), began + times.ticks(second), second)
    history.host_stepped(times.ticks(3600))
    assert history.position(began + times.ticks(3600 + 1234)) == pytest.approx((0.1234, 5))
    assert history.position(began + times.ticks(1234)) is None


@slow
async def test_a_backdated_mark_has_the_position_of_its_time_or_none(service):
    sounder = sparse(interval=5, clock_offset=-60)
    recorder = await service(sounder, sounder=SHORT, recording=RAW).start()
    await asyncio.sleep(12)
    then = sounder.position
    await asyncio.sleep(60)
    assert sounder.position != pytest.approx(then, abs=5e-4)
    (mark,) = (await start(recorder, "T1", "1m ago")).transect.marks
    assert (mark.latitude, mark.longitude) == pytest.approx(then, abs=2e-4)
    (mark,) = (await correct(recorder, "T1", start="2m ago")).transect.marks
    assert (mark.latitude, mark.longitude, mark.who) == (None, None, "Kari")
    sounder.gps(False)
    await asyncio.sleep(10)
    assert (await end(recorder)).transect.marks[1].latitude is None


async def test_corrections_and_refusals_with_no_sounder(service):
    sounder = sparse()
    sounder.silence()
    recorder = await service(sounder, recording=RAW).start(wait=False)
    with pytest.raises(WrongState, match="no transect is under way"):
        await end(recorder)
    await start(recorder, "T1", "50m ago")
    for refused, why in [
        (start(recorder, "T1"), "T1 has been under way since"),
        (start(recorder, "T2", "55m ago"), "T1 would end at"),
        (end(recorder, "1h ago"), "not after its start"),
        (start(recorder, "T0", "2h ago", "40m ago"), "would overlap T1"),
    ]:
        with pytest.raises(WrongState, match=why):
            await refused
    assert len(recorder.journal("transect")) <= 1
    await start(recorder, "slip", "30m ago")
    with pytest.raises(WrongState, match="would overlap slip"):
        await correct(recorder, "T1", reopen=True)
    await marker(recorder).withdraw("SLIP", who="Per")
    assert (await correct(recorder, "T1", reopen=True)).transect.end is None
    earlier = (await start(recorder, "T1", "2h ago", "1h ago")).transect
    with pytest.raises(UsageError, match=f"2 transects are named 'T1'.*{earlier.id}"):
        await correct(recorder, "T1", name="T0")
    await correct(recorder, earlier.id, name="T0", end="55m ago")
    before = await marker(recorder).listed()
    assert [(each.name, each.end is None) for each in before] == [("T0", False), ("T1", True)]
    await recorder.stop()
    await recorder.start(wait=False)
    assert await marker(recorder).listed() == before
    assert recorder.status()["transect"]["id"] == before[1].id
    await recorder.stop()


@slow
async def test_marks_outlast_restarts_while_the_journal_has_no_room(service, monkeypatch):
    sounder = sparse()
    recorder = await service(sounder, sounder=SHORT, recording=RAW).start()
    await start(recorder, "T1")
    await between_pings(sounder, 2)
    with monkeypatch.context() as patch:
        patch.setattr(Folder, "free_bytes", lambda _: 0)
        patch.setattr(LineLog, "append", no_room)
        assert (await start(recorder, "T2")).saved
        for _ in range(2):
            await recorder.stop()
            await recorder.start()
            assert recorder.status()["transect"]["name"] == "T2"
        assert [line["name"] for line in recorder.journal("transect")] == ["T1"]
        await recorder.stop()
    await recorder.start()
    await between_pings(sounder, 3)
    await recorder.stop()
    assert [(each.name, bool(each.end)) for each in transects.read([recorder.data])] == [
        ("T1", True),
        ("T2", False),
    ]
    assert list(by_header(recorder))[-1] == ("T2", selected("T2", recorder.data))


@slow
async def test_each_folder_selects_its_part_of_a_line_that_went_through_the_fallback(service, monkeypatch):
    sounder = sparse()
    recorder = await service(sounder, sounder=SHORT, recording=RAW + 'fallback_directory = "spare"').start()
    spare, room = recorder.data.with_name("spare"), Folder.free_bytes
    first = await between_pings(sounder, 2)
    await start(recorder, "T1")
    await between_pings(sounder, 2)
    with monkeypatch.context() as patch:
        patch.setattr(Folder, "free_bytes", lambda folder: room(folder) * (folder.path == spare))
        second = await between_pings(sounder, 5)
        assert selected("T1", spare)
        await start(recorder, "T2")
        await between_pings(sounder, 2)
    last = await between_pings(sounder, 6)
    await end(recorder)
    await between_pings(sounder, 2)
    await recorder.stop()
    for name, pings in (("T1", sounder.pings[first:second]), ("T2", sounder.pings[second:last])):
        here, there = selected(name, recorder.data), selected(name, spare)
        assert here and there and sorted(here + there) == pings == selected(name, recorder.data, spare)
    # The fallback's journal never heard of the end, which must not bring the line back on the next cruise.
    shutil.rmtree(recorder.data)
    await recorder.start()
    assert [each.end is None for each in await marker(recorder).listed()] == [False, False]
    await recorder.stop()


@slow
async def test_a_mark_with_no_disk_warns_and_then_ends_the_line_that_the_disk_tells_of(service, monkeypatch):
    sounder = sparse()
    recorder = await service(sounder, sounder=SHORT, recording=RAW).start()
    await start(recorder, "T1")
    await recorder.stop()
    monkeypatch.setattr(mounts, "MOUNT_ROOTS", (recorder.data.parent,))
    away = recorder.data.rename(recorder.data.with_name("away"))
    await recorder.start()
    marked = await start(recorder, "T2")
    assert not marked.saved and any("marks of T2" in each for each in recorder.status()["warnings"])
    away.rename(recorder.data)
    monkeypatch.undo()
    await between_pings(sounder, 5)
    assert not any("marks of" in each for each in recorder.status()["warnings"])
    await recorder.stop()
    one, two = transects.read([recorder.data])
    assert (one.end.time, two.name, two.end) == (marked.transect.start, "T2", None)


@slow
async def test_more_marks_than_a_full_disk_has_room_for_are_said_to_be_unsaved(service, monkeypatch):
    for module in (store, saving):
        monkeypatch.setattr(module, "SIZE", 2048)
    sounder = sparse()
    sounder.silence()
    recorder = await service(sounder, recording=RAW).start(wait=False)
    with monkeypatch.context() as patch:
        patch.setattr(LineLog, "append", no_room)
        saved = [(await start(recorder, f"T{number}")).saved for number in range(10)]
        assert all(saved[:3]) and not saved[-1]
        assert (recorder.data / store.NAME).stat().st_size == store.SIZE
    await asyncio.sleep(3)
    assert not any("marks of" in each for each in recorder.status()["warnings"])
    await recorder.stop()
    assert len(transects.read([recorder.data])) == 10


@slow
async def test_the_cruise_is_journalled_and_in_each_file_and_follows_a_reload(service):
    sounder, table = shallow(), '[cruise]\nname = "Vår <1>"\n'
    recorder = await service(sounder, sounder=SHORT, more=table).start()
    await recorder.wait_for_pings(5)
    assert (await recorder.reload(more=table + 'ship = "Tern"'))["changed"] == ["cruise.ship"]
    await recorder.wait_for_pings(5)
    with pytest.raises(UsageError, match=r"cruise.area.*one line"):
        await recorder.reload(more=table + 'area = "North\\nSea"')
    await recorder.reload(more=table + 'ship = "Tern"')
    await recorder.stop()
    assert [(line["name"], line["ship"]) for line in recorder.journal("cruise")] == [
        ("Vår <1>", None),
        ("Vår <1>", "Tern"),
    ]
    for suffix in (".raw", ".evd"):
        assert [each.ship for each in recorder.records(Cruise, suffix)][-2:] == ["", "Tern"]
        assert len(recorder.records(Cruise, suffix)) == len(recorder.files(suffix))
    assert len(recorder.records(Ping)) == 2 * recorder.ping_count()


async def test_a_start_reads_the_journals_end_and_the_first_question_all_of_it(service):
    recorder = await service(sparse(), sounder=SHORT, recording=RAW).start()
    await start(recorder, "old")
    await asyncio.sleep(1)
    await end(recorder)
    await asyncio.sleep(2)
    await recorder.stop()
    with (recorder.data / "journal.jsonl").open("a") as journal:
        journal.write(("x" * 1023 + "\n") * (store.READ_BYTES // 1024))
    await recorder.start()
    assert not marker(recorder)._register.lines
    assert [each.name for each in await marker(recorder).listed()] == ["old"]
    await recorder.stop()
