"""The last 24 hours, from events alone and from the running service."""

import asyncio
import gzip
import json
from types import SimpleNamespace

import pytest

from ek80link.records.plain import plain
from ek80link.records.times import UNIX_EPOCH, ticks, to_iso
from ek80link.runtime.events.acquisition import ClockShifted, ClockStepped, GapWithdrawn, NotPinging, Outage
from ek80link.runtime.events.recording import PingsLost
from ek80link.runtime.events.service import AlarmCleared, AlarmRaised, NoteAdded, Started, Stopped
from ek80link.service.earlier import EarlierJournals
from ek80link.service.review import day, marks
from tests.service.running import running
from tests.virtual.sounder import VirtualSounder
from tests.virtual.time import VirtualClock

T = 1_714_564_800
STARTED, DOWN = Started("0"), "service down: the service was not running"


def stamp(second):
    return UNIX_EPOCH + ticks(T + second)


def outage(since, until, cause="service down", reason="the service was not running", channel=None):
    return Outage(to_iso(stamp(since)), to_iso(stamp(until)), until - since, cause, reason, channel, None)


def gap(start, end, **more):
    first, last = stamp(start), stamp(end)
    return PingsLost("ping" if start == end else "outage", None, "why", "", "", first, last, **more)


def after(events, now, under_way=()):
    made = marks.Marks(["raw", "evd"])
    for second, event in events:
        made.take(T + second, event)
    return list(made.until(T + now, under_way, None))


def spans(found):
    return sorted((each.kind, round(each.start - T), round(each.end - T), each.texts[0]) for each in found)


def test_an_alarm_ends_with_the_run_that_raised_it():
    first = [(0, STARTED), (10, AlarmRaised("disk", "full"))]
    killed = [*first, (900, STARTED), (902, outage(500, 901))]
    assert spans(after(killed, 1000)) == [("alarm", 10, 500, "disk: full"), ("lost", 500, 901, DOWN)]
    assert spans(after([*first, (50, Stopped({}))], 1000)) == [("alarm", 10, 50, "disk: full")]
    (up,) = after(first, 200_000)
    assert (up.under_way, up.end) == (True, T + 200_000)


def test_a_downtime_that_nothing_tells_of_is_not_shown_as_recorded():
    events = [(0, STARTED), (10, NoteAdded("a", "b")), (900, STARTED), (950, Stopped({})), (990, STARTED)]
    lost = [each[1:3] for each in spans(after(events, 1000)) if each[0] == "lost"]
    assert lost == [(10, 900), (950, 990)]


def test_hours_that_the_hosts_clock_jumps_after_a_boot_count_as_downtime():
    events = [(0, STARTED), (4000, NoteAdded("before", "A")), (3000, STARTED), (3002, outage(5000, 3001))]
    events += [(3010, NoteAdded("after", "A")), (10_020, ClockStepped("host", 7000))]
    assert spans(after(events, 11_000)) == [
        ("lost", 5000, 10_001, DOWN),
        ("note", 4000, 4000, "A: before"),
        ("note", 10_010, 10_010, "A: after"),
    ]


def test_losses_are_whole_or_partial_and_placed_on_the_hosts_clock():
    events = [
        (0, ClockShifted(600)),
        (100, gap(650, 690, cause="disk", formats=["evd", "raw"])),
        (200, gap(750, 790, cause="disk", formats=["evd"])),
        (300, outage(250, 300, "unknown", "silent", "ES38")),
        (400, gap(999, 999)),
        (500, gap(1099, 1099)),
        (501, GapWithdrawn("ES38", "", stamp(1099))),
    ]
    assert spans(after(events, 1000)) == [
        ("lost", 50, 90, "disk: why"),
        ("partly lost", 150, 190, "disk: why (in evd)"),
        ("partly lost", 250, 300, "unknown: silent (ES38)"),
        ("partly lost", 399, 399, "lost: why"),
    ]


