import csv
import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import ek80link
from ek80link.archive.selection import Selection
from ek80link.formats import registry
from ek80link.records import Attitude, Bottom, Mounting, Ping, Sentence
from ek80link.records.times import ticks
from ek80link.survey.integration import Settings
from ek80link.tools.integrate import reading
from ek80link.tools.integrate.run import Run
from tests import support
from tests.archive.cruise import mark
from tests.navigation.sailing import gga
from tests.recording.support import at
from tests.tools.file_commands import damage, run


def mounted(settings, **changes):
    return replace(
        settings, channel=replace(settings.channel, mounting=Mounting(offset=(0, 0, 5)), **changes)
    )


CHANNELS = mounted(support.calibrated(38)), mounted(support.calibrated(120))


def second(number, channels=CHANNELS, fix_every=1):
    """The ship weaves north at 5 m/s. Fixes come between the pings, so a file's first lacks one."""
    yield Attitude(at(number), "", roll=0.0, pitch=0.0, heave=math.sin(number))
    yield from (support.ping(at(number), each) for each in channels)
    yield from (Bottom(at(number), each.channel.id, 20.0 + number % 7) for each in channels)
    if fix_every and number % fix_every == 0:
        yield Sentence(at(number) + ticks(0.4), "", gga(number, 5 * number, 20 * math.sin(number / 9)))


def voyage(folder, *cuts, channels=CHANNELS, **options):
    """A file for the seconds between each two cuts."""
    folder.mkdir(exist_ok=True)
    for start, end in pairwise(cuts):
        records = [each for number in range(start, end) for each in second(number, channels, **options)]
        writer = registry.by_name("raw").writer()
        (files,) = support.write_files(writer, [support.configuration(*channels, time=at(start)), *records])
        for suffix, data in files.items():
            (folder / f"D20240501-T12{start // 60:02}{start % 60:02}{suffix}").write_bytes(data)
    return folder


