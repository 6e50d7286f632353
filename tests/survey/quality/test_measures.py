"""Each measure finds its trouble in the simulator's scene, and is not fooled by what looks like it."""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ek80link import acoustics
from ek80link.records import DB_PER_COUNT
from ek80link.records.plain import plain
from ek80link.records.times import ticks
from ek80link.survey.located import Located
from ek80link.survey.quality import Tally, figures, merged
from tests.support import T0, calibrated, ping
from tests.survey.quality.scene import Scene, figures_of, tally_of

NASC_PER_AREA = 4 * math.pi * 1852**2
SEAS = {
    "30 m": {"depth": 30, "range_m": 250},
    "slope": {},
    "200 m at 200 kHz": {"depth": 200, "range_m": 400, "channels": 3},
    "shelf break": {"scene": "shelf-break", "range_m": 1200, "interval": 2},
    "false bottoms": {"interval": 0.1},
    "no seabed": {"depth": 3000, "range_m": 1000},
}


@cache
def clean():
    return Scene(depth=100).pings(40)


def changed(located, decibels, start_m=0, end_m=math.inf):
    echo = located.echo
    metres = acoustics.ranges(echo)
    more = np.where((start_m <= metres) & (metres < end_m), round(decibels / DB_PER_COUNT), 0)
    return replace(located, echo=replace(echo, power_counts=(echo.power_counts + more).astype(np.int16)))


def water(sv_db, count=20, *, noise_db=-140, reach_m=400, absorption=0.0098):
    """Pings of even water and noise with no speckle. `sv_db(number, metres)` gives the Sv."""
    chosen, made = calibrated(absorption=absorption), []
    step = acoustics.sample_thickness(chosen)
    metres = np.arange(round(reach_m / step)) * step
    offset = np.nan_to_num(acoustics.sv_offset(chosen, len(metres)), nan=-50)
    for number in range(count):
        watts = 10 ** ((sv_db(number, metres) - offset) / 10) + 10 ** (noise_db / 10)
        counts = np.round(10 * np.log10(watts) / DB_PER_COUNT).astype(np.int16)
        made.append(Located(replace(ping(T0 + ticks(number), chosen, 1), power_counts=counts)))
    return made


@pytest.mark.slow
@pytest.mark.parametrize("sea", SEAS)
def test_each_trouble_moves_its_own_figure_alone(sea):
    def found(**troubles):
        return figures_of(Scene(**SEAS[sea], **troubles).pings(100))

    calm, loud, weak, struck = found(), found(noise=12), found(bubbles=0.3), found(interference=0.6)
    assert calm.noise_db == pytest.approx(-152 if "kHz" in sea else -142, abs=0.7)
    assert loud.noise_db - calm.noise_db == pytest.approx(12, abs=0.3)
    assert loud.usable_range_m < 0.7 * calm.usable_range_m
    assert (weak.noise_db, struck.noise_db) == pytest.approx((calm.noise_db,) * 2, abs=0.3)
    assert weak.bubble_share == pytest.approx(0.3, abs=0.1)
    assert 0.15 < struck.interference_share < 0.7
    assert [each.bubble_share for each in (calm, loud, struck)] == [0, 0, 0]
    assert (calm.interference_share, loud.interference_share) == (0, 0) and weak.interference_share < 0.02
    assert calm.seabed_share == (sea != "no seabed") and not calm.cannot_tell


def test_the_usable_range_ends_where_the_noise_as_sv_is_minus_80():
    pings = water(lambda *_: -300, reach_m=1000)
    found = figures_of(pings)
    at_the_end = np.interp(found.usable_range_m, acoustics.ranges(pings[0].echo), acoustics.sv(pings[0].echo))
    assert at_the_end == pytest.approx(-80, abs=0.3)
    assert found.noise_db == pytest.approx(-140, abs=0.3) and not found.noise_is_upper_bound


def test_water_that_echoes_to_the_end_gives_only_a_bound():
    found = figures_of(water(lambda *_: -70))
    assert found.noise_is_upper_bound and found.noise_db > -130


def test_bubbles_are_found_when_most_pings_are_weak():
    pings = [changed(each, -12 * (number % 4 > 0)) for number, each in enumerate(clean())]
    assert figures_of(pings).bubble_share == pytest.approx(0.75, abs=0.06)


def test_a_school_that_fills_the_water_does_not_make_the_other_pings_weak():
    pings = [changed(each, 25 * (number % 20 < 12), 5, 98) for number, each in enumerate(clean())]
    assert figures_of(pings).bubble_share == 0


def test_a_rough_seabed_is_neither_bubbles_nor_interference():
    chance, pings = np.random.default_rng(1), []
    for each in clean():
        # The seabed and all below it move by up to 8 m, and its strength by up to 12 dB.
        counts, shift = each.echo.power_counts, chance.integers(0, 84)
        moved = np.concatenate([counts[: 1040 - shift], counts[1040:], counts[len(counts) - shift :]])
        seabed = each.bottom_range - shift * 0.0954
        rough = replace(each, echo=replace(each.echo, power_counts=moved), bottom_range=seabed)
        pings.append(changed(rough, chance.uniform(-12, 12), seabed, seabed + 12))
    found = figures_of(pings)
    assert (found.bubble_share, found.interference_share) == (0, 0)


def test_a_spike_counts_below_the_seabed_but_not_where_it_could_be_a_fish():
    def share(start_m, end_m):
        pings = [changed(each, 40 * (n % 4 == 2), start_m, end_m) for n, each in enumerate(clean())]
        return figures_of(pings).interference_share

    assert (share(85, 86), share(150, 151), share(0, 250)) == (0, 0.278, 0)


