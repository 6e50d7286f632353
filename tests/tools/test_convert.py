import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest

from ek80link import acoustics
from ek80link.archive.read import read
from ek80link.formats import registry, sensors
from ek80link.records import Attitude, Bottom, Fix, Mounting, Ping, Profile, Sentence
from tests.recording.support import at, findings, pings, record, recorded, twice
from tests.support import WATER, configuration, ping, settings, write_files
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
        ("raw/ek80_wbtmini_fm_3sector.raw", {"raw", "evd", "hac", "xtf", "csv track"}),
        ("raw/ek60_D20070724-T042400.raw", {"evd", "hac", "xtf", "xyz", "csv track", "csv depths"}),
        ("raw/ek60_D20070724-T042400.bot", {"csv depths"}),
        ("raw/ek80_D20211004-T232653.idx", set()),
        ("all/em710_with_G.all", {"xtf", "csv track", "csv soundings"}),
        ("hac/D20150510-T202221.hac", {"evd", "hac", "xtf", "xyz", "csv track", "csv depths"}),
        ("xtf/qinsy_r2sonic.xtf", {"csv track"}),
        ("nmea/nmea_NBP1406_s330.log", {"csv track"}),
    ],
)
@pytest.mark.slow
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
    assert "heave from sounder (6)" in result.out
    assert evd.read_bytes().count(b"(heave, positive down)") == 6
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


def stored(folder, name, records):
    """One file of these records, with its companions. The files of a series are joined."""
    files = write_files(registry.by_name(name).writer(), records)
    for suffix in files[0]:
        (folder / f"source{suffix}").write_bytes(b"".join(file[suffix] for file in files))
    return folder / f"source.{name}"


def mounted_survey(datum="transducer", depth=0.0):
    """The seabed lies as many metres from each transducer as that has kHz, and they are 6.5 m down."""
    channels = [settings(khz) for khz in (18, 38, 120)]
    channels = [
        replace(c, channel=replace(c.channel, mounting=Mounting(offset=(0, 0, 6.5)))) for c in channels
    ]
    yield configuration(*channels)
    for second in range(3):
        yield Fix(at(second), "gps", 60.0, 5.0)
        yield Sentence(at(second), "bridge", b"$SDDBT,,f,99.0,M,,F")
        yield from (ping(at(second), each) for each in channels)
        yield from (Bottom(at(second), c.channel.id, c.frequency / 1000 + depth, datum) for c in channels)


@pytest.mark.parametrize("name", ["raw", "evd", "hac"])
@pytest.mark.parametrize(("options", "depth"), [((), "44.50"), (("--channel", "120kHz"), "126.50")])
def test_xyz_has_the_right_channel_from_the_surface_whatever_the_source(
    tmp_path, capsys, name, options, depth
):
    source, out = stored(tmp_path, name, mounted_survey()), tmp_path / "out"
    assert convert(capsys, source, "xyz", out, *options).code == 0
    (made,) = out.iterdir()
    assert [line.split()[2::3] for line in made.read_text().splitlines()] == [[depth, "6.500"]] * 3
    assert convert(capsys, made, "xyz", tmp_path / "again").code == 0
    assert (tmp_path / "again" / made.name).read_bytes() == made.read_bytes()


def test_a_seabed_measured_from_the_surface_lies_on_its_echo_in_evd_and_goes_on_to_hac(tmp_path, capsys):
    source = stored(tmp_path, "evd", mounted_survey("surface", 6.5))
    assert source.read_bytes().count(b'Range="38.0"') == 3
    assert convert(capsys, source, "hac", tmp_path).code == 0
    depths = [each.depth for each in read(source.with_suffix(".hac")) if isinstance(each, Bottom)]
    assert depths == [18, 38, 120] * 3