def rows(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture
def integrate(capsys, tmp_path):
    return lambda *arguments, out="out.csv": run(capsys, "integrate", *arguments, "--out", tmp_path / out)


def test_the_table_states_its_cells_and_settings(integrate, tmp_path):
    folder = voyage(tmp_path / "data", 0, 25)
    result = integrate(folder, "--every", "10S", "--threshold", "-70", "--surface", 8, "--channel", "38kHz")
    assert (result.code, result.err) == (0, "")
    assert result.out.endswith(
        "1 x 3 x 4 (channels, intervals, layers), in cells of 10s by 10 m from the surface\n"
    )
    found = rows(tmp_path / "out.csv")
    assert [each["valid_fraction"] for each in found if each["top_m"] == "10"] == [
        "1.0000",
        "1.0000",
        "0.5000",
    ]
    expected = {
        "start_time": "2024-05-01T12:00:00.000000Z",
        "end_time": "2024-05-01T12:00:10.000000Z",
        "channel": CHANNELS[0].channel.id,
        "frequency_hz": "38000",
        "pings": "10",
        "every": "10s",
        "datum": "surface",
        "threshold_db": "-70",
        "surface_exclusion_m": "8",
        "seabed_margin_m": "0.5",
    }
    assert expected.items() <= found[0].items()
    assert float(found[0]["seabed_m"]) == pytest.approx(27.4 - np.sin(range(10)).mean(), abs=0.01)
    assert sorted(os.listdir(tmp_path)) == ["data", "out.csv"]


def test_cells_do_not_depend_on_where_the_files_are_cut(integrate, tmp_path):
    for name, cuts in {"one": (0, 40), "many": (0, 1, 9, 10, 27, 40)}.items():
        integrate(voyage(tmp_path / name, *cuts, fix_every=3), "--every", "0.02nmi", out=f"{name}.csv")
    assert len(rows(tmp_path / "one.csv")) > 30
    assert rows(tmp_path / "one.csv") == rows(tmp_path / "many.csv")


def made(folder, out, jobs, **settings):
    job = Run(Selection([folder]), Settings(**{"every": 40} | settings), None)
    read = []
    job.write(out, jobs, read.append)
    assert sum(read) == sum(each.size for each in job.files)
    return out.read_bytes(), job.warnings(), job.errors(), job.reading.shared


@pytest.mark.slow
@pytest.mark.parametrize(("fix_every", "shared"), [(1, 3), (12, 3), (0, 1)])
def test_cells_do_not_depend_on_the_number_of_cores(tmp_path, fix_every, shared):
    folder = voyage(tmp_path / "data", 0, 31, 60, 62, 90, 180, 215, fix_every=fix_every)
    damage(sorted(folder.glob("*.raw"))[4], 200_000, 1500)
    settings = {} if fix_every else {"by": "time"}
    *alone, none = made(folder, tmp_path / "out.csv", 1, **settings)
    *together, some = made(folder, tmp_path / "out.csv", 3, **settings)
    assert together == alone
    assert (none, some, len(alone[2])) == (0, shared, 1)


def die(*arguments):
    os._exit(1)


@pytest.mark.slow
def test_the_files_of_a_worker_that_dies_are_still_read(tmp_path, monkeypatch):
    folder = voyage(tmp_path / "data", *range(0, 160, 20))
    alone = made(folder, tmp_path / "out.csv", 1)
    monkeypatch.setattr(reading, "_work", die)
    assert made(folder, tmp_path / "out.csv", 2) == alone


@pytest.mark.slow
def test_workers_start_from_the_command(tmp_path):
    folder = voyage(tmp_path / "data", 0, 20, 40, 60)
    command = [sys.executable, "-m", "ek80link", "integrate", folder, "--every", "0.04km", "--jobs", "2"]
    done = subprocess.run([*command, "--out", tmp_path / "two.csv"], capture_output=True, check=True)
    assert done.stderr == b""
    assert (tmp_path / "two.csv").read_bytes() == made(folder, tmp_path / "one.csv", 1)[0]


def test_each_part_of_a_transect_begins_anew(integrate, tmp_path):
    folder = voyage(tmp_path / "data", 0, 20, 40)
    mark(folder, "=T1", 3, 12)
    mark(folder, "=T1", 17, 30)
    assert integrate(folder, "--transect", "=t1", "--channel", "38kHz", "--layer", 100).code == 0
    found = [(each["part"], each["start_nmi"], each["pings"]) for each in rows(tmp_path / "out.csv")]
    assert found == [("1", "0.000000", "9"), ("2", "0.000000", "13")]
    assert rows(tmp_path / "out.csv")[0]["transect"] == "'=t1"


@pytest.mark.slow
@pytest.mark.parametrize("format", ["evd", "hac"])
def test_a_file_of_sv_gives_the_same_and_keeps_its_doubt(integrate, capsys, tmp_path, format):
    raw = voyage(tmp_path / "raw", 0, 10, channels=(mounted(support.settings(38)), CHANNELS[1]))
    assert run(capsys, "convert", raw, "--to", format, "--out", tmp_path / format).code == 0
    for each in ("raw", format):
        folder = tmp_path / each
        result = integrate(
            folder, "--every", "1min", "--datum", "Transducer", "--surface", 2, out=f"{each}.csv"
        )
        assert "Sv on WBT 700038-15 ES38-7C is uncalibrated" in result.out
    for ours, theirs in zip(rows(tmp_path / "raw.csv"), rows(tmp_path / f"{format}.csv"), strict=True):
        assert float(theirs["sv_mean_db"]) == pytest.approx(float(ours["sv_mean_db"]), abs=0.01)
        assert ("uncalibrated" in theirs["cautions"]) == (theirs["frequency_hz"] == "38000")


@pytest.mark.slow
@pytest.mark.parametrize("format", ["evd", "hac"])
def test_a_file_of_sv_puts_its_echoes_at_the_same_depths_as_the_ship_heaves(capsys, tmp_path, format):
    raw = voyage(tmp_path / "raw", 0, 10)
    assert run(capsys, "convert", raw, "--to", format, "--out", tmp_path / format).code == 0
    for folder in raw, tmp_path / format:
        found = ek80link.load(folder, channel="38kHz").isel(channel=0)
        faces = [5 - math.sin(number) for number in range(10)]
        assert found.transducer_depth.values.tolist() == pytest.approx(faces, abs=0.006)
        seabeds = [face + 20 + number % 7 for number, face in enumerate(faces)]
        assert found.bottom_depth.values.tolist() == pytest.approx(seabeds, abs=0.01)


def test_damage_and_a_file_of_no_known_format_cost_nothing_else(integrate, tmp_path):
    folder = voyage(tmp_path / "data", 0, 10)
    damage(next(folder.glob("*.raw")), 15_000, 1500)
    (tmp_path / "notes.txt").write_text("no echoes here")
    result = integrate(folder, tmp_path / "notes.txt")
    assert result.code == 1
    assert "damaged bytes" in result.err
    assert "notes.txt: its content is in none of the known formats" in result.err
    assert rows(tmp_path / "out.csv")


@pytest.mark.parametrize(
    ("arguments", "code", "told"),
    [
        ([], 1, "go by time"),
        (["--every", "500m"], 2, "0.5km or 500min"),
        (["--every", "far"], 2, "such as 0.5nmi"),
        (["--every", "0nmi"], 2, "an interval must be"),
        (["--datum", "keel"], 2, "surface or transducer"),
        (["--every", "1s", "--channel", "70kHz"], 2, "no pings of a channel 70kHz"),
        (["--start", "2030-01-01"], 1, "no echoes of that time"),
    ],
)
def test_refusals_leave_no_file(integrate, tmp_path, arguments, code, told):
    result = integrate(voyage(tmp_path / "data", 0, 2, fix_every=0), *arguments)
    assert (result.code, told in result.err) == (code, True), result
    assert os.listdir(tmp_path) == ["data"]


@pytest.mark.parametrize("name", ["out.csv", pytest.param("out.nc", marks=pytest.mark.slow)])
def test_only_an_earlier_integration_is_replaced(integrate, tmp_path, name):
    folder = voyage(tmp_path / "data", 0, 3)
    assert [integrate(folder, out=name).code for _ in range(2)] == [0, 0]
    (tmp_path / name).write_text("somebody's work")
    assert "not an earlier integration" in integrate(folder, out=name).err
    assert (tmp_path / name).read_text() == "somebody's work"


@pytest.mark.slow
@pytest.mark.parametrize(("every", "fix_every"), [("0.02nmi", 1), ("7s", 0)])
def test_the_netcdf_is_cf_and_says_what_the_table_says(integrate, tmp_path, monkeypatch, every, fix_every):
    import xarray
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    from ek80link.tools.integrate import nc_file

    monkeypatch.setattr(nc_file, "BLOCK_CELLS", 40)
    folder = voyage(tmp_path / "data", 0, 30, fix_every=fix_every)
    voyage(folder, 30, 50, channels=CHANNELS[1:], fix_every=fix_every)
    for name in ("out.csv", "out.nc"):
        assert integrate(folder, "--every", every, "--threshold", -60, out=name).code == 0
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    verdict = ComplianceChecker.run_checker(
        str(tmp_path / "out.nc"), ["cf:1.9"], 0, "strict", output_filename=str(report)
    )
    assert verdict == (True, False), report.read_text()
    found = xarray.load_dataset(tmp_path / "out.nc")
    assert (found.threshold_db, found.datum, found.every) == (-60, "surface", every)
    assert "transmit pulse" in found.comment
    table = rows(tmp_path / "out.csv")
    assert int(found.NASC.count()) == sum(bool(row["nasc_m2_nmi2"]) for row in table)
    names = {"Sv": "sv_mean_db", "NASC": "nasc_m2_nmi2", "thickness": "thickness_m"}
    names |= {each: each for each in ("valid_fraction", "pings", "latitude")}
    for row in table:
        cell = found.sel(depth=float(row["top_m"]) + 5).isel(
            channel=list(found.channel_id.values).index(row["channel"]),
            interval=list(found.time_bounds.values[:, 0]).index(np.datetime64(row["start_time"][:-1])),
        )
        expected = [float(row[each] or "nan") for each in names.values()]
        assert [float(cell[each]) for each in names] == pytest.approx(expected, 1e-6, 1e-3, nan_ok=True)


@pytest.mark.slow
def test_the_command_gives_echopypes_mean_sv(integrate, tmp_path, samples):
    expected = json.loads((samples / "science" / "echopype_integration_ek60.json").read_text())
    arguments = samples / "raw" / expected["file"], "--every", "20s", "--layer", 20, "--datum", "transducer"
    assert "210 of 210 pings are passive, and count as no data" in integrate(*arguments).out
    assert {(each["sv_mean_db"], each["valid_fraction"]) for each in rows(tmp_path / "out.csv")} == {
        ("", "0.0000")
    }
    assert "give noise" in integrate(*arguments, "--include-passive").out
    ours = np.reshape([float(each["sv_mean_db"]) for each in rows(tmp_path / "out.csv")], (4, 5, 13))
    assert ours.swapaxes(0, 1) == pytest.approx(np.array(expected["mvbs"]["sv_db"]), abs=0.001)


def test_fm_pings_are_compressed_and_named(integrate, tmp_path, samples):
    import ek80link
    from ek80link import acoustics

    path = samples / "raw" / "ek80_wbat_fm_v101.raw"
    result = integrate(path, "--every", "1d", "--layer", 5)
    assert "is nominal" in result.out
    row = rows(tmp_path / "out.csv")[1]
    pings = [each for each in ek80link.read(path) if isinstance(each, Ping)]
    layer = [acoustics.sv(each)[acoustics.ranges(each) // 5 == 1] for each in pings]
    assert float(row["sv_mean_db"]) == pytest.approx(
        10 * np.log10(np.mean(10 ** (np.array(layer) / 10))), abs=0.001
    )
    assert (row["pulse"], "no_transducer_depth" in row["cautions"]) == ("FM", True)
