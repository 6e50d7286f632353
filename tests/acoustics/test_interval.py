import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ek80link.acoustics.interval import AliasRule, listening_interval

#: The EK Adaptive Logger's choices at 1,500 m/s: seabed range, its shortest interval, and the one it takes.
LOGGER = [
    (100, 0.373, 0.373),
    (200, 0.507, 0.533),
    (300, 0.640, 0.800),
    (500, 0.907, 0.907),
    (1000, 1.160, 1.333),
    (1200, 1.160, 1.160),
    (1800, 1.160, 1.200),
]


def shortest(seabed):
    return listening_interval(min(750, seabed + 60), 1500, 0.16)


def shows_alias(rule, seabed, interval):
    """Every echo of every earlier ping, for true depths across the margin."""
    depth = np.linspace(max(seabed - rule.margin, 0.01), seabed + rule.margin, 61)[:, None, None]
    multiple = np.arange(1, rule.multiples + 1)[None, :, None]
    reach = rule.sound_speed * interval / 2
    back = np.arange(1, rule.multiples * (seabed + rule.margin) / reach + 2)[None, None, :]
    alias = multiple * depth - back * reach
    return bool(((alias > 1e-4) & (alias < np.minimum(rule.clean_range, depth) - 1e-4)).any())


@pytest.mark.parametrize(("seabed", "least", "chosen"), LOGGER)
def test_with_no_margin_it_chooses_as_the_adaptive_logger(seabed, least, chosen):
    assert shortest(seabed) == pytest.approx(least, abs=5e-4)
    assert AliasRule().first_clean(seabed, shortest(seabed)) == pytest.approx(chosen, abs=5e-4)


def test_a_margin_covers_a_seabed_deeper_than_believed():
    assert not AliasRule().is_clean(1020, AliasRule().first_clean(1000, 1.16))
    assert AliasRule(margin=30).first_clean(1000, 1.16) == pytest.approx(1.373, abs=5e-4)


@pytest.mark.parametrize("margin", [0, 30])
@pytest.mark.parametrize("multiples", [1, 2, 3])
@pytest.mark.slow
def test_no_alias_is_in_the_clean_range_from_10_to_6000_m(margin, multiples):
    rule = AliasRule(margin=margin, multiples=multiples)
    for seabed in range(10, 6001):
        assert not shows_alias(rule, seabed, rule.first_clean(seabed, shortest(seabed))), seabed


@given(st.floats(10, 6000), st.floats(0, 60), st.integers(1, 3), st.floats(1400, 1560), st.floats(100, 700))
@pytest.mark.slow
def test_every_faster_interval_shows_an_alias(seabed, margin, multiples, sound_speed, clean):
    rule = AliasRule(sound_speed=sound_speed, clean_range=clean, multiples=multiples, margin=margin)
    chosen = rule.first_clean(seabed, shortest(seabed))
    assert not shows_alias(rule, seabed, chosen)
    assert all(shows_alias(rule, seabed, each) for each in np.arange(shortest(seabed), chosen - 1e-3, 0.0137))
