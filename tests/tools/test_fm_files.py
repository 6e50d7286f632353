"""FM pings through the file tools."""

from dataclasses import replace

import numpy as np
import pytest

import ek80link
from ek80link import acoustics
from ek80link.acoustics import compression
from ek80link.formats.registry import by_name
from ek80link.records import Note, Ping, Profile
from ek80link.records.times import ticks
from ek80link.tools.echogram import Echogram
from tests import support, sweeps
from tests.tools.file_commands import run

MINI, WBAT = "ek80_wbtmini_fm_3sector.raw", "ek80_wbat_fm_v101.raw"


def read(path, kind):
    return [each for each in ek80link.read(path) if isinstance(each, kind)]


def written(folder, suffix, records, **options):
    [files] = support.write_files(by_name(suffix).writer(**options), records)
    path = folder / f"made.{suffix}"
    path.write_bytes(files[f".{suffix}"])
    return path


@pytest.mark.parametrize("name", [MINI, WBAT])
@pytest.mark.parametrize("target", ["evd", "hac", "xtf"])
def test_a_conversion_holds_the_sv_and_says_which_channel_is_nominal(samples, tmp_path, capsys, name, target):
    result = run(capsys, "convert", samples / "raw" / name, "--to", target, "--out", tmp_path)
    [path], pings = tmp_path.glob(f"*.{target}"), read(samples / "raw" / name, Ping)
    stored = [each for each in read(path, Profile) if each.quantity == "Sv"]
    assert [each.channel for each in stored] == [each.channel for each in pings]
    for ping, profile in zip(pings, stored, strict=True):
        assert profile.values[-400:-1] == pytest.approx(acoustics.sv(ping)[-400:-1], abs=0.01)
        # An XTF's header lists its channels before any has pinged.
        assert profile.frequency == (ping.settings.channel if target == "xtf" else ping.settings).frequency
    [nominal] = {each.channel for each in pings if not each.settings.channel.broadband}
    [doubt] = [each.text for each in read(path, Note) if "nominal" in each.text]
    assert doubt.startswith(f"Sv on {nominal} is nominal") and doubt in result.out + result.err


@pytest.mark.parametrize("storage", ["Sv", "power"])
def test_an_evd_states_the_calibration_that_its_sv_rests_on(tmp_path, storage):
    ping = sweeps.echo(sweeps.settings(), phases=(-0.1, -0.3, 0.1, 0.3))
    levels, angles = read(written(tmp_path, "evd", [ping], storage=storage), Profile)
    assert levels.quantity == "Sv" and levels.values == pytest.approx(acoustics.sv(ping)[1:], abs=0.001)
    assert angles.values == pytest.approx(acoustics.angles(ping)[1:], abs=0.001)
    stated = levels.settings
    assert stated.effective_pulse_duration == pytest.approx(
        compression.replica(ping.settings).effective_pulse
    )
    assert (stated.gain, stated.sa_correction) == (27, 0)
    assert stated.channel.equivalent_beam_angle == pytest.approx(-20.7 - 20 * np.log10(130 / 120))


@pytest.mark.parametrize("target", ["evd", "hac", "xtf"])
def test_a_passive_ping_is_stored_as_compressed_power(tmp_path, target):
    ping = sweeps.echo(sweeps.settings(passive=True))
    stored = read(written(tmp_path, target, [ping]), Profile)[0]
    assert (stored.quantity, stored.passive) == ("power", True)
    assert stored.values[-1600:-1400] == pytest.approx(acoustics.power(ping)[-1600:-1400], abs=0.01)


@pytest.mark.parametrize("name", [MINI, WBAT])
def test_a_raw_copy_is_faithful_and_nothing_is_compressed_for_it(
    samples, tmp_path, capsys, monkeypatch, name
):
    with monkeypatch.context() as patch:
        patch.setattr(compression, "_correlate", None)
        assert run(capsys, "convert", samples / "raw" / name, "--to", "raw", "--out", tmp_path).code == 0
        [path] = tmp_path.glob("*.raw")
        pairs = list(zip(read(samples / "raw" / name, Ping), read(path, Ping), strict=True))
    for original, copy in pairs:
        assert copy.settings == original.settings
        assert np.array_equal(copy.complex_samples, original.complex_samples)
        assert np.array_equal(acoustics.sv(copy), acoustics.sv(original), equal_nan=True)


def test_a_table_is_written_with_its_channel_and_read_in_order(tmp_path):
    settings = sweeps.settings(broadband=sweeps.TABLE[::-1])
    ping = sweeps.echo(settings)
    [back] = read(written(tmp_path, "raw", [support.configuration(settings), ping]), Ping)
    assert back.settings.channel.broadband == sweeps.TABLE
    assert ek80link.sv_spectrum(back).sv == pytest.approx(ek80link.sv_spectrum(ping).sv)


@pytest.mark.parametrize("table", [sweeps.TABLE, ()])
def test_an_echogram_has_the_echo_at_its_range(table):
    echogram, ping = Echogram(), sweeps.echo(sweeps.settings(broadband=table))
    for second in range(2):
        echogram.add(replace(ping, time=support.T0 + ticks(second)))
    [panel] = echogram.panels
    assert (panel.quantity, panel.pings, panel.nominal) == ("Sv", 2, not table)
    assert np.nanargmax(panel.decibels()[:, 0]) * panel.row_m == pytest.approx(2.98, abs=0.02)
