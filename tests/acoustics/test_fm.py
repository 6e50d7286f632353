"""FM pings whose echoes are known."""

import math
from dataclasses import replace

import numpy as np
import pytest

import ek80link
from ek80link import CalibrationWarning, Ek80linkError, UsageError, acoustics
from ek80link.acoustics import compression
from ek80link.acoustics.doubt import doubts, is_doubt
from tests import support, sweeps

pytestmark = pytest.mark.filterwarnings("error")


def watts_db(sectors):
    """Of 1 mV in each sector, into the usual impedances."""
    return 10 * math.log10(sectors * (1e-3 / math.sqrt(8)) ** 2 * 1.075**2 / 75)


@pytest.mark.parametrize(
    ("form", "stated", "sent"),
    [
        ("FM", (90e3, 170e3), (90e3, 170e3)),
        ("FM", (170e3, 90e3), (170e3, 90e3)),
        ("FMD", (170e3, 90e3), (170e3, 90e3)),
        ("FMD", (90e3, 170e3), (170e3, 90e3)),
    ],
)
def test_an_echo_is_gathered_at_its_own_range_whichever_way_the_sweep_goes(form, stated, sent):
    ping = sweeps.echo(sweeps.settings(pulse_form=form, sweep=stated), sweep=sent)
    power = acoustics.power(ping)
    assert (power.argmax(), power.max()) == (500, pytest.approx(watts_db(4), abs=0.001))
    assert power[510:].max() < power.max() - 20
    metres = 500 * 8e-6 * 1490 / 2
    budget = 10 * math.log10(1000 * (1490 / 130e3) ** 2 / (16 * math.pi**2)) + 2 * 27
    expected = watts_db(4) + 40 * math.log10(metres) + 2 * ping.settings.absorption * metres - budget
    assert ek80link.ts(ping)[500] == pytest.approx(expected, abs=0.001)
    assert ek80link.ranges(ping)[500] == pytest.approx(metres)
    assert ek80link.ts_spectrum(ping, 2.5, 4, [130e3]).ts == pytest.approx([expected], abs=0.001)


@pytest.mark.parametrize(
    ("beam_type", "phases", "electrical"),
    [
        (0, [0], None),
        (1, [-0.1, -0.3, 0.1, 0.3], (0.4, 0.2)),
        (17, [0, -0.2, 0.3], (0.8 / math.sqrt(3), 0.2)),
        (65, [0.1, -0.1, 0.3, 0], (0.3 / math.sqrt(3), 0.1)),
    ],
)
def test_each_count_of_sectors_has_its_power_and_angles(beam_type, phases, electrical):
    settings = sweeps.settings(beam_type)
    on_axis = sweeps.echo(settings, phases=[0] * len(phases))
    assert acoustics.power(on_axis)[500] == pytest.approx(watts_db(len(phases)), abs=0.001)
    ping = sweeps.echo(settings, phases=phases)
    target = ek80link.ts_spectrum(ping, 2.5, 4)
    if electrical is None:
        assert ek80link.angles(ping) is None and target.angles is None
        return
    expected = np.degrees(electrical) / (np.array([23, 22]) * 130 / 120)
    assert ek80link.angles(ping)[500] == pytest.approx(expected, abs=1e-4)
    assert target.angles == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("count", [0, 1, 50, 137, 138, 139, 5000])
def test_any_length_of_ping_is_the_plain_correlation(count):
    ping = sweeps.echo(sweeps.settings(), at=0, count=count)
    sent = compression.replica(ping.settings).samples
    padded = np.concatenate([ping.complex_samples.sum(axis=1, dtype=complex), np.zeros(len(sent))])
    expected = np.correlate(padded, sent)[:count] / np.vdot(sent, sent)
    assert compression.compressed_sum(ping) == pytest.approx(expected, abs=1e-15)
    assert len(ek80link.sv(ping)) == len(ek80link.ts(ping)) == len(ek80link.angles(ping)) == count
    assert ek80link.sv_spectrum(ping).sv.shape == (18 if count == 5000 else 0, 100)


