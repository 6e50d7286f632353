"""The file tools on a folder, with a selection."""

import json
import shutil

import numpy as np
import pytest

from ek80link import Ping, Profile, read
from ek80link.cli import selection
from ek80link.records import Cruise, Note, times
from ek80link.survey.colours import EK500
from ek80link.tools.echogram import COLUMNS, Echogram
from tests.archive.cruise import mark, recorded
from tests.recording.support import at, pings, record
from tests.support import configuration, ping, settings
from tests.tools.file_commands import damage, run


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = recorded(tmp_path_factory.mktemp("cruise"), ("raw", "evd", "xyz"))
    mark(folder, "T/1", 102, 106)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    """Its first and last files are ruined, which nobody is to notice who asks for the transect."""
    folder = shutil.copytree(original, tmp_path / "data")
    for path in (*folder.glob("*T120000.*"), *folder.glob("*T120320.*")):
        damage(path, 0, 10_000)
    return folder


@pytest.mark.slow
def test_totals_count_each_ping_once(original, capsys):
    totals = json.loads(run(capsys, "inspect", original, "--totals", "--json").out)
    assert totals["files"] == {"raw": 3, "evd": 3, "xyz": 3}
    assert [each["pings"] for each in totals["channels"]] == [30, 30]
    assert (totals["first_ping"], totals["last_ping"]) == (times.to_iso(at(0)), times.to_iso(at(209)))
    assert len(run(capsys, "inspect", original, "--json").out.splitlines()) == 9


def test_inspect_gives_the_span_of_each_setting_and_of_the_water(tmp_path, capsys):
    weak = settings(38, transmit_power=100.0)
    record(tmp_path, [*pings(range(2)), configuration(weak, time=at(2)), ping(at(2), weak)])
    totals = json.loads(run(capsys, "inspect", tmp_path, "--totals", "--json").out)
    strong = settings(38).transmit_power
    assert totals["settings"][weak.channel.id]["transmit_power_w"] == [100.0, strong]
    assert totals["water"]["salinity_psu"] == [configuration().environment.salinity] * 2
    assert (
        f"100 to {strong:g} W, pulse {weak.pulse_duration * 1e3:g} ms" in run(capsys, "inspect", tmp_path).out
    )


def test_a_shell_may_name_all_that_a_folder_holds(original, tmp_path, capsys):
    folder = shutil.copytree(original, tmp_path / "data")
    (folder / "ek80link-token").write_text("secret")
    result = run(capsys, "inspect", *sorted(folder.glob("[!.]*")), "--totals", "--json")
    assert (result.code, [each["pings"] for each in json.loads(result.out)["channels"]]) == (0, [30, 30])


def test_limits_that_leave_no_water_are_a_warning(original, tmp_path, capsys):
    options = "--out", tmp_path / "a.csv", "--every", "60s", "--surface"
    assert "No cell has any data" in run(capsys, "integrate", original, *options, 300).out
    assert "No cell has any data" not in run(capsys, "integrate", original, *options, 1).out


def test_inspect_names_the_cruise(tmp_path, capsys):
    record(tmp_path, [Cruise(0, name="Vår", transect="T1"), *pings(range(1))])
    assert "survey   Cruise: Vår; Transect: T1" in run(capsys, "inspect", tmp_path).out
    assert json.loads(run(capsys, "inspect", tmp_path, "--json").out)["cruise"]["name"] == "Vår"


def test_inspect_counts_only_the_transect(folder, capsys):
    result = run(capsys, "inspect", folder, "--transect", "T/1", "--totals", "--json")
    assert (result.code, [each["pings"] for each in json.loads(result.out)["channels"]]) == (0, [4, 4])


def test_convert_writes_only_the_transect_and_names_it(folder, tmp_path, capsys):
    result = run(capsys, "convert", folder, "--transect", "T/1", "--to", "raw", "--out", tmp_path / "out")
    (made,) = (tmp_path / "out").glob("*.raw")
    assert (result.code, made.name) == (0, "t-D20240501-T120140-T_1.raw")
    assert sorted({each.time for each in read(made) if type(each) is Ping}) == [
        at(n) for n in range(102, 106)
    ]


def test_convert_passes_over_what_a_folder_holds_besides(original, tmp_path, capsys):
    folder = shutil.copytree(original, tmp_path / "data")
    (folder / "gps.nmea").write_text("2024-05-01T12:00:00Z $GPHDT,1.0,T\n")
    result = run(capsys, "convert", folder, "--to", "hac", "--out", tmp_path / "out")
    assert (result.code, len(list((tmp_path / "out").iterdir()))) == (0, 3)
    assert "left out 1 of the files, which hold nothing for hac" in result.out


def test_convert_names_each_file_whose_pings_it_leaves_out(original, tmp_path, capsys):
    folder = shutil.copytree(original, tmp_path / "data")
    record(folder / "no seabed", [each for each in pings([1000]) if type(each) is Ping])
    (left,) = (folder / "no seabed").glob("*.raw")
    result = run(capsys, "convert", folder, "--to", "xyz", "--out", tmp_path / "out")
    assert (result.code, f"left out {left}: this raw file cannot become xyz" in result.out) == (0, True)
    assert "hold nothing" not in result.out


