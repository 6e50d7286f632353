"""The whole service's digests, held against its files, its journal and its status."""

import asyncio
import gzip
import json
import shutil
from collections import Counter
from itertools import pairwise

import pytest

from ek80link.archive.listing import Listing
from ek80link.cli.digest import render
from ek80link.records import Ping, times
from tests.scenarios.ship import shallow
from tests.service.running import running
from tests.virtual.service import Service

pytestmark = pytest.mark.virtual


@pytest.fixture
async def ship(tmp_path):
    made = []

    def make(minutes, more=""):
        sounder = shallow(interval=1)
        table = f"[shore]\nevery_minutes = {minutes}\n{more}"
        made.append(
            Service(tmp_path, sounder, sounder="range_m = 50", recording='formats = ["raw"]', more=table)
        )
        return sounder, made[-1]

    yield make
    for each in made:
        await each.end()


def digests(service):
    found = [json.loads(gzip.decompress(path.read_bytes())) for path in sorted(service.data.glob(".*/*.gz"))]
    assert [each["start"] for each in found[1:]] == [each["end"] for each in found[:-1]]
    assert [each["previous"] for each in found] == [None, *(each["id"] for each in found[:-1])]
    return found


def total(found, key):
    return sum(each[key] for each in found)


def gaps(found, cause):
    return [gap for each in found for gap in each["gaps"] if gap["cause"] == cause]


def assert_agrees_with_the_journal(service, found):
    outages, lost = service.journal("outage"), Counter()
    for line in outages:
        lost[line["cause"]] += line["pings"] or 0
    lost["lost"] += len(service.journal("gap")) - len(service.journal("gap_withdrawn"))
    assert sum((Counter(each["pings_lost"]) for each in found), Counter()) == +lost
    assert total(found, "outage_s") == pytest.approx(total(outages, "seconds"), abs=len(found) / 2)
    received = sum(sum(line["pings"].values()) for line in service.journal("pings_received"))
    assert total(found, "pings_recorded") == received


async def kill(service):
    """The disk is left as it is at this instant."""
    shutil.copytree(service.data, snapshot := service.data.with_name("snapshot"))
    await service.end()
    shutil.rmtree(service.data)
    snapshot.rename(service.data)


@pytest.mark.slow
async def test_digests_add_up_to_the_files_the_journal_and_status(ship):
    sounder, service = ship(0.25)
    await service.start()
    await service.wait_for_pings(8)
    sounder.faults(loss=0.1)
    await service.wait_for_pings(8)
    sounder.faults()
    sounder.silence(True)
    await asyncio.sleep(45)
    during = digests(service)[-1]
    sounder.silence(False)
    await service.wait_for_pings(4)
    sounder.set(power := f"TransceiverMgr/{sounder.channels[0]}/TransmitPower", 300)
    await service.wait_for_pings(4)
    await asyncio.sleep(0.5)
    hour = service.status()["summary"]["hour"]
    await service.stop()

    [gap] = during["gaps"]
    assert (
        gap["ongoing"] and gap["continued"] and (gap["start"], gap["end"]) == (during["start"], during["end"])
    )
    assert (during["pings_recorded"], during["pings_due"]) == (0, pytest.approx(30, abs=1))
    assert not during["healthy"] and "sounder_lost" in [
        each["name"] for each in during["alarms"] if each["up"]
    ]
    assert "link down" in (text := "\n".join(render(during))) and "still under way" in text
    found = digests(service)
    assert_agrees_with_the_journal(service, found)
    assert total(found, "pings_recorded") == hour["pings_recorded"] == len(service.records(Ping))
    assert total(found, "pings_due") == hour["pings_due"] == pytest.approx(2 * len(sounder.pings), abs=4)
    assert [each["new"] for digest in found for each in digest["changes"] if each["name"] == power] == [300]
    assert found[-1]["track"][-1][1:] == pytest.approx(sounder.position, abs=0.001)
    assert found[-1]["depth"]["mean_m"] == pytest.approx(40, abs=8) and found[-1]["service"]["stopped"]
    # Logging out at a clean stop is no loss of the link.
    assert "sounder_lost" not in [each["name"] for each in found[-1]["alarms"] if each["up"]]
    assert service.journal("alarm")[-1]["time"] < service.journal("stopped")[-1]["time"]
    service.verify()
    assert Listing(service.data).files == service.files(".raw")


