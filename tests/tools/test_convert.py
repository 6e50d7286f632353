import csv
import shutil

import numpy as np
import pytest

from ek80link import acoustics
from ek80link.records import Ping, Profile
from ek80link.tools.read import read
from tests.recording.support import findings, pings, record, recorded, twice
from tests.tools.file_commands import damage, run

TARGETS = ("raw", "evd", "hac", "xtf", "xyz", "csv track", "csv depths", "csv soundings")


@pytest.fixture
def raw(tmp_path):
    record(tmp_path / "in", pings(range(6)))
    return next((tmp_path / "in").glob("*.raw"))


def convert(capsys, source, target, out, *more):
    to, *table = target.split()
    return run(
        capsys, "convert", source, "--to", to, "--out", out, *(["--table", *table] if table else []), *more
    )


@pytest.mark.parametrize(
    ("name", "sensible"),
    [
        ("raw/ek80_wbttube2_power_a.raw", {"raw", "evd", "hac", "xtf", "xyz", "csv track", "csv depths"}),
        ("raw/ek80_wbtmini_fm_3sector.raw", {"raw", "csv track"}),
        ("raw/ek60_D20070724-T042400.raw", {"evd", "hac", "xtf", "xyz", "csv track", "csv depths"}),
        ("raw/ek60_D20070724-T042400.bot", {"csv depths"}),
        ("raw/ek80_D20211004-T232653.idx", set()),
        ("all/em710_with_G.all", {"xtf", "csv track", "csv soundings"}),
        ("hac/D20150510-T202221.hac", {"evd", "hac", "xtf", "xyz", "csv track", "csv depths"}),
        ("xtf/qinsy_r2sonic.xtf", {"csv track"}),
        ("nmea/nmea_NBP1406_s330.log", {"csv track"}),
    ],
)
def test_each_pair_gives_whole_files_or_a_reason_and_nothing(samples, tmp_path, capsys, name, sensible):
    done = set()
    for target in TARGETS:
        out = tmp_path / target
        result = convert(capsys, samples / name, target, out)
        if result.code == 0:
            done.add(target)
            assert findings(out) == []
        else:
            assert (result.code, len(result.err.splitlines())) == (1, 1)
            assert "cannot" in result.err
            assert not list(out.glob("*"))
    assert done == sensible


@pytest.mark.parametrize("target", ["raw", "evd", "hac", "xtf", "xyz"])
def test_every_ping_arrives(raw, tmp_path, capsys, target):
    assert (
        run(capsys, "convert", *raw.parent.glob("t-*"), "--to", target.upper(), "--out", tmp_path).code == 0
    )
    assert recorded(tmp_path, f".{target}") == twice(range(6), target)


def test_evd_options_reach_the_file(raw, tmp_path, capsys):
    options = ["--evd-version", "5.0", "--storage", "ts", "--precision", "double"]
    result = convert(capsys, raw, "evd", tmp_path, *options)
    (evd,) = tmp_path.glob("*.evd")
    assert b'FormatVersion="5.0"' in evd.read_bytes()[:200]
    ping = next(each for each in read(raw) if isinstance(each, Ping))
    profile = next(each for each in read(evd) if isinstance(each, Profile))
    assert profile.quantity == "TS"
    assert np.allclose(profile.values[-100:], acoustics.ts(ping)[-100:])
    assert "not carried: heave (6)" in result.out
    assert convert(capsys, raw, "evd", tmp_path / "small", "--compress").code == 0
    assert b"CompressedFloat" in (tmp_path / "small" / evd.name).read_bytes()


def test_the_tables_of_one_file_stand_side_by_side(raw, tmp_path, capsys):
    assert (
        convert(capsys, raw, "csv", tmp_path).code == convert(capsys, raw, "csv Depths", tmp_path).code == 0
    )
    assert "not carried: echo samples (12)" in convert(capsys, raw, "xyz", tmp_path).out
    rows = list(csv.DictReader((tmp_path / f"{raw.stem}-depths.csv").read_text().splitlines()))
    assert [float(row["depth_m"]) for row in rows] == twice(range(20, 26))
    assert (tmp_path / f"{raw.stem}.csv").read_text().startswith("time,latitude,longitude,heading")


def test_xyz_and_xtf_options_reach_their_writers(raw, tmp_path, capsys):
    assert convert(capsys, raw, "xyz", tmp_path, "--channel", "333kHz").code == 1
    assert convert(capsys, raw, "xyz", tmp_path, "--channel", "120kHz").code == 0
    assert convert(capsys, raw, "xtf", tmp_path, "--raw-serial").code == 0
    assert '"6": ' in run(capsys, "inspect", "--json", tmp_path / f"{raw.stem}.xtf").out


def test_nothing_is_overwritten_and_the_other_files_are_still_converted(raw, tmp_path, capsys):
    other, out = shutil.copy(raw, tmp_path / "other.raw"), tmp_path / "out"
    out.mkdir()
    (out / f"{raw.stem}.bot").write_text("precious")
    result = run(capsys, "convert", raw, other, "--to", "raw", "--out", out)
    assert (result.code, "is never overwritten" in result.err) == (1, True)
    assert (out / f"{raw.stem}.bot").read_text() == "precious"
    assert sorted(path.name for path in out.iterdir()) == [
        "other.bot",
        "other.idx",
        "other.raw",
        f"{raw.stem}.bot",
    ]


def test_a_step_back_in_time_makes_a_second_file(raw, tmp_path, capsys):
    (tmp_path / "joined.raw").write_bytes(raw.read_bytes() * 2)
    assert convert(capsys, tmp_path / "joined.raw", "evd", tmp_path / "out").code == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["joined.evd", "joined_002.evd"]


def test_damage_is_reported_with_its_offset_and_the_rest_is_converted(raw, tmp_path, capsys):
    damage(raw, raw.stat().st_size - 4000, 1000)
    result = convert(capsys, raw, "evd", tmp_path)
    assert (result.code, "damaged bytes at offset" in result.err) == (1, True)
    assert 10 <= len(recorded(tmp_path, ".evd")) < 12


@pytest.mark.parametrize(
    "options",
    [
        "--to mp3",
        "--to hac --compress",
        "--to evd --table track",
        "--to evd --storage x",
        "--to csv --table x",
    ],
)
def test_wrong_options_are_wrong_usage(raw, tmp_path, capsys, options):
    result = run(capsys, "convert", raw, "--out", tmp_path / "out", *options.split())
    assert (result.code, len(result.err.splitlines())) == (2, 1)
    assert not (tmp_path / "out").exists()
