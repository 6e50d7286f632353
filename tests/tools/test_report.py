"""`ek80link report`, on folders whose every ping and line of the journal is known."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import namedtuple
from dataclasses import replace
from pathlib import Path

import pytest
from lxml import html

import ek80link
from ek80link.formats import registry
from ek80link.records import Fix, Ping
from ek80link.records.times import from_iso, seconds, ticks, to_datetime, to_iso
from ek80link.tools.report import cache
from tests import support
from tests.tools.file_commands import damage, run

A, B = support.calibrated(38), support.calibrated(120)
ID_A, ID_B = A.channel.id, B.channel.id
RELEASED = Path(__file__).parents[1] / "released/0.1/data"
slow = pytest.mark.slow


def at(time_s):
    return support.T0 + ticks(time_s)


def iso(time_s):
    return to_iso(at(time_s))


def since(text):
    return round(seconds(from_iso(text) - support.T0), 1)


class Folder:
    def __init__(self, path, capsys):
        self.path, self._capsys = path, capsys
        path.mkdir()

    def record(self, times_s, *, settings=(A,), lost=(), east=3.0):
        """The ship sails east along the equator, a ten-thousandth of a degree each second."""
        records = [support.configuration(*settings, time=at(times_s[0]))]
        for each in times_s:
            records.append(Fix(at(each), "", 0.0, (east + each / 1e4 + 180) % 360 - 180))
            records += [support.ping(at(each), s, 40) for s in settings if (each, s.channel.id) not in lost]
        [file] = support.write_files(registry.by_name("raw").writer(), records)
        path = self.path / f"x-{to_datetime(at(times_s[0])):D%Y%m%d-T%H%M%S}.raw"
        path.write_bytes(file[".raw"])
        return path

    def tell(self, time_s, event, **fields):
        with (self.path / "journal.jsonl").open("a") as journal:
            print(json.dumps({"v": 1, "time": iso(time_s), "event": event, **fields}), file=journal)

    def span(self, event, start_s, end_s, cause, **more):
        self.tell(end_s, event, since=iso(start_s), until=iso(end_s), cause=cause, reason="why", **more)

    def lost(self, time_s, channel):
        stamp = at(time_s)
        self.tell(
            time_s + 2,
            "gap",
            kind="ping",
            channel=channel,
            reason="no data",
            start_ticks=stamp,
            end_ticks=stamp,
        )

    def transect(self, name, start_s, end_s):
        start, end = (
            each
            and {"time": iso(each), "sounder_time": iso(each), "latitude": 0, "longitude": 0, "who": "mate"}
            for each in (start_s, end_s)
        )
        self.tell(start_s, "transect", action="end", id=name, revision=1, name=name, start=start, end=end)

    def run(self, *options):
        return run(self._capsys, "report", self.path, *options)

    def report(self, *options):
        return json.loads(self.run("--json", *options).out)

    def gaps(self, *options):
        return [(since(g["start"]), since(g["end"]), g["cause"]) for g in self.report(*options)["gaps"]]

    def page(self, *options):
        result = self.run("--out", out := self.path.parent / "out/report.html", *options)
        return Page(out.read_text(), result.out)


Page = namedtuple("Page", "text said")


@pytest.fixture
def folder(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "own"))
    monkeypatch.setattr(cache, "LEAST_FREE_BYTES", 0)
    return Folder(tmp_path / "data", capsys)


def kinds(report):
    return [each["kind"] for each in report["disagreements"]]


def test_a_gap_has_the_files_times_and_the_journal_s_causes_on_any_clock(folder):
    """The host is an hour ahead."""
    folder.record([*range(20), *range(100, 120)], settings=(A, B), lost={(110, ID_B)})
    folder.tell(3600, "clock_shift", seconds=-3600)
    folder.span("outage", 3618.9, 3640, "link down")
    folder.span("not_pinging", 3640, 3700, "stopped", who="mate")
    folder.lost(110, ID_B)
    report = folder.report()
    assert {each["id"]: each["pings"] for each in report["channels"]} == {ID_A: 40, ID_B: 39}
    long, single = report["gaps"]
    assert (since(long["start"]), since(long["end"]), long["seconds"]) == (19, 100, 81)
    causes = [(each["cause"], each["who"], each["seconds"]) for each in long["causes"]]
    assert causes == [("stopped", "mate", 60), ("link down", None, 21)]
    assert [(each["id"], each["missing_pings"]) for each in single["channels"]] == [(ID_B, 1)]
    assert (single["cause"], report["totals"]["gap_seconds"], kinds(report)) == ("lost", 83, [])


@slow
def test_each_disagreement_is_said(folder):
    folder.record([*range(60), *range(100, 120)])
    folder.span("outage", 5, 50, "lost")
    folder.lost(110, ID_A)
    folder.lost(112, ID_A)
    folder.tell(113, "gap_withdrawn", channel=ID_A, start_ticks=at(112))
    folder.tell(120, "pings_received", pings={ID_A: 81})
    folder.tell(130, "file_closed", file="x-D20240501-T120205.raw")
    report = folder.report()
    assert kinds(report) == [
        "count",
        "pings in a gap",
        "gap without a cause",
        "pings in a gap",
        "file missing",
    ]
    assert [each["cause"] for each in report["gaps"]] == ["unknown"]


@slow
@pytest.mark.parametrize("step", [3600, -3600, -30])
def test_a_step_of_the_sounder_s_clock_is_no_gap_and_shortens_none(folder, step):
    for times_s in (range(50), [each + step for each in (*range(50, 70), *range(90, 110))]):
        folder.tell(0, "file_opened", file=folder.record(list(times_s)).name)
    folder.tell(50.1, "clock_step", clock="sounder", seconds=step)
    folder.span("outage", 69, 90, "link down")
    report = folder.report()
    assert (folder.gaps(), kinds(report)) == ([(69 + step, 90 + step, "link down")], [])
    assert report["channels"][0]["recorded_seconds"] == 49 + 19 + 19


@slow
def test_a_step_back_just_after_a_gap_does_not_lengthen_it(folder):
    for times_s in ([*range(20), *range(60, 72)], range(67, 90)):
        folder.tell(0, "file_opened", file=folder.record(list(times_s)).name)
    folder.span("outage", 19, 60, "link down")
    folder.tell(72.1, "clock_step", clock="sounder", seconds=-5)
    assert [each["seconds"] for each in folder.report()["gaps"]] == [41]


@slow
@pytest.mark.parametrize("step", [3600, -3600])
def test_a_step_in_a_file_that_is_gone_leaves_a_gap_of_the_true_length(folder, step):
    for times_s in (range(50), range(150 + step, 170 + step)):
        folder.tell(0, "file_opened", file=folder.record(list(times_s)).name)
    folder.tell(100.1, "clock_step", clock="sounder", seconds=step)
    assert [each["seconds"] for each in folder.report()["gaps"]] == [101]


@slow
def test_one_ping_at_a_longer_interval_is_no_gap_if_the_journal_has_the_interval(folder):
    folder.record([*range(20), *range(50, 70)])
    assert folder.gaps() == [(19, 50, "unknown")]
    for time_s, milliseconds in (19.5, 31_000), (50.5, 1000):
        folder.tell(time_s, "setting_changed", name="AcousticDeviceSynchroniser/Interval", new=milliseconds)
    assert folder.gaps() == []


@slow
def test_a_transect_has_its_own_figures_and_the_gap_at_its_edge(folder):
    folder.record([*range(30), *range(50, 100)], east=179.993)
    folder.transect("T1", 40, 90)
    folder.transect("T2", 90, None)
    folder.span("outage", 29, 50, "link down")
    report = folder.report()
    first, second = (each["totals"] for each in report["transects"])
    assert (first["pings"], first["gaps"], first["gap_seconds"]) == ({ID_A: 40}, 1, 10)
    assert (second["pings"], second["gaps"], report["transects"][1]["end"]) == ({ID_A: 10}, 0, None)
    assert [each["quality"][0]["pings"] for each in (first, second)] == [40, 10]
    # A degree of the equator is 60.108 nmi.
    assert first["distance_nmi"] == pytest.approx(50e-4 * 60.108, abs=0.001)
    west, east = report["track"]["features"][0]["geometry"]["coordinates"]
    assert (west[0], west[-1], east[0], east[-1]) == ([179.993, 0], [180, 0], [-180, 0], [-179.9971, 0])
    assert folder.gaps("--transect", "t1") == [(40, 50, "link down")]
    assert folder.report("--start", iso(60), "--end", iso(69))["totals"]["pings"] == {ID_A: 10}


@slow
def test_settings_and_what_was_assumed(folder):
    folder.record(range(10), settings=(support.settings(),))
    folder.record(range(10, 20), settings=(replace(A, transmit_power=400.0),))
    folder.record(range(20, 30), settings=(replace(A, transmit_power=400.0, passive=True),))
    report = folder.report()
    changes = [(since(c["time"]), c["name"], c["old"], c["new"]) for c in report["settings"]["changes"]]
    assert {(10, "transmit_power_w", 1000, 400), (20, "mode", "active", "passive")} <= set(changes)
    [doubt] = [each for each in report["assumptions"] if "is uncalibrated" in each["text"]]
    assert (since(doubt["start"]), since(doubt["end"]), report["channels"][0]["passive_pings"]) == (0, 9, 10)
    assert folder.report("--start", iso(15))["settings"]["channels"][ID_A]["transmit_power_w"] == 400


@slow
def test_a_second_run_reads_only_what_is_new_or_changed(folder):
    first = folder.record(range(10))
    folder.record(range(10, 20))
    assert "read 2 of 2" in folder.page().said
    folder.record(range(20, 30))
    page = folder.page()
    assert "read 1 of 3" in page.said and "The check of 2 files dates from an earlier report" in page.text
    assert "read 3 of 3" in folder.page("--afresh").said
    whole = folder.report()
    for entry in (folder.path / cache.FOLDER).iterdir():
        entry.write_bytes(entry.read_bytes().replace(b"38000", b"39000")[:-1])
    assert folder.report()["channels"] == whole["channels"]
    assert run(folder._capsys, "verify", folder.path).out.startswith(
        "3 files ok (0 also against a manifest), 0 f"
    )

    before = first.stat()
    damage(first, before.st_size - 2000)
    os.utime(first, ns=(before.st_atime_ns, before.st_mtime_ns))
    result = folder.run("--json")
    assert result.code == 1 and first.name in result.err
    assert [each["cause"] for each in json.loads(result.out)["gaps"]] == ["damage"]


@slow
def test_a_read_only_folder_is_left_as_it_is(folder):
    path = folder.record(range(10))
    folder.path.chmod(0o555)
    said = [folder.page().said for _ in range(2)]
    folder.path.chmod(0o755)
    assert "read 1 of 1" in said[0] and "read 0 of 1" in said[1]
    assert list(folder.path.iterdir()) == [path]


@slow
def test_pings_in_two_files_count_once(folder):
    folder.record(range(20))
    folder.record(range(18, 40))
    report = folder.report()
    assert (report["totals"]["pings"], report["gaps"]) == ({ID_A: 40}, [])


@slow
def test_users_text_stays_text_and_nothing_is_fetched(folder):
    text = '</title></svg><script>alert(1)</script><img src="//x">{{ 7 * 7 }}\ud800'
    folder.record([*range(20), *range(50, 60)])
    folder.transect(text, 1, 55)
    folder.tell(0, "cruise", name=text, ship=text)
    folder.tell(2, "note", text=text, who=text)
    folder.tell(3, "command", command=text, who=text, value=float("nan"))
    folder.tell(4, "alarm", name=text, text=text)
    folder.tell(5, text, **{text: text})
    folder.tell(6, "outage", since=None)
    folder.span("not_pinging", 19, 50, "stopped", who=text)
    page = folder.page().text
    tree = html.fromstring(page)
    assert not tree.xpath("//script | //img | //link | //*[@src]") and "url(" not in page
    assert all(each.startswith(("#", "data:image/png")) for each in tree.xpath("//@href"))
    assert tree.xpath("//h1")[0].text.startswith(text[:-1]) and len(tree.xpath("//image")) == 1
    assert "1 lines of the journal were not understood" in page


@slow
@pytest.mark.parametrize("name", ["report.html", "report.json", "report.geojson"])
def test_only_an_earlier_report_is_replaced(folder, tmp_path, name):
    folder.record(range(10))
    assert [folder.run("--out", tmp_path / "report.html").code for _ in range(2)] == [0, 0]
    (tmp_path / name).write_text("{}")
    result = folder.run("--out", tmp_path / "report.html")
    assert result.code == 1 and "not an earlier report" in result.err
    assert (tmp_path / name).read_text() == "{}"


def test_refusals(folder, capsys):
    assert folder.run("--json")[::2] == (1, f"error: no pings were found in {folder.path}\n")
    assert folder.run("--out", "cruise.raw").code == 2
    assert run(capsys, "report", folder.path / "none").code == 2


@slow
def test_a_thousand_gaps_make_a_short_page_and_a_whole_json(folder):
    kept = [each for each in range(3600) if each % 3]
    folder.record(kept)
    for each in range(3, 3600, 3):
        folder.lost(each, ID_A)
    page = folder.page().text
    assert re.search(r"These are the 200 longest[^.]* of 1,199", page) and len(page) < 300_000
    assert len(json.loads((folder.path.parent / "out/report.json").read_text())["gaps"]) == 1199


@slow
def test_a_report_in_the_folder_is_no_part_of_it(folder):
    folder.record(range(10))
    assert folder.run("--out", folder.path / "report.html").code == 0
    assert [each["outcome"] for each in folder.report()["files"]] == ["ok"]


@slow
def test_a_folder_of_the_first_release_with_no_extra(folder):
    shutil.copytree(RELEASED, folder.path, dirs_exist_ok=True)
    code = "import sys; sys.modules.update(jinja2=None, matplotlib=None, PIL=None)"
    command = [
        sys.executable,
        "-c",
        f"{code}; import ek80link.cli.main as m; m.main()",
        "report",
        folder.path,
    ]
    report = json.loads(subprocess.run([*command, "--json"], capture_output=True, check=True).stdout)
    assert ([each["pings"] for each in report["channels"]], report["gaps"], kinds(report)) == ([4], [], [])
    assert [each["text"] for each in report["notes"]] == ["A note"]
    refused = subprocess.run(command, capture_output=True, text=True, cwd=folder.path.parent)
    assert refused.returncode == 1 and "ek80link[plot]" in refused.stderr


@slow
def test_a_sounder_s_own_files(folder, samples):
    shutil.copytree(samples / "raw", folder.path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    folder.path.chmod(0o755)
    pings = sum(isinstance(each, Ping) for path in folder.path.glob("*.raw") for each in ek80link.read(path))
    assert f"{pings} channel pings" in folder.page().said
