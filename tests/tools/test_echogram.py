import sys

import numpy as np
import pytest

from ek80link.formats.registry import by_name
from ek80link.records import Bottom, Profile
from ek80link.tools.echogram import COLUMNS, Echogram
from tests import support
from tests.recording.support import at, pings, record
from tests.tools.file_commands import run


def layer(number, count=400, thickness=0.5):
    """-90 dB, with -40 dB from 50 to 60 m."""
    ranges = (np.arange(count) + 0.5) * thickness
    return Profile(
        at(number), "c", "Sv", np.where((ranges > 50) & (ranges < 60), -40.0, -90.0), ranges[0], thickness
    )


def level(panel, metres, column):
    return panel.decibels()[int(metres / panel.row_m), column]


def test_echoes_keep_their_range_and_level_when_range_and_sampling_change():
    echogram = Echogram()
    for profile in (layer(0), layer(1, 30_000, 0.03), layer(2, 50, 2.0)):
        echogram.add(profile)
    (panel,) = echogram.panels
    assert panel.reach_m == pytest.approx(900)
    for column in range(3):
        assert [level(panel, metres, column) for metres in (45, 55, 65)] == pytest.approx(
            [-90, -40, -90], abs=0.01
        )
    assert np.isnan(level(panel, 300, 0))


@pytest.mark.slow
def test_any_number_of_pings_fits_the_same_cells_as_linear_means():
    echogram = Echogram()
    for number in range(COLUMNS * 2 + 4):
        echogram.add(
            layer(number)
            if number % 4 == 0
            else Profile(at(number), "c", "Sv", np.full(400, -90.0), 0.25, 0.5)
        )
        echogram.add(Bottom(at(number), "c", 100.0 + number % 4))
    (panel,) = echogram.panels
    assert (panel.columns, panel.pings_a_column) == (COLUMNS // 2 + 1, 4)
    assert list(panel.times) == [at(4 * column) for column in range(panel.columns)]
    assert [level(panel, 55, column) for column in (0, -1)] == pytest.approx([-46.02] * 2, abs=0.01)
    assert set(panel.bottoms) == {100.0}


@pytest.mark.slow
def test_the_picture_has_the_bottom_and_replaces_only_a_picture(tmp_path, capsys):
    image = pytest.importorskip("matplotlib.image")
    record(tmp_path, pings(range(10)))
    (raw,), out = tmp_path.glob("*.raw"), tmp_path / "new/$x$.png"
    assert "2 channels, up to 10 pings" in run(capsys, "echogram", raw, "--out", out).out
    assert "1 channels" in run(capsys, "echogram", raw, "--out", out, "--channel", "38 KHZ").out
    red = np.isclose(image.imread(out)[:, :, :3], (1, 0, 0), atol=0.3).all(axis=2)
    assert red.any(axis=0).sum() > 500
    before = raw.read_bytes()
    assert run(capsys, "echogram", raw, "--out", raw).code == 1
    assert raw.read_bytes() == before


def test_with_nothing_to_draw_it_says_why(samples, tmp_path, capsys):
    swept = support.settings(pulse_form="FM", sweep=(34e3, 42e3))
    records = [support.configuration(swept), support.ping(support.T0, swept)]
    [files] = support.write_files(by_name("raw").writer(), records)
    (tmp_path / "power.raw").write_bytes(files[".raw"])
    for path, reason in (
        (tmp_path / "power.raw", "FM pings, because they have no complex samples"),
        (samples / "all/em710_with_G.all", "no single-beam echoes"),
    ):
        result = run(capsys, "echogram", path, "--out", tmp_path / "x.png")
        assert (result.code, reason in result.err, (tmp_path / "x.png").exists()) == (1, True, False)


def test_without_matplotlib_it_names_the_extra(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "ek80link.tools.echogram_picture", raising=False)
    monkeypatch.delattr("ek80link.tools.echogram_picture", raising=False)
    result = run(capsys, "echogram", "x.raw", "--out", tmp_path / "x.png")
    assert (result.code, "ek80link[plot]" in result.err) == (1, True)
