"""Files in the shapes that the readers of real ones expect, and ours as xarray and those readers see them."""

import json
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr

import ek80link
from ek80link import Currents, FormatError
from ek80link.records.times import ticks, to_iso
from tests.formats.adcp.literals import TIME, TYPED, made
from tests.tools.file_commands import run

NAN = np.nan
ADCP = "Sonar/Beam_group1/ADCP"
PROFILES = [[0.1, NAN, 0.3], [0.4, 0.5], [0.6, 0.7, 0.8]]
SINCE_1601 = [13_361_716_800_123_456_700 + second * 10**9 for second in range(3)]


def sounders_file(
    path, *, group=1, pings=True, means=True, ragged_quality=True, length="bin_length", units=None
):
    with netCDF4.Dataset(path, "w") as file:
        file.createGroup("Sonar/Beam_group9")
        parent = file.createGroup(f"Sonar/Beam_group{group}")
        adcp, ragged = parent.createGroup("ADCP"), parent.createVLType("f4", "sample_t")

        def put(where, name, kind, dimension, values):
            variable = where.createVariable(name, kind, (dimension,))
            for row, value in enumerate(values):
                variable[row] = np.array(value, "f4") if kind is ragged else value
            return variable

        def put_currents(where, time, prefix, rows):
            for axis, scale in {"north": 1, "east": -1, "down": 0}.items():
                profiles = [scale * np.array(each) for each in rows]
                put(where, f"current_velocity_geographical_{axis}", ragged, time, profiles)
            qualities = [[80] * len(each) if ragged_quality else 80 for each in rows]
            put(where, "quality", ragged if ragged_quality else "i4", time, qualities)
            put(where, prefix + length, "f4", time, [4] * len(rows))
            for axis in "xyz":
                put(where, f"bottom_track_velocity_vessel_{axis}", "f4", time, [2.5] * len(rows))

        parent.createDimension("ping_time", None)
        stamps = SINCE_1601 if units is None else [each - 11_644_473_600 * 10**9 for each in SINCE_1601]
        put(parent, "ping_time", "u8", "ping_time", stamps).units = (
            units or "nanoseconds since 1601-01-01 00:00:00Z"
        )
        put(parent, "platform_latitude", "f8", "ping_time", [60, 61])
        put(parent, "platform_longitude", "f8", "ping_time", [3, 4, 5])
        put(adcp, "depth_first_sample_center", "f4", "ping_time", [10, 11, 12])
        put(adcp, "vertical_sample_interval", "f4", "ping_time", [2, 2, 2])
        if pings:
            put_currents(adcp, "ping_time", "", PROFILES)
        if means:
            mean = adcp.createGroup("Mean_current")
            mean.createDimension("mean_time", None)
            put(mean, "mean_time", "u8", "mean_time", SINCE_1601[1:2])
            put(mean, "averaging", "i4", "mean_time", [3])
            put_currents(mean, "mean_time", "mean_", [[0.25, 0.5]])
    return path


def currents(path):
    return [each for each in ek80link.read(path) if isinstance(each, Currents)]


def close(found, wanted):
    np.testing.assert_allclose(found, wanted, atol=2e-3)


@pytest.mark.parametrize(
    "variant",
    [
        {},
        {"group": 12},
        {"ragged_quality": False},
        {"length": "bin_lenght"},
        {"units": "nanoseconds since 1970-01-01 00:00:00Z"},
    ],
    ids=str,
)
def test_each_variant_gives_the_same_pings_and_mean(tmp_path, variant):
    *pings, mean = currents(sounders_file(tmp_path / "a.nc", **variant))
    assert [each.time for each in pings] == [TIME + ticks(second) for second in range(3)]
    for ping, profile in zip(pings, PROFILES, strict=True):
        close(ping.velocity, np.outer(profile, [1, -1, 0]))
        close(ping.quality, [80] * len(profile))
    close(pings[2].depths, [12, 14, 16])
    assert [(each.latitude, each.longitude) for each in pings] == [(60, 3), (61, 4), (None, None)]
    assert {(e.bin_length, e.datum, e.bottom_track) for e in (*pings, mean)} == {(4, "surface", (2.5,) * 3)}
    assert (mean.time, mean.averaged, pings[0].averaged) == (TIME + ticks(1), 3, None)
    close(mean.velocity[:, 0], [0.25, 0.5])
    close(mean.depths, [11, 13])


@pytest.mark.parametrize("only", ["pings", "means"])
def test_a_sounders_file_is_inspected_and_converted(tmp_path, capsys, only):
    path = sounders_file(tmp_path / "a.nc", **{"pings": False, "means": False, only: True})
    before = currents(path)
    summary = json.loads(run(capsys, "inspect", path, "--json").out)
    assert (summary["format"], summary["counts"]) == ("nc", {only[:-1]: len(before)})
    assert [each["pings"] for each in summary["channels"]] == [len(before)]
    assert run(capsys, "convert", path, "--to", "nc", "--out", tmp_path / "out").code == 0
    after = currents(tmp_path / "out/a.nc")
    for one, other in zip(before, [e for e in after if e.averaged == before[0].averaged], strict=True):
        assert (one.time, one.datum, one.bottom_track) == (other.time, other.datum, other.bottom_track)
        for field in ("velocity", "quality", "depths"):
            close(getattr(other, field), getattr(one, field))