@pytest.mark.slow
@pytest.mark.parametrize(("killed", "down_s"), [(False, 200), (True, 3)])
async def test_the_next_digest_tells_of_the_downtime_and_all_before_it(ship, killed, down_s):
    sounder, service = ship(1)
    await service.start()
    await service.wait_for("digest")
    await service.wait_for_pings(5)
    service._service.note("before the end", who="Anna")
    sounder.silence(True)
    await asyncio.sleep(8)
    sounder.silence(False)
    await service.wait_for_pings(8)
    await (kill(service) if killed else service.stop())
    await asyncio.sleep(down_s)
    await service.start()
    await service.wait_for("digest")
    await service.stop()

    found = digests(service)
    assert_agrees_with_the_journal(service, found)
    assert total(found, "pings_recorded") == pytest.approx(len(service.records(Ping)), abs=2 * killed)
    assert found[-2]["service"] == {"starts": 1, "kills": killed, "stopped": False}
    [down] = gaps(found[-2:-1], "service down")
    assert down_s <= down["seconds"] <= down_s + 5 and not found[-2]["due_is_known"]
    assert len(gaps(found, "link down")) == 1
    assert [note["text"] for each in found for note in each["notes"]] == ["before the end"]


@pytest.mark.slow
@pytest.mark.parametrize("killed", [False, True])
async def test_an_outage_that_spans_a_restart_is_told_once(ship, killed):
    sounder, service = ship(0.5)
    await service.start()
    await service.wait_for_pings(10)
    sounder.silence(True)
    await service.wait_for("digest", 2)
    await asyncio.sleep(15)
    await (kill(service) if killed else service.stop())
    await asyncio.sleep(20)
    await service.start(wait=False)
    await asyncio.sleep(40)
    sounder.silence(False)
    await service.wait_for_pings(5)
    await service.stop()
    assert_agrees_with_the_journal(service, digests(service))


@pytest.mark.slow
@pytest.mark.parametrize("step_s", [-5000, 5000])
async def test_a_clock_step_in_an_outage_and_then_a_kill_lose_and_repeat_nothing(ship, clock, step_s):
    sounder, service = ship(0.5)
    began = clock.monotonic()
    await service.start()
    await service.wait_for_pings(10)
    sounder.silence(True)
    await service.wait_for("digest", 2)
    clock.set_utc(clock.utc() + times.ticks(step_s))
    await asyncio.sleep(5)
    sounder.silence(False)
    await service.wait_for("digest", 3)
    await service.wait_for_pings(5)
    await kill(service)
    await service.start()
    await service.wait_for_pings(5)
    await service.stop()

    found = digests(service)
    assert_agrees_with_the_journal(service, found)
    assert [each["clock_step_s"] for each in found if each["clock_step_s"]] == [step_s]
    assert total(found, "seconds") == pytest.approx(clock.monotonic() - began, abs=1)
    assert all(earlier["id"] < later["id"] for earlier, later in pairwise(found))


@pytest.mark.slow
async def test_a_kill_just_after_a_digest_counts_no_ping_twice(ship):
    _, service = ship(0.25)
    await service.start()
    await service.wait_for_pings(5)
    owed = (service.data / ".ek80link-heard").read_bytes()
    assert b'"pings"' in owed
    await service.wait_for("digest")
    await asyncio.sleep(0.3)
    await kill(service)
    (service.data / ".ek80link-heard").write_bytes(owed)
    await service.start()
    await service.wait_for_pings(3)
    await service.stop()
    assert total(digests(service), "pings_recorded") == pytest.approx(len(service.records(Ping)), abs=2)


@pytest.mark.slow
async def test_with_a_full_disk_no_digest_claims_a_ping(ship):
    _, service = ship(0.25)
    service.edit(recording="reserve_mb = 1e9")
    await service.start()
    await service.wait_for("digest", 4)
    await service.stop()
    found, received = digests(service), service.journal("pings_received")
    assert [each["pings_recorded"] for each in found[:4]] == pytest.approx([0] * 4, abs=2)
    lost = sum(each["pings_lost"].get("disk", 0) for each in found)
    assert lost == pytest.approx(sum(sum(line["pings"].values()) for line in received), abs=2)
    assert found[3]["gaps"][-1]["ongoing"] and not found[3]["disk"]["recording"]


@pytest.mark.slow
async def test_the_api_serves_digests_in_pages_and_their_pictures(tmp_path):
    async with running(
        tmp_path, shallow(interval=1), more="[shore]\nevery_minutes = 0.02\nechogram = true"
    ) as api:
        await asyncio.sleep(66)
        _, first = await api.ask("GET", "/api/digests")
        _, rest = await api.ask("GET", f"/api/digests?after={first[-1]['id']}")
        assert len(first) == 50 and rest[0]["previous"] == first[-1]["id"]
        _, recent = await api.ask("GET", "/api/digests?since=6s")
        assert len(recent) in (5, 6) and recent[-1]["id"] >= rest[-1]["id"]
        assert rest[0]["echogram"]["channel"] in [
            c["id"] for c in rest[0]["channels"] if c["frequency_hz"] == 38e3
        ]
        async with api.session.get(f"/api/digests/echogram?id={rest[0]['id']}") as answer:
            assert answer.content_type == "image/png" and str(rest[0]["id"]).encode() in await answer.read()
        assert (await api.ask("GET", "/api/digests/echogram?id=1"))[0] == 404
        assert "needs a unit" in (await api.ask("GET", "/api/digests?since=6"))[1]["error"]