@pytest.mark.parametrize(("target", "files"), [("evd", 1), ("xtf", 1), ("raw", 4)])
def test_a_sound_speed_that_keeps_changing_splits_only_a_raw(tmp_path, capsys, target, files):
    records = []
    for second in range(4):
        water = replace(WATER, sound_speed=1490.0 + second)
        records += [replace(configuration(settings()), environment=water), ping(at(second), settings())]
    assert convert(capsys, stored(tmp_path, "raw", records), target, tmp_path / "out").code == 0
    made = sorted((tmp_path / "out").glob(f"*.{target}"))
    assert len(made) == files
    found = [each for path in made for each in read(path)]
    found = [acoustics.profile(each, "Sv") if isinstance(each, Ping) else each for each in found]
    steps = [each.sample_thickness for each in found if getattr(each, "quantity", "") == "Sv"]
    assert steps == pytest.approx([(1490 + second) * 0.000128 for second in range(4)])


def test_the_zero_heading_of_a_sounder_without_a_gyro_is_not_north(tmp_path, capsys):
    records = [configuration(settings())]
    for second in range(3):
        records += [Attitude(at(second), "sounder", 0.0, 0.0, 0.0, 0.0), ping(at(second), settings())]
        records += [Fix(at(second), "gps", 60.0, 5.0), Sentence(at(second + 0.5), "gyro", b"$HEHDT,90.0,T")]
    assert convert(capsys, stored(tmp_path, "raw", records), "csv", tmp_path).code == 0
    rows = csv.DictReader((tmp_path / "source.csv").read_text().splitlines())
    assert [row["heading_deg"] for row in rows] == ["90.00"] * 3


def test_our_xtf_gives_each_position_once(tmp_path):
    sentence = Sentence(at(0), "gps", b"$GPGLL,6000.00,N,00500.00,E,120000,A")
    records = [configuration(settings()), ping(at(0), settings()), *sensors.decoded([sentence])]
    source = stored(tmp_path, "xtf", [*records, Fix(at(1), "sounder", 61.0, 5.0)])
    assert [each.latitude for each in read(source) if isinstance(each, Fix)] == [60, 61]


def test_what_is_not_carried_is_named(samples, tmp_path, capsys):
    source = samples / "hac/D20150510-T202221.hac"
    assert "not carried: single targets (26)" in convert(capsys, source, "xtf", tmp_path).out
    assert "not carried: TS storage" in convert(capsys, source, "evd", tmp_path, "--storage", "TS").out


@pytest.mark.parametrize("target", ["hac", "evd", "xtf"])
def test_a_file_whose_sound_speed_is_not_a_number_does_not_stop_the_next(
    raw, target, samples, tmp_path, capsys
):
    real = samples / "raw" / "ek60_D20070724-T042400.raw"
    speeds = {each.settings.sound_speed for each in read(real) if isinstance(each, Ping)}
    (speed,) = (np.float32(each).tobytes() for each in speeds)
    (tmp_path / "odd.raw").write_bytes(real.read_bytes().replace(speed, np.float32("nan").tobytes()))
    result = run(capsys, "convert", tmp_path / "odd.raw", raw, "--to", target, "--out", tmp_path / "out")
    assert result.code == 1 and "sound speed or sample interval is not a number" in result.err
    assert [path.stem for path in (tmp_path / "out").iterdir()] == [raw.stem]


def test_a_fault_of_our_own_in_one_file_does_not_stop_the_next(raw, tmp_path, capsys, monkeypatch):
    first = shutil.copy(raw, tmp_path / "first.raw")
    monkeypatch.setattr(
        "ek80link.tools.convert.identify", lambda path: 1 / 0 if path == first else registry.by_name("raw")
    )
    result = run(capsys, "convert", first, raw, "--to", "hac", "--out", tmp_path / "out")
    assert result.code == 1 and "first.raw: ek80link failed on this file (ZeroDivisionError" in result.err
    assert [path.stem for path in (tmp_path / "out").iterdir()] == [raw.stem]