@pytest.mark.parametrize("target", ["evd", "nc"])
def test_convert_warns_of_a_file_that_is_still_open(original, tmp_path, capsys, target):
    folder = shutil.copytree(original, tmp_path / "data")
    (last,) = folder.glob("*T120320.raw")
    last.rename(f"{last}.part")
    result = run(capsys, "convert", folder, "--to", target, "--out", tmp_path / "out")
    assert (result.code, result.out.count("is still open")) == (0, 1)


@pytest.mark.parametrize("tool", ["inspect", "convert --to evd --out out", "convert --to nc --out out"])
def test_a_file_may_be_closed_after_the_folder_was_listed(original, tmp_path, capsys, monkeypatch, tool):
    monkeypatch.chdir(tmp_path)
    (closed,) = shutil.copytree(original, tmp_path / "data").glob("*T120320.raw")
    part, select = closed.rename(f"{closed}.part"), selection.select
    monkeypatch.setattr(selection, "select", lambda *given: (select(*given), part.rename(closed))[0])
    result = run(capsys, *tool.split(), "data")
    assert (result.code, result.err) == (0, "")
    assert closed.name in result.out and part.name not in result.out


def test_verify_checks_only_the_transects_files(folder, capsys):
    assert run(capsys, "verify", folder).code == 1
    assert run(capsys, "verify", folder, "--transect", "T/1").code == 0
    damage(next(folder.glob("*T120140.bot")), 100, 4)
    assert run(capsys, "verify", folder, "--transect", "T/1").code == 1


def test_compare_takes_the_transect(original, tmp_path, capsys):
    theirs = recorded(tmp_path / "theirs", sets=[[100, 102, 103, 104, 105, 109]])
    assert run(capsys, "compare", original, theirs).code == 1
    assert run(capsys, "compare", original, theirs, "--transect", "T/1").code == 0


@pytest.mark.parametrize("tool", ["inspect", "verify"])
def test_a_time_with_nothing_in_it_is_no_success(original, capsys, tool):
    result = run(capsys, tool, original, "--end", "2001-01-01")
    assert result.code == 1
    assert "no recordings of that time" in result.err


def gaps_of(seconds):
    echogram = Echogram()
    for second in seconds:
        echogram.add(Profile(at(second), "c", "Sv", np.zeros(2), 0.5, 1.0))
    return [(column, times.seconds(length)) for column, length in echogram.panels[0].gaps()]


def test_a_gap_is_told_from_a_change_of_interval():
    seconds = [0, 1, 2, *range(4, 10), *range(10, 50, 5), *range(50, 58), 125, 126, 3, 4]
    assert gaps_of(seconds) == [(3, 2), (25, 68), (27, -123)]


def test_two_losses_in_a_row_are_gaps_and_a_channels_turn_in_a_sequence_is_none():
    assert gaps_of([*range(10), 11, *range(13, 22)]) == [(10, 2), (11, 2)]
    assert gaps_of([second for second in range(40) if second % 4]) == []


@pytest.mark.slow
def test_a_gap_outlasts_the_merging_of_columns():
    assert gaps_of([*range(101), *range(150, 150 + COLUMNS)]) == [(50, 50)]
    assert gaps_of([*range(4096), *range(4100, 4200)]) == [(1024, 5)]


@pytest.mark.slow
def test_the_picture_has_the_ek500s_colours_and_its_marks(tmp_path, capsys, monkeypatch):
    from matplotlib.axes import Axes
    from matplotlib.image import imread

    record(tmp_path, [*pings(range(20)), Note(at(19), "Trawl $out$"), *pings(range(80, 100))])
    mark(tmp_path, "T1", 5, 90)
    texts, real = [], Axes.text
    monkeypatch.setattr(Axes, "text", lambda *args, **style: texts.append(args[3]) or real(*args, **style))
    assert run(capsys, "echogram", tmp_path, "--out", tmp_path / "a.png", "--colours", "EK500").code == 0
    assert {"Trawl $out$", "61 s", "T1"} <= set(texts)
    pixels = (imread(tmp_path / "a.png")[..., :3] * 255).round().astype(int).reshape(-1, 3)
    assert set(EK500) <= set(map(tuple, np.unique(pixels, axis=0).tolist()))


def test_many_notes_do_not_hide_the_echoes():
    from matplotlib.figure import Figure

    from ek80link.tools import echogram_marks

    echogram, axes = Echogram(), Figure().add_subplot()
    for each in pings(range(100)):
        echogram.add(each)
    echogram_marks.draw(axes, echogram.panels[0], [Note(at(n), "Trawl out") for n in range(0, 100, 2)], [])
    assert (len(axes.texts), len(axes.lines[0].get_xdata())) == (0, 50)


def test_the_folder_may_be_the_present_one(original, capsys, monkeypatch):
    monkeypatch.chdir(original)
    result = run(capsys, "inspect", ".", "--totals", "--json")
    assert (result.code, [each["pings"] for each in json.loads(result.out)["channels"]]) == (0, [30, 30])
