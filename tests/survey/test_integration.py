"""Cases worked by hand. Samples are 0.5 m thick, and -60 dB over 10 m is a NASC of 431.014."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import ek80link
from ek80link.errors import UsageError
from ek80link.navigation.track import Position
from ek80link.records import Mounting, Ping, Profile
from ek80link.records.times import from_iso, ticks
from ek80link.survey.integration import Caution, Settings
from ek80link.survey.integration.pings import BATCH_PINGS, sum_pings
from ek80link.survey.located import Located
from tests import support
from tests.support import T0
from tests.survey.integrator import Integrator

NASC = 431.014
NAN = math.nan
EAST = 111_319.491


def near(expected):
    return pytest.approx(expected, rel=1e-5, nan_ok=True)


def at(second, sv=-60.0, *, east=None, depth=30, face=0.0, seabed=None, channel="a", passive=False):
    """One ping, `east` metres along the equator."""
    values = np.zeros(2 * depth, np.float32) + np.float32(sv)
    echo = Profile(T0 + ticks(second), channel, "Sv", values, 0.25, 0.5, 38000.0, passive=passive)
    return Located(echo, None, None if east is None else Position(0.0, east / EAST), face, seabed)


def run(pings, **settings):
    integrator = Integrator(Settings(**{"by": "time", "every": 10, "seabed_margin_m": 0} | settings))
    done = [each for ping in pings for each in integrator.add(ping)] + integrator.flush()
    return done, integrator.intervals


def column(pings, **settings):
    ((interval,), _) = run(pings, **settings)
    (only,) = interval.columns
    return only


def test_even_water():
    found = column(map(at, range(10)))
    assert found.sv_db == near([-60] * 3)
    assert found.nasc == near([NASC] * 3)
    assert found.valid == near([1] * 3)
    assert found.total_nasc == near(3 * NASC)


def test_the_mean_is_linear():
    found = column([at(0, -60), at(1, -70)])
    assert (found.sv_db[0], found.nasc[0]) == near((-62.59637, 0.55 * NASC))


def test_a_sample_under_the_threshold_is_empty_water_and_one_on_it_counts():
    found = column([at(0, [-60] * 10 + [-61] * 30 + [-50] * 20)], threshold_db=-60)
    assert found.sv_db == near([-63.0103, -999, -50])
    assert found.nasc == near([NASC / 2, 0, 10 * NASC])
    assert found.thickness_m == near([10] * 3)


def test_excluded_samples_count_in_neither_mean_nor_thickness():
    sv = [0] * 8 + [-60] * 42 + [0] * 10
    found = column([at(each, sv, seabed=26) for each in range(10)], surface_m=4, seabed_margin_m=1)
    assert found.sv_db == near([-60] * 3)
    assert found.nasc == near([0.6 * NASC, NASC, 0.5 * NASC])
    assert found.valid == near([0.6, 1, 0.5])
    assert (found.seabed_m, found.cautions) == (26, Caution.NO_POSITION)


def test_a_layer_that_is_wholly_excluded_is_no_data():
    found = column([at(0)], surface_m=12, max_depth_m=15)
    assert found.nasc == near([NAN, 0.3 * NASC])
    assert Caution.TRANSMIT_PULSE not in found.cautions
    assert Caution.TRANSMIT_PULSE in column([at(0)]).cautions


def test_samples_with_no_value_thin_the_layer():
    found = column([at(0, [NAN] * 10 + [-60] * 29 + [np.inf] + [-np.inf] * 20)])
    assert found.sv_db == near([-60, -60, -999])
    assert found.nasc == near([NASC / 2, 0.95 * NASC, 0])


@pytest.mark.parametrize("order", [1, -1])
def test_a_ping_counts_beneath_its_seabed_but_not_beyond_its_range(order):
    def deepest(other):
        pings = [{"seabed": 50}, other][::order]
        return column([at(second, **each) for second, each in enumerate(pings)]).nasc[2]

    assert deepest({"seabed": 15}) == near(NASC / 2)
    assert deepest({"seabed": 15, "depth": 16}) == near(NASC / 2)
    assert deepest({"seabed": 50, "depth": 16}) == near(NASC)


def test_a_missed_seabed_does_not_enter_the_mean():
    sv = [-60] * 50 + [-10] * 10
    found = column([at(each, sv, seabed=None if each == 4 else 25) for each in range(10)])
    assert found.nasc == near([NASC, NASC, NASC / 2])
    assert found.valid == near([1, 1, 0.45])
    assert Caution.NO_SEABED in found.cautions


def test_layers_count_from_the_surface_unless_the_transducer_is_asked_for_or_unknown():
    assert column([at(0, face=6.0, seabed=20)]).nasc == near([0.4 * NASC, NASC, 0.6 * NASC])
    assert column([at(0, face=6.0, seabed=20)], datum="transducer").nasc == near([NASC] * 2)
    unknown = column([at(0, face=None, seabed=20)])
    assert unknown.nasc == near([NASC] * 2)
    assert Caution.NO_TRANSDUCER_DEPTH in unknown.cautions


@pytest.mark.parametrize("layer", [0.1, 0.25, 0.7, 7, 1000])
def test_layers_of_any_height_share_out_every_sample_once(layer):
    sv = np.random.default_rng(1).uniform(-90, -40, 60)
    whole = NASC / 10 * 1e6 * 0.5 * np.sum(10 ** (sv / 10))
    assert column([at(0, sv, face=3.3)], layer_m=layer).total_nasc == near(whole)


@pytest.mark.parametrize("seed", range(5))
def test_against_a_count_of_each_sample(seed):
    random = np.random.default_rng(seed)
    layer, surface, margin = random.uniform((0.3, 0, 0), (9, 8, 3))
    pings, (areas, counts, reached) = [], np.zeros((3, 200))
    for second in range(10):
        sv = np.where(random.random(60) < 0.1, NAN, random.uniform(-80, -40, 60))
        face, seabed = random.uniform((-1, 10), (5, 29))
        pings.append(at(second, sv, face=face, seabed=seabed))
        reached[max(int((face + 0.25) // layer), 0) :] += 1
        for level, depth in zip(sv, face + 0.25 + 0.5 * np.arange(60), strict=True):
            if surface <= depth < face + seabed - margin and not math.isnan(level):
                areas[int(depth / layer)] += 0.5 * 10 ** (level / 10) * (level >= -70)
                counts[int(depth / layer)] += 1
    found = column(pings, layer_m=layer, surface_m=surface, seabed_margin_m=margin, threshold_db=-70)
    reached = np.maximum(reached, 1)
    assert found.thickness_m == near(np.trim_zeros(counts * 0.5 / reached, "b"))
    assert found.nasc == near(np.where(counts, areas / reached * NASC * 1e5, NAN)[: len(found.nasc)])


def test_passive_and_missing_pings_change_the_valid_share_alone():
    pings = [at(each, -20 if each == 2 else -60, passive=each == 2) for each in range(30)]
    done, intervals = run(pings[:8] + pings[13:25])
    columns = [each.columns[0] for each in done]
    assert [each.nasc[1] for each in columns] == near([NASC] * 3)
    assert [each.valid[1] for each in columns] == near([0.7, 0.7, 0.5])
    assert [(each.pings, each.valid_pings) for each in columns] == [(8, 7), (7, 7), (5, 5)]
    assert intervals.pings(Caution.PASSIVE) == intervals.pings(Caution.GAP) == {"a": 1}


def test_an_interval_of_passive_pings_is_no_data_and_one_with_no_pings_is_not_made():
    done, _ = run([at(0, passive=True), at(1, passive=True), at(500), at(501)])
    assert [each.start_time for each in done] == [T0, T0 + ticks(500)]
    (silent,), (later,) = (each.columns for each in done)
    assert (silent.total_nasc, list(silent.valid)) == (None, [0] * 3)
    assert later.valid == near([0.2] * 3)


def test_an_uneven_rhythm_is_no_gap():
    done, _ = run(at(second + late) for second in range(40) for late in (0.1, 0.35))
    assert [each.columns[0].coverage for each in done[1:3]] == near([1, 1])


def test_an_interval_waits_for_a_late_channel_but_not_for_one_that_has_stopped():
    integrator = Integrator(Settings(by="time", every=10))
    pings = [at(8), at(8, channel="b"), at(9), at(10), at(9, channel="b")]
    assert not [each for ping in pings for each in integrator.add(ping)]
    (done,) = integrator.add(at(10, channel="b"))
    assert [each.pings for each in done.columns] == [2, 2]
    assert [second for second in range(11, 81) if integrator.add(at(second))] == [71, 80]


def sailed(pings):
    return run(pings, by="distance", every=100)


def test_intervals_by_distance():
    done, _ = sailed(at(each, east=7 * each) for each in range(36))
    assert [(each.start_m, each.end_m) for each in done] == [(0, 100), (100, 200), (200, 300)]
    assert [each.columns[0].pings for each in done] == [15, 14, 7]
    assert [each.columns[0].coverage for each in done] == near([1, 1, 0.52])
    assert (done[1].start_time, done[1].end_time) == (T0 + ticks(15), T0 + ticks(28))
    assert done[0].position == near((0, 49 / EAST))


def test_the_mean_position_across_the_date_line():
    (done,), _ = sailed(
        at(each, east=(180 * EAST + east) * sign) for each, east, sign in [(0, -5, 1), (1, -15, -1)]
    )
    assert done.position.longitude == pytest.approx(-180 + 5 / EAST, abs=1e-9)


def test_pings_in_a_short_loss_of_position_are_placed_by_time_and_others_are_left_out():
    def lose(lost):
        done, intervals = sailed(at(each, east=None if each in lost else 7 * each) for each in range(100))
        assert intervals.pings(Caution.NO_POSITION)["a"] == len(lost)
        return {each.start_m: (each.columns[0].pings, round(each.columns[0].coverage, 2)) for each in done}

    assert lose(range(10, 40)) == lose([])
    assert lose(range(10, 80)) == {0: (10, 0.7), 500: (6, 0.4), 600: (14, 1)}


def test_a_still_ship_stays_in_its_interval_and_is_told_of():
    jitter = np.random.default_rng(2).normal(0, 3, 300)
    (done,), intervals = sailed(at(second, east=east) for second, east in enumerate(jitter))
    assert Caution.SHIP_STILL in done.columns[0].cautions
    assert intervals.pings(Caution.SHIP_STILL) == {"a": 179}


def test_a_repeated_ping_counts_once_and_a_step_back_is_told_of():
    done, intervals = run([at(0), at(1), at(1, -20), *map(at, range(2, 25)), at(5), at(6)])
    assert [(each.start_time - T0) / ticks(1) for each in done] == [0, 10, 20, 0]
    assert done[0].columns[0].nasc == near([NASC] * 3)
    assert Caution.TIME_REPEATS in done[3].columns[0].cautions
    assert intervals.pings(Caution.TIME_REPEATS) == {"a": 2}


@pytest.mark.parametrize(
    ("settings", "caution", "reason"),
    [
        (support.settings(), Caution.UNCALIBRATED, "may be 4 dB low"),
        (support.calibrated(transmit_power=0.0), Caution.NO_SV, ""),
        (support.calibrated(sound_speed=NAN), Caution.NO_SV, ""),
        (support.calibrated(sample_interval=5.0), Caution.NO_SV, ""),
        (support.calibrated(pulse_form="FM"), Caution.NO_SV, "no complex samples"),
        (support.calibrated(passive=True), Caution.PASSIVE, ""),
    ],
)
def test_what_is_wrong_with_a_ping_is_told(settings, caution, reason):
    (done,), intervals = run([Located(support.ping(T0, settings))])
    assert caution in done.columns[0].cautions
    assert (done.columns[0].total_nasc is None) == (caution != Caution.UNCALIBRATED)
    assert reason in "".join(intervals.reasons)


def test_a_transducer_that_points_tilted_is_told_of():
    settings = support.calibrated()
    tilted = replace(settings.channel, mounting=Mounting(rotation=(7.0, 0.0, 0.0)))
    assert Caution.TILTED not in column([Located(support.ping(T0, settings))]).cautions
    assert Caution.TILTED in column([Located(support.ping(T0, replace(settings, channel=tilted)))]).cautions


@pytest.mark.parametrize(
    "wrong", [{"layer_m": 0}, {"every": NAN}, {"threshold_db": 70}, {"surface_m": 9, "max_depth_m": 9}]
)
def test_senseless_settings_are_refused(wrong):
    with pytest.raises(UsageError, match="must"):
        Settings(**wrong)


def test_echopypes_values_for_a_real_file(samples):
    """Its pings are all passive, which echopype does not look at."""
    expected = json.loads((samples / "science" / "echopype_integration_ek60.json").read_text())
    pings = [each for each in ek80link.read(samples / "raw" / expected["file"]) if isinstance(each, Ping)]
    done, _ = run(map(Located, pings), every=20, layer_m=20, include_passive=True)
    assert [each.start_time for each in done] == [from_iso(t[:19]) for t in expected["mvbs"]["time_start"]]
    ours = np.array([[column.sv_db for column in each.columns] for each in done]).swapaxes(0, 1)
    assert ours == pytest.approx(np.array(expected["mvbs"]["sv_db"]), abs=0.001)

    # echopype gives each ping the next one's distance, so the same pings need that one's position.
    times = sorted({each.time for each in pings})
    places = list(map(Position, expected["ping_latitude"], expected["ping_longitude"]))
    shifted = dict(zip(times, [*places[1:], places[-1]], strict=True))
    origin = replace(at(0), echo=replace(at(0).echo, time=times[0] - ticks(2)), position=places[0])
    located = [origin, *(Located(each, position=shifted[each.time]) for each in pings)]
    done, _ = run(located, by="distance", every=185.2, layer_m=20, include_passive=True)
    ours = np.array([[c.nasc for c in each.columns if c.series.channel != "a"] for each in done]).swapaxes(
        0, 1
    )
    assert ours[..., 1:-1] == pytest.approx(np.array(expected["nasc"]["nasc"])[..., 1:-1], rel=1e-4)


@pytest.mark.parametrize("layer_m", [0.2, 7.0])
def test_no_sum_depends_on_the_pings_that_share_its_batch(layer_m):
    random, pings = np.random.default_rng(1), []
    for second in range(2 * BATCH_PINGS + 9):
        depth = int(random.integers(0, 40))
        sv = np.where(random.random(2 * depth) < 0.1, NAN, random.uniform(-90, -30, 2 * depth))
        seabed = random.uniform(0, 50) if second % 3 else None
        face = random.uniform(-3, 9)
        pings.append(at(second, sv, depth=depth, face=face, seabed=seabed, passive=second % 11 == 0))
    settings = Settings(layer_m=layer_m, surface_m=4, threshold_db=-70)
    together = list(sum_pings(pings, settings))
    assert sum(each.layers.any() for each in together) > BATCH_PINGS
    for ping, sums in zip(pings, together, strict=True):
        (alone,) = sum_pings([ping], settings)
        assert alone[:-1] == sums[:-1]
        assert np.array_equal(alone.layers, sums.layers)
