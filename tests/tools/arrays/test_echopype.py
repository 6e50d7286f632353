"""echopype's own functions take what `load` gives, and get from it what they get from their own Sv."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.tools.arrays.survey import HIGH, LOW, load, pings, saved

pytestmark = pytest.mark.slow

INNER = np.s_[..., 1:-1]


@pytest.fixture(scope="module")
def echopype():
    return pytest.importorskip("echopype")


@pytest.fixture(scope="module")
def reference(samples):
    return json.loads((samples / "science/echopype_integration_ek60.json").read_text())


@pytest.fixture
def ek60(samples, reference):
    """Its pings are all passive, which echopype does not notice."""
    dataset = load(samples / "raw" / reference["file"], passive=True)
    assert dataset.channel.values.tolist() == reference["channel"]
    return dataset


def test_mvbs_agrees_with_the_reference(echopype, ek60, reference):
    mvbs, expected = echopype.commongrid.compute_MVBS(ek60), reference["mvbs"]
    np.testing.assert_array_equal(mvbs.ping_time, np.array(expected["time_start"], "M8[ns]"))
    np.testing.assert_allclose(mvbs.Sv, expected["sv_db"], atol=0.001, rtol=0)


def test_nasc_agrees_with_the_reference(echopype, ek60, reference):
    np.testing.assert_allclose(ek60.latitude, reference["ping_latitude"], atol=2e-5, rtol=0)
    np.testing.assert_allclose(ek60.longitude, reference["ping_longitude"], atol=1e-4, rtol=0)
    # The reference has no transducer depth.
    ek60["depth"] = ek60.depth - ek60.transducer_depth
    ek60["depth"] = ek60.depth.clip(min=0)
    nasc = echopype.commongrid.compute_NASC(ek60, range_bin="20m", dist_bin="0.1nmi").NASC
    np.testing.assert_allclose(nasc.values[INNER], np.array(reference["nasc"]["nasc"])[INNER], rtol=1e-4)


def test_background_noise_agrees_with_the_reference(echopype, ek60, reference):
    cleaned = echopype.clean.remove_background_noise(ek60, ping_num=20, range_sample_num=50)
    noise = cleaned.Sv_noise.transpose("channel", ...).isel(range_sample=0)
    expected = reference["background_noise"]
    np.testing.assert_allclose(noise[:, expected["first_ping"]], expected["db_at_1m"], atol=0.001, rtol=0)
    assert 0 < cleaned.Sv_corrected.count() < 0.5 * ek60.Sv.count()


def test_mvbs_of_an_ek80_whose_ids_are_not_in_the_order_of_frequency(echopype, samples):
    path = samples / "raw/ek80_wbt5_power_D20190822-T161221.raw"
    opened = echopype.open_raw(path, sonar_model="EK80")
    own = echopype.calibrate.compute_Sv(opened, waveform_mode="CW", encode_mode="power")
    ours, theirs = (echopype.commongrid.compute_MVBS(each) for each in (load(path), own))
    assert ours.frequency_nominal.equals(theirs.frequency_nominal.sel(channel=ours.channel))
    np.testing.assert_allclose(ours.Sv[INNER], theirs.Sv.sel(channel=ours.channel)[INNER], atol=0.001, rtol=0)


@pytest.mark.parametrize("fixes", [True, False])
def test_they_run_across_changes_and_without_positions(echopype, tmp_path, fixes):
    saved(tmp_path, pings(range(20), count=200), fixes=fixes)
    saved(tmp_path, pings(range(20, 40), [replace(LOW, sample_interval=0.000128)], 100), fixes=fixes)
    cleaned = echopype.clean.remove_background_noise(load(tmp_path), ping_num=5, range_sample_num=10)
    assert cleaned.Sv_corrected.count() > 0
    filled = echopype.commongrid.compute_MVBS(cleaned).Sv.notnull()
    assert filled.values.tolist() == [[[True, True], [True, False]], [[True, True], [False, False]]]


def test_nasc_is_not_lowered_by_channels_that_ping_in_turn_or_by_passive_pings(echopype, tmp_path):
    echoes = pings(range(10), count=200, apart=0.5) + pings(
        [10], [replace(LOW, passive=True), HIGH], 200, 0.5
    )
    dataset = load(saved(tmp_path, echoes))
    dataset["Sv"] = dataset.Sv * 0 - 60
    nasc = echopype.commongrid.compute_NASC(dataset, range_bin="10m", dist_bin="5nmi").NASC
    # -60 dB over 10 m, to within one sample of 0.19 m.
    assert nasc.sel(depth=20).values == pytest.approx(431.014, rel=0.02)