@pytest.mark.slow
def test_a_crowded_day_keeps_its_sums_and_its_long_stretches_in_a_few_kilobytes():
    events = [(1, outage(-90_000, -80_000)), (40_000, outage(30_000, 40_000, "link down", "no answer"))]
    for second in range(0, 86_000, 40):
        span = (to_iso(stamp(second + each)) for each in (0, 10))
        events += [(second, NotPinging(*span, 10, "stopped", "it was stopped", "duty cycle"))]
        events += [(second, AlarmRaised("a", f"cause {second}")), (second + 2, AlarmCleared("a"))]
    found = after(events, 86_000)
    stopped = [each for each in found if each.kind == "stopped"]
    assert (sum(each.count for each in stopped), sum(each.seconds for each in stopped)) == (2150, 21_500)
    assert [each[1:3] for each in spans(found) if each[0] == "lost"] == [(30_000, 40_000)]
    assert len(stopped) <= marks.MAX_GIVEN and len(gzip.compress(json.dumps(plain(found)).encode())) < 4000


@pytest.mark.virtual
async def test_what_lies_before_the_part_of_the_journal_that_is_read_is_unknown(tmp_path, monkeypatch):
    lines = [
        {"v": 1, "time": to_iso(stamp(second)), "event": "note", "text": "x" * 100, "who": "A", "new": 1}
        for second in range(-5000, 0, 1000)
    ]
    lines[-1]["text"], lines[-2]["time"] = None, "yesterday"
    (tmp_path / "journal.jsonl").write_text("".join(json.dumps(each) + "\n" for each in lines) + '{"event"')
    monkeypatch.setattr(day, "READ_BYTES", 600)
    clock, spare = VirtualClock(), tmp_path / "spare"
    recorder = SimpleNamespace(folders=[spare], config=SimpleNamespace(fallback_directory=spare))
    kept = day.Day(clock, ["raw"], lambda: None)
    task = asyncio.create_task(kept.keep(EarlierJournals(recorder, clock)))
    kept.take(NoteAdded("while the first disk was late", "B"))
    await asyncio.sleep(10)
    recorder.folders = [tmp_path, spare]
    await asyncio.sleep(3)
    task.cancel()
    found = kept.status([], [])
    assert found.known_from == T - 3000 == found.marks[0].start
    assert list(found.marks[-1].texts) == ["B: while the first disk was late"]


@pytest.mark.slow
@pytest.mark.virtual
async def test_the_route_tells_of_earlier_runs_and_of_what_is_under_way(tmp_path, clock):
    with VirtualSounder(interval=1, channels=1) as sounder:
        async with running(tmp_path, sounder) as api:
            await api.ask("POST", "/api/transects", {"name": "T1"})
            await api.ask("POST", "/api/notes", {"text": "Trawl ute på", "who": "Åse"})
            await asyncio.sleep(20)
            await api.ask("PUT", "/api/pinging", {"on": False, "who": "Per"})
            await asyncio.sleep(30)
            await api.ask("PUT", "/api/pinging", {"on": True})
            await asyncio.sleep(10)
        await asyncio.sleep(100)
        async with running(tmp_path, sounder) as api:
            await asyncio.sleep(20)
            sounder.silence()
            await asyncio.sleep(60)
            _, answer = await api.ask("GET", "/api/day")
    found = {(each["kind"], each["under_way"]): each for each in answer["marks"]}
    assert answer["known_from"] == pytest.approx(T, abs=1)
    assert found["note", False]["texts"] == ["Åse (127.0.0.1): Trawl ute på"]
    assert found["transect", True]["texts"] == ["T1"]
    assert "Per" in found["stopped", False]["texts"][0]
    assert found["stopped", False]["seconds"] == pytest.approx(30, abs=3)
    down, away = (
        next(each for each in answer["marks"] if text in each["texts"][0]) for text in (DOWN, "link down")
    )
    assert down["seconds"] == pytest.approx(100, abs=3)
    assert away["under_way"] and away["end"] == pytest.approx(answer["now"], abs=0.1)
    assert answer["now"] - away["start"] > 45 and found["alarm", True]