def test_means_that_are_not_carried_over_are_mentioned_and_the_track_converts(tmp_path, capsys):
    path = sounders_file(tmp_path / "a.nc")
    assert "not their means" in run(capsys, "convert", path, "--to", "nc", "--out", tmp_path / "out").out
    assert run(capsys, "convert", path, "--to", "csv", "--out", tmp_path).code == 0
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize("place", [(0, 0), (-90, 0), (999, 999)])
def test_what_stands_for_no_fix_is_no_position(tmp_path, place):
    with netCDF4.Dataset(path := sounders_file(tmp_path / "a.nc"), "a") as file:
        group = file["Sonar/Beam_group1"]
        group["platform_latitude"][0], group["platform_longitude"][0] = place
    assert currents(path)[0].latitude is None
    assert [each.latitude for each in ek80link.read(path) if isinstance(each, ek80link.Fix)] == [61]


def test_other_and_broken_files_are_refused_with_the_cause(tmp_path):
    xr.Dataset({"Sv": ("x", [1.0])}).to_netcdf(tmp_path / "sv.nc")
    (tmp_path / "cut.nc").write_bytes(sounders_file(tmp_path / "a.nc").read_bytes()[:3000])
    sounders_file(tmp_path / "odd.nc", units="moons since then")
    for name, cause in {"sv": "no currents", "cut": "damaged", "odd": "moons"}.items():
        with pytest.raises(FormatError, match=rf"{name}\.nc: .*{cause}"):
            currents(tmp_path / f"{name}.nc")


def test_reading_without_the_extra_gives_the_remedy(tmp_path, capsys, monkeypatch):
    path = sounders_file(tmp_path / "a.nc")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    result = run(capsys, "inspect", path)
    assert (result.code, "ek80link[arrays]" in result.err) == (1, True)


@pytest.fixture
def recorded(tmp_path):
    """Forty pings a second apart, in two files. The first has two cells."""
    later = [made((500, -500, 0, 0), time=TIME + ticks(second)) for second in range(1, 40)]
    (folder := tmp_path / "data").mkdir()
    (folder / "ship-ec150-D20240601-T120000.adcp").write_bytes(TYPED + b"".join(later[:19]))
    (folder / "ship-ec150-D20240601-T120020.adcp").write_bytes(b"".join(later[19:]))
    return folder


def test_xarray_finds_the_currents_where_the_convention_puts_them(recorded, tmp_path, capsys):
    result = run(capsys, "convert", recorded, "--to", "nc", "--out", tmp_path, "--adcp-depth", "6")
    assert (result.code, "warning" in result.out) == (0, False)
    path = tmp_path / "ship-ec150-D20240601-T120000.nc"
    top, parent, adcp, mean = (
        xr.load_dataset(path, group=group, decode_times=False)
        for group in (None, "Sonar/Beam_group1", ADCP, f"{ADCP}/Mean_current")
    )
    assert top.sonar_convention_name == "SONAR-netCDF4"
    assert "forward, aft, to starboard and to port" in top.inferred
    assert parent.ping_time.dtype == mean.mean_time.dtype == np.uint64
    assert parent.ping_time.values.tolist()[:3] == mean.mean_time.values.tolist()[:3] == SINCE_1601
    for group in adcp, mean:
        close(group.current_velocity_geographical_north.values[0], [1, NAN])
        close(np.vstack(group.current_velocity_geographical_north.values[1:]), [[1]] * 19)
        close(group.current_velocity_vessel_x.values[0], [-2, NAN])
    close(adcp.velocity.values[0, 2], [-0.5, 0])
    close(adcp.correlation.values[0, 3], [93, 40])
    close(adcp.depth_first_sample_center, [13.145] * 20)
    close(adcp.vertical_sample_interval, [2.598] * 20)
    assert (set(mean.averaging.values), set(mean.mean_platform_longitude.values)) == ({1}, {-3.25})


@pytest.mark.filterwarnings("ignore:.*Depths count from the transducer")
def test_a_span_becomes_one_file_that_reads_back_and_says_its_datum(recorded, tmp_path, capsys):
    span = "--start", to_iso(TIME - ticks(0.5)), "--end", to_iso(TIME + ticks(29.5))
    result = run(capsys, "convert", recorded, "--to", "nc", "--out", tmp_path, *span)
    assert (result.code, "--adcp-depth" in result.out) == (0, True)
    path = tmp_path / "ship-ec150-D20240601-T120000.nc"
    before = [each for file in sorted(recorded.iterdir()) for each in currents(file)][:30]
    for one, other in zip(before, currents(path), strict=True):
        for field in one.__dataclass_fields__:
            np.testing.assert_equal(getattr(other, field), getattr(one, field), field)
    again = run(capsys, "convert", path, "--to", "nc", "--out", tmp_path / "out", "--adcp-depth", "6")
    assert "warning" not in again.out
    copy = tmp_path / "out" / path.name
    assert xr.load_dataset(copy).inferred == xr.load_dataset(path).inferred
    assert (currents(copy)[0].datum, round(currents(copy)[0].first_depth, 3)) == ("surface", 13.145)


def test_damage_is_told_in_the_file_and_by_the_exit_code(recorded, tmp_path, capsys):
    path = min(recorded.iterdir())
    path.write_bytes(path.read_bytes()[:-9])
    assert run(capsys, "convert", path, "--to", "nc", "--out", tmp_path).code == 1
    assert "damaged bytes" in xr.load_dataset(tmp_path / f"{path.stem}.nc").warnings


def test_no_currents_and_a_senseless_depth_are_refused(tmp_path, capsys):
    (path := tmp_path / "a.adcp").write_bytes(made(version=3))
    result = run(capsys, "convert", path, "--to", "nc", "--out", tmp_path)
    assert (result.code, "version 3" in result.err) == (1, True)
    assert run(capsys, "convert", path, "--to", "nc", "--out", tmp_path, "--adcp-depth", "nan").code == 2
    assert list(tmp_path.iterdir()) == [path]
