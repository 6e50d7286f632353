import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ek80link.acoustics.interval import AliasRule
from ek80link.control.config import ControlConfig, DepthConfig, Output
from ek80link.control.seabed.outputs import sentence
from ek80link.control.seabed.planner import Planner
from ek80link.control.seabed.soundings import Soundings
from ek80link.control.seabed.tracker import SeabedTracker
from ek80link.navigation.track import Track
from ek80link.records import Bottom, Speed, Swath
from tests import support
from tests.acoustics.test_interval import LOGGER, shows_alias

LOW, HIGH = support.settings(38), support.settings(120)


def planner(range_m=500, **table):
    return Planner(ControlConfig(**table), range_m)


def follow(planner, seabeds, speed=None):
    plans = [None]
    for seabed in seabeds:
        plans.append(planner.plan(seabed, speed, plans[-1]))
    return plans[1:]


@pytest.mark.parametrize(("seabed", "_", "chosen"), LOGGER)
def test_with_no_margin_the_plan_is_the_adaptive_loggers(seabed, _, chosen):
    plan = planner(auto={"margin_m": 0}).plan(seabed, None, None)
    assert plan.interval == pytest.approx(chosen, abs=0.0011)
    assert plan.range_m == min(750, seabed + 60)


@pytest.mark.parametrize("direction", [1, -1])
def test_every_plan_in_whole_milliseconds_is_clean_from_10_to_6000_m(direction):
    seabeds = range(10, 6001)[::direction]
    plans = follow(planner(), seabeds)
    for seabed, plan in zip(seabeds, plans, strict=True):
        assert plan.interval == round(plan.interval, 3)
        assert not shows_alias(AliasRule(margin=30), seabed, plan.interval), seabed
        assert plan.range_m >= min(750, seabed + 50)
    assert len(set(plans)) < len(plans) / 5


@given(st.floats(30, 3000))
def test_a_noisy_flat_seabed_settles(depth):
    plans = follow(planner(), depth + np.random.default_rng(1).uniform(-4, 4, 200))
    assert len(set(plans)) <= 2


def test_it_speeds_up_again_when_the_seabed_has_moved():
    deep, near, shallow = follow(planner(), [300, 295, 100])
    assert near == deep
    assert shallow.interval == 0.374


@pytest.mark.parametrize(("fallback", "interval"), [("range", 0.827), ("Hold", None), ("2s", 2.0)])
def test_a_lost_seabed_gives_the_fallback_and_the_recording_range(fallback, interval):
    _, lost = follow(planner(auto={"fallback": fallback}), [100, None])
    assert (lost.interval, lost.range_m) == (interval, 500)


def test_a_long_recording_range_is_not_cut_to_750_m():
    assert planner(1500).plan(1200, None, None).range_m == 1260


def test_the_allowed_range_binds_the_plan():
    assert planner(min_interval="1200ms", auto={"margin_m": 0}).plan(1000, None, None).interval == 1.334
    assert planner(min_interval="2s").plan(100, None, None).interval == 2
    capped = planner(max_interval="1200ms").plan(1000, None, None)
    assert (capped.interval, capped.sufficient) == (1.2, False)


def test_ping_spacing_follows_the_speed_within_limits():
    spaced = planner(auto={"ping_spacing_m": 10})
    cruising = spaced.plan(100, 5.0, None)
    assert cruising.interval == 2
    assert spaced.plan(100, 5.1, cruising) == cruising
    assert spaced.plan(100, 4.0, cruising).interval == 2.5
    assert spaced.plan(100, 0.0, cruising).interval == 10
    assert spaced.plan(100, 90.0, cruising).interval == spaced.plan(100, None, cruising).interval == 0.374
    assert spaced.plan(1000, 8.0, None).interval == 1.374


def soundings(*records, **table):
    made = Soundings(DepthConfig(**table))
    for record in (support.configuration(HIGH, LOW), *records):
        made.observe(record, 0.0)
    return made


def swath(face):
    across = np.array([-300, -10, 0, 10, 300], dtype=np.float32)
    depth = np.array([150, 199, np.nan, 201, 400], dtype=np.float32)
    return Swath(0, "m3", 1, depth, across, across * 0, transducer_depth=face)


