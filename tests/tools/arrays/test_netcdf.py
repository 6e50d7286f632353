import os
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import netCDF4
import pytest
import xarray

from ek80link.tools.arrays import filling, sv_file
from tests.tools.arrays.survey import HIGH, LOW, load, mark, pings, saved, seconds, tell
from tests.tools.file_commands import damage, run

slow = pytest.mark.slow


@pytest.fixture
def data(tmp_path):
    for first in (0, 4):
        saved(tmp_path / "data", pings(range(first, first + 4)))
    return tmp_path / "data"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def convert(capsys, out):
    return lambda *arguments: run(capsys, "convert", *arguments, "--to", "nc", "--out", out)


def test_a_transect_is_one_file_that_equals_load(data, out, convert, monkeypatch):
    monkeypatch.setattr(filling, "MAX_BLOCK_PINGS", 3)
    # After a step back, with another range, in turn, and one channel passive.
    saved(data, pings([1.25, 5.25], [LOW, replace(HIGH, passive=True)], 90, apart=0.5))
    mark(data, "../T 1", 1, 7)
    tell(data, "cruise", name="Vår\0", ship="Ran")
    result = convert(data, "--transect", "../t 1", "--angles")
    assert (result.code, os.listdir(out)) == (0, ["_T_1.nc"])
    assert "warning: 2 of 16 pings are passive" in result.out
    written = xarray.load_dataset(out / "_T_1.nc")
    xarray.testing.assert_identical(written, load(data, transect="../T 1", angles=True))
    assert seconds(written) == [1, 1.25, 1.75, 2, 3, 4, 5, 5.25, 5.75, 6]
    assert (written.Sv.encoding["zlib"], written.platform) == (True, "Ran")


@slow
def test_a_folder_gives_a_file_for_each_input_and_a_span_gives_one(data, out, convert):
    (data / "gps.nmea").write_text("$GPHDT,10.0,T*04\n")
    assert convert(data, "--channel", "38kHz").code == 0
    for path in data.glob("*.raw"):
        written = xarray.load_dataset(out / f"{path.stem}.nc")
        xarray.testing.assert_identical(written, load(path, channel="38kHz"))
    assert convert(data, "--start", "2024-05-01T12:00:02").code == 0
    assert seconds(xarray.load_dataset(out / "D20240501-T120002-D20240501-T120007.nc")) == [2, 3, 4, 5, 6, 7]
    assert len(os.listdir(out)) == 3


@slow
def test_nothing_is_overwritten_and_a_bad_file_costs_no_other(data, out, convert):
    out.mkdir()
    (out / "D20240501-T120000.nc").write_text("mine")
    (data / "words.txt").write_text("words")
    damage(saved(data, pings(range(8, 12), count=400)), 9000)
    result = convert(*sorted(data.glob("*.raw")), data / "words.txt")
    assert result.code == 1
    for words in ("never overwritten", "none of the known formats", "T120008.raw: skipped"):
        assert result.err.count(words) == 1
    assert (out / "D20240501-T120000.nc").read_text() == "mine"
    assert len(os.listdir(out)) == 3
    assert "damaged bytes" in xarray.load_dataset(out / "D20240501-T120008.nc").warnings


@slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
@pytest.mark.parametrize("stem", ["blåbær", os.fsdecode(b"caf\xe9")], ids=["UTF-8", "Latin-1"])
def test_any_name_will_do(tmp_path, out, convert, stem):
    assert convert(saved(tmp_path, pings([0])).rename(tmp_path / f"{stem}.raw")).code == 0
    assert os.listdir(out) == [f"{stem}.nc"]


@pytest.mark.parametrize("error", [RuntimeError("NetCDF: HDF error"), KeyboardInterrupt()])
def test_it_appears_only_when_whole(data, out, convert, monkeypatch, error):
    seen = []

    def fail(*_):
        seen.extend(os.listdir(out))
        raise error

    monkeypatch.setattr(sv_file, "fill", fail)
    assert convert(data, "--end", "2024-05-01T12:00:01").code != 0
    assert [name[0] for name in seen] == ["."]
    assert os.listdir(out) == []


@slow
def test_a_real_write_error_is_one_line_and_leaves_nothing(tmp_path, out):
    resource = pytest.importorskip("resource")
    path = saved(tmp_path, pings(range(20), count=5000))
    done = subprocess.run(
        [sys.executable, "-B", "-m", "ek80link", "convert", path, "--to", "nc", "--out", out],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr.count("\n"), os.listdir(out)) == (1, 1, [])
    assert "is the disk full?" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        (["--start", "2025-01-01"], 1, "of that time"),
        (["--channel", "70kHz"], 1, "no channel is '70kHz'"),
        (["--position", "GPRMC"], 1, "--position GPRMC fits none of the sources of D2024"),
        (["--compress"], 2, "goes with --to evd only"),
    ],
)
@slow
def test_refusals(data, out, convert, arguments, code, said):
    result = convert(data, *arguments)
    assert (result.code, said in result.err, out.exists()) == (code, True, False)


@slow
def test_memory_does_not_grow_with_the_pings(tmp_path, convert):
    peaks = []
    for first, count in (0, 110), (1000, 330):
        path = saved(tmp_path, pings(range(first, first + count), count=10_000))
        tracemalloc.start()
        try:
            assert convert(path).code == 0
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0] < 40e6


@slow
def test_every_real_file_equals_load(samples, out, convert):
    paths = [*(samples / "raw").glob("*.raw"), *(samples / "hac").iterdir()]
    assert convert(*paths, "--angles").code == 0
    for path in paths:
        xarray.testing.assert_identical(xarray.load_dataset(out / f"{path.stem}.nc"), load(path, angles=True))


@slow
@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
def test_the_cf_checker_finds_only_what_echopypes_layout_forces(data, out, convert):
    """It uses the table of standard names that it comes with, since the file names no other."""
    from compliance_checker.suite import CheckSuite

    mark(data, "T1", 1, 7)
    tell(data, "cruise", name="Spring", ship="Ran")
    assert convert(data, "--transect", "T1", "--angles").code == 0
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with netCDF4.Dataset(out / "T1.nc") as file:
        assert "standard_name_vocabulary" not in file.ncattrs()
        name = file.Conventions.lower().replace("-", ":")
        results, crashed = suite.run_all(file, [name])[name]
    assert sum(each.value[1] for each in results) > 100
    # A recommendation: echopype has range_sample after ping_time, where CF would have it before.
    assert [each.name for each in results if each.value[0] != each.value[1]] == ["§2.4 Dimensions"]
    # echopype's `channel` is a coordinate of text, which this check tries to subtract.
    assert set(crashed) <= {"check_coordinate_variables_strict_monotonicity"}