@pytest.mark.slow
def test_changes_of_power_pulse_and_range_are_no_trouble():
    scene = Scene(depth=100)
    pings = scene.pings(12) + scene.set("TransmitPower", 200).pings(12)
    scene.range_m = 400
    pings += scene.pings(5) + scene.set("PulseLength", 0.004096).pings(20)
    found = figures_of(pings)
    assert (found.pings, found.bubble_share, found.interference_share) == (49, 0, 0)
    assert found.noise_db == pytest.approx(-142, abs=0.8)


def test_nasc_is_that_of_the_water_without_the_noise_beyond_the_usable_range():
    def layer(_, metres):
        return np.where((metres >= 50) & (metres < 60), -60, -300)

    assert figures_of(water(layer, reach_m=1000, absorption=0.05)).nasc == pytest.approx(431, rel=0.02)


def test_an_undetected_seabed_stays_out_of_nasc():
    some = [replace(each, bottom_range=None) if n % 3 else each for n, each in enumerate(clean())]
    assert figures_of(some).seabed_share == 0.35
    assert figures_of(some).nasc == pytest.approx(figures_of(clean()).nasc, rel=0.2)
    none = figures_of([replace(each, bottom_range=None) for each in clean()])
    assert (none.seabed_share, none.nasc) == (0, None) and "not detected" in none.cannot_tell["nasc"]


def test_a_dense_school_over_deep_water_stays_in_nasc():
    def school(number, metres):
        return np.where((metres >= 50) & (metres < 70) & (5 <= number < 15), -30, -300)

    assert figures_of(water(school)).nasc == pytest.approx(NASC_PER_AREA * 1e-3 * 20 / 2, rel=0.02)


def with_settings(**changes):
    return [replace(p, echo=replace(p.echo, settings=replace(p.echo.settings, **changes))) for p in clean()]


def as_sv(change=lambda profile: profile):
    return [replace(each, echo=change(acoustics.profile(each.echo, "Sv"))) for each in clean()]


@pytest.mark.parametrize(
    ("pings", "untold", "why"),
    [
        (lambda: Scene().set("ChannelMode", 1).pings(20), "usable bubble seabed nasc", "does not transmit"),
        (lambda: with_settings(pulse_form="FM"), "noise usable nasc", "FM pings"),
        (lambda: clean()[:4], "noise usable bubble interference", "too few pings"),
        (lambda: Scene(range_m=8).pings(6), "noise usable bubble interference nasc", "too short"),
        (lambda: Scene(range_m=80, depth=70).pings(6), "interference", "could be a fish"),
        (lambda: water(lambda *_: -300), "bubble", "too little water"),
        (
            lambda: as_sv(lambda p: replace(p, settings=None)),
            "noise usable bubble interference nasc",
            "settings",
        ),
        (
            lambda: as_sv(lambda p: replace(p, values=np.where(p.values > -80, p.values, -999))),
            "noise usable bubble interference nasc",
            "weak samples",
        ),
    ],
    ids=["passive", "FM", "few", "short", "shallow", "empty", "no settings", "threshold"],
)
def test_a_figure_without_a_basis_is_null_and_says_why(pings, untold, why):
    found = plain(figures_of(pings()))
    assert {key for key, value in found.items() if value is None} == set(found["cannot_tell"])
    assert {key.split("_")[0] for key in found["cannot_tell"]} == set(untold.split())
    assert all(text.startswith("cannot tell: ") and why in text for text in found["cannot_tell"].values())


@pytest.mark.slow
def test_a_file_of_sv_gives_the_figures_of_its_pings_and_its_ts_is_passed_over():
    both = [each for sv in as_sv() for each in (replace(sv, echo=replace(sv.echo, quantity="TS")), sv)]
    assert figures_of(both) == figures_of(clean())


def test_tallies_add_up_and_survive_json():
    passive = Scene().set("ChannelMode", 1).pings(7)
    parts = [{"a": tally_of(each)} for each in (clean()[:20], clean()[20:], passive)]
    stored = [{"a": Tally.from_plain(json.loads(json.dumps(each["a"].plain())))} for each in parts]
    assert stored == parts
    assert figures("a", merged(stored)["a"]) == figures("a", tally_of(clean() + passive))
    assert stored == parts, "adding must leave the parts as they were"


@pytest.mark.parametrize(
    "damage", [{"version": 2}, {"sums": {"nasc": [math.nan, 1]}}, {"sums": []}, {"reasons": [["x", "y", 1]]}]
)
def test_a_damaged_tally_is_refused(damage):
    with pytest.raises(ValueError, match="not a quality tally of version 1"):
        Tally.from_plain(Tally().plain() | damage)


ODD = st.sampled_from([0.0, -1.0, 1e-9, 1e9, math.inf, math.nan])
FIELDS = [
    "sample_interval",
    "pulse_duration",
    "sound_speed",
    "absorption",
    "transmit_power",
    "gain",
    "frequency",
]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(
    st.dictionaries(st.sampled_from(FIELDS), ODD, max_size=1),
    st.sampled_from([None, -32768, 0, 32767]),
    st.lists(
        st.tuples(st.sampled_from([0, 1, 60, 900]), st.none() | ODD | st.just(30.0)), min_size=1, max_size=2
    ),
)
def test_damaged_pings_give_finite_figures_or_none(changes, level, shapes):
    chosen, pings = calibrated(**changes), []
    for number in range(12):
        count, seabed = shapes[number // 6 % len(shapes)]
        echo = replace(ping(T0 + ticks(number), calibrated(), count), settings=chosen)
        if level is not None:
            echo.power_counts[:] = level
        pings.append(Located(echo, bottom_range=seabed))
    tally = tally_of(pings)
    json.dumps(tally.plain(), allow_nan=False)
    assert figures("a", tally).pings == 12