def test_a_ping_that_starts_late_keeps_its_values():
    whole = sweeps.echo(sweeps.settings())
    late = replace(
        whole, offset=256, complex_samples=whole.complex_samples[256:], power_counts=whole.power_counts[256:]
    )
    assert ek80link.sv(late)[:-1] == pytest.approx(ek80link.sv(whole)[256:-1], abs=0.001)
    assert ek80link.sv_spectrum(late).sv == pytest.approx(ek80link.sv_spectrum(whole).sv[1:], abs=0.001)
    assert ek80link.ts_spectrum(late, 2.5, 4).ts == pytest.approx(ek80link.ts_spectrum(whole, 2.5, 4).ts)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_sample_that_is_no_number_spoils_only_what_it_enters(bad):
    ping = sweeps.echo(sweeps.settings())
    clean, length = ek80link.sv(ping), len(compression.replica(ping.settings).samples)
    ping.complex_samples[900, 2] = bad
    clean[901 - length : 901] = np.nan
    assert ek80link.sv(ping) == pytest.approx(clean, abs=0.001, nan_ok=True)


def test_silence_has_the_least_power_that_counts_can_hold():
    ping = sweeps.echo(sweeps.settings())
    ping.complex_samples[:] = 0
    assert acoustics.power(ping) == pytest.approx(-385.32, abs=0.01)


def test_a_passive_ping_is_noise_and_says_so():
    ping = sweeps.echo(sweeps.settings(broadband=(), passive=True, transmit_power=0.0))
    assert doubts(ping.settings) == []
    assert acoustics.profile(ping, "power").values.argmax() == 500
    for values in ek80link.sv, ek80link.ts, lambda ping: ek80link.sv_spectrum(ping).sv:
        with pytest.warns(CalibrationWarning, match="passive"):
            assert np.isnan(values(ping)).all()


@pytest.mark.parametrize("table", [(), sweeps.TABLE[:1]], ids=["no table", "another band"])
def test_a_sweep_that_was_not_calibrated_is_nominal(table):
    ping = sweeps.echo(sweeps.settings(broadband=table))
    [doubt] = doubts(ping.settings)
    assert is_doubt(doubt)
    for work in ek80link.sv, ek80link.ts, ek80link.sv_spectrum, lambda ping: ek80link.ts_spectrum(ping, 2, 4):
        with pytest.warns(CalibrationWarning, match="is nominal") as caught:
            work(ping)
        assert [each.filename for each in caught] == [__file__]


def test_a_spectrum_warns_of_the_frequencies_that_its_table_lacks():
    ping = sweeps.echo(sweeps.settings(broadband=sweeps.TABLE[1:]))
    ek80link.sv_spectrum(ping, [130e3, 170e3])
    with pytest.warns(CalibrationWarning, match="only from 130000 to 170000 Hz"):
        ek80link.sv_spectrum(ping)


def test_each_channel_has_its_own_table_though_the_rest_is_alike():
    higher = tuple(replace(row, gain=row.gain + 1) for row in sweeps.TABLE)
    usual, other = (
        ek80link.sv(sweeps.echo(sweeps.settings(broadband=each))) for each in (sweeps.TABLE, higher)
    )
    assert (usual - other)[1:] == pytest.approx(2, abs=0.001)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"sweep": None}, "sweep is not stated"),
        ({"sample_interval": 16e-6}, "another sample interval"),
        ({"pulse_duration": 0.0}, "describe no pulse"),
        ({"pulse_duration": 1e6}, "describe no pulse"),
        ({"slope": math.nan}, "describe no pulse"),
        ({"channel": support.settings(120).channel}, "filters are not known"),
        (None, "no complex samples"),
    ],
)
def test_what_cannot_be_compressed_is_refused_with_the_reason(change, reason):
    ping = sweeps.echo(sweeps.settings())
    ping = replace(ping, settings=replace(ping.settings, **change)) if change else acoustics.compressed(ping)
    for work in ek80link.sv, ek80link.ts, ek80link.angles, ek80link.sv_spectrum:
        with pytest.raises(Ek80linkError, match=reason):
            work(ping)


def test_a_spectrum_refuses_what_makes_no_sense():
    ping = sweeps.echo(sweeps.settings())
    for work, reason in (
        (lambda: ek80link.sv_spectrum(support.ping(0, support.settings())), "is CW"),
        (lambda: ek80link.sv_spectrum(ping, [120]), "90000 to 170000 Hz"),
        (lambda: ek80link.sv_spectrum(ping, ["120 kHz"]), "must be numbers"),
        (lambda: ek80link.sv_spectrum(ping, step=0.5), "whole number"),
        (lambda: ek80link.ts_spectrum(ping, 50, 60), "no samples between 50 and 60 m"),
    ):
        with pytest.raises(UsageError, match=reason):
            work()