def test_sources_are_taken_in_order_until_they_go_stale():
    heard = soundings(Bottom(0, LOW.channel.id, 100), sources=["sounder", "nav", "m3"])
    heard.observe(Bottom(0, "nav", 110), 5.0)
    heard.observe(Bottom(0, "unlisted", 20), 8.0)
    heard.observe(swath(None), 8.0)
    heard.observe(Bottom(0, LOW.channel.id, None), 9.0)
    assert [heard.seabed(now, 1).range_m for now in (9, 11, 16)] == [100, 110, 200]
    assert heard.seabed(16, 1, own_only=True) is None
    assert heard.seabed(19, 1) is None


def test_slow_pinging_keeps_a_depth_fresh_but_does_not_bring_one_back():
    heard = soundings(Bottom(0, LOW.channel.id, 100))
    assert heard.seabed(19, 8).range_m == 100
    assert heard.seabed(19, 1) is None
    assert heard.seabed(19, 8) is None


@pytest.mark.parametrize(("channel", "metres"), [(None, 100), ("120kHz", 101), (HIGH.channel.id, 101)])
def test_the_lowest_frequency_leads_unless_a_channel_is_named(channel, metres):
    bottoms = Bottom(0, HIGH.channel.id, 101), Bottom(0, LOW.channel.id, 100)
    assert soundings(*bottoms, channel=channel).seabed(0, 1).range_m == metres


@pytest.mark.parametrize(
    ("record", "metres"),
    [
        (Bottom(0, LOW.channel.id, 100), 100),
        (Bottom(0, LOW.channel.id, 100, "surface"), 91),
        (Bottom(0, "nav", 100, "keel"), 97),
        (Bottom(0, "nav", 100, "transducer"), 96),
        (swath(2.0), 193),
    ],
)
def test_each_datum_is_reduced_to_range_from_our_transducer(record, metres):
    sources = ["sounder", {"name": "nav", "transducer_depth_m": 5}, "m3"]
    heard = soundings(record, sources=sources, transducer_depth_m=9, keel_depth_m=6)
    assert heard.seabed(0, 1).range_m == metres


def test_spikes_and_nonsense_move_nothing():
    depths = [100, 101, 20, 0, float("nan"), -5, 1e9]
    heard = soundings(*(Bottom(0, LOW.channel.id, depth) for depth in depths))
    assert heard.seabed(0, 1).range_m == 100
    assert heard.drops == {"implausible depth": 4}


def test_speed_over_the_ground_is_preferred():
    track = Track()
    track.observe(Speed(0, "gps", 5.0), 0.0)
    track.observe(Speed(0, "log", 4.0, through_water=True), 5.0)
    tracker = SeabedTracker(ControlConfig(auto={"ping_spacing_m": 20}), track, 500, print, print, print)
    spacings = [tracker.update(True, now, 1.0) or tracker.plan.spacing for now in (6, 12, 20)]
    assert spacings == [20 / 5.0, 20 / 4.0, 0]


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("DPT", b"SDDPT,182.88,6.50,"),
        ("DBT", b"SDDBT,600.00,f,182.88,M,100.00,F"),
        ("ksync", b"SDDPT,750.00,0.00,"),
    ],
)
def test_output_sentences(kind, body):
    output = Output(sentence=kind, to="127.0.0.1:9", other_groups_seconds=0.5)
    depth = DepthConfig(transducer_depth_m=6.5)
    checksum = np.bitwise_xor.reduce(list(body))
    assert sentence(output, 182.88, depth, 1.5) == b"$%s*%02X\r\n" % (body, checksum)
    assert sentence(output, None, depth, None) is None


@pytest.mark.parametrize(
    ("since_ping_s", "wait_s"), [(0.2, 0), (0.9, 0), (0.97, 0.364), (1.2, 0.134), (1.4, 0)]
)
def test_an_overdue_interval_waits_until_a_ping_would_be_clean(since_ping_s, wait_s):
    """Over 500 m, the second bottom shows above 250 m in a ping that follows after 1 to 1.333 s."""
    chosen = planner(auto={"margin_m": 0})
    plan = chosen.plan(500, None, None)
    assert plan.interval < 1 and chosen.wait_s(plan, since_ping_s) == pytest.approx(wait_s, abs=0.001)
