"""What viewers are sent, without sockets."""

import asyncio
import base64
import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from ek80link import acoustics
from ek80link.navigation.track import Track
from ek80link.records import Attitude, Bottom, Fix, Note, Ping, Profile, Speed, Swath
from ek80link.records.times import TICKS_PER_SECOND, ticks
from ek80link.service.live import hub
from ek80link.service.live.columns import MAX_BINS, column_of, column_of_profile
from ek80link.service.live.hub import Live
from ek80link.service.live.viewer import MAX_QUEUED, Viewer
from tests import sweeps
from tests.support import T0, ping, settings

pytestmark = pytest.mark.virtual


def plain(made, bottom=None):
    return column_of(made, bottom, seq=1, thin=True).plain()


def decibels(column):
    """As the manual tells a script to."""
    levels = np.frombuffer(base64.b64decode(column["levels"]), np.uint8)
    return np.where(levels > 0, column["floor_db"] + levels / 2, np.nan)


def taken(viewer, kind):
    messages = [json.loads(text, parse_constant=pytest.fail) for text in iter(viewer.take, None)]
    return [message for message in messages if message["type"] == kind]


def columns(viewer, kind):
    return [column for message in taken(viewer, kind) for column in message["columns"]]


class Page(Live):
    """With the track that acquisition would keep for it."""

    def __init__(self, clock):
        self.clock, self.track = clock, Track()
        super().__init__(lambda: {"healthy": True}, self.track, Counter(), clock)


@pytest.fixture
async def live(clock):
    return Page(clock)


async def feed(live, *records):
    for record in records:
        live.track.observe(record, live.clock.monotonic())
        live.observe(record)
    await asyncio.sleep(hub.UNWATCHED_HOLD_S)


def test_a_short_ping_is_sent_sample_for_sample():
    made = ping(T0, settings())
    column = plain(made, Bottom(T0, made.channel, 31.234))
    np.testing.assert_allclose(decibels(column), np.clip(acoustics.sv(made), -119.5, 7.5), atol=0.251)
    assert column["top_m"] + 100.5 * column["step_m"] == pytest.approx(acoustics.ranges(made)[100], abs=0.001)
    assert (column["time"], column["quantity"], column["bottom_m"]) == (1714564800, "Sv", 31.23)


def test_a_passive_ping_is_sent_as_power_and_marked():
    column = plain(ping(T0, settings(passive=True)), None)
    assert (column["quantity"], column["passive"]) == ("power", True)
    assert "passive" not in plain(ping(T0, settings()), None)


@pytest.mark.parametrize("count", [513, 1024, 5003])
def test_bins_are_linear_means_and_the_last_may_be_short(count):
    made = ping(T0, settings(absorption=0), count)
    column = column_of(made, None, seq=1, thin=True)
    merge = round(column.step_m / acoustics.sample_thickness(made.settings))
    linear = 10 ** (acoustics.sv(made).astype(float) / 10)
    bins = [linear[start : start + merge] for start in range(0, count, merge)]
    expected = [np.nan if np.isnan(each).all() else 10 * np.log10(np.nanmean(each)) for each in bins]
    assert len(expected) <= MAX_BINS
    np.testing.assert_allclose(decibels(column.plain()), np.clip(expected, -119.5, 7.5), atol=0.251)


def test_a_bin_is_the_mean_of_those_samples_that_have_a_value():
    values = np.full(2046, -60, np.float32)
    values[[0, 1, 2, 8, 9, 10, 11, -1]] = np.nan
    column = column_of_profile(Profile(T0, "38", "Sv", values, 0.0, 0.1), None, seq=1, thin=True)
    np.testing.assert_array_equal(decibels(column.plain()), [-60, -60, np.nan, *[-60] * 509])


def test_a_thin_column_keeps_the_mean_and_the_depth_of_an_echo():
    counts = np.full(400, -15000, np.int16)
    counts[201] = -6000
    full = column_of(Ping(T0, settings(), counts), None, seq=1, thin=True)
    fine, coarse = decibels(full.plain()), decibels(full.coarse().plain())
    assert np.nanargmax(coarse) == 50 and full.coarse().step_m == 4 * full.step_m
    assert coarse[50] == fine[201] - 6


@pytest.mark.parametrize("change", [{"pulse_form": "FM"}, {"passive": True}, {"transmit_power": 0}])
def test_a_ping_with_no_sv_is_sent_as_power(change):
    made = ping(T0, settings(**change))
    column = plain(made)
    assert column["quantity"] == "power"
    np.testing.assert_allclose(decibels(column), made.power, atol=0.251)


@pytest.mark.parametrize(
    ("change", "quantity", "nominal"),
    [({}, "Sv", None), ({"broadband": ()}, "Sv", True), ({"broadband": (), "passive": True}, "power", None)],
)
def test_an_fm_ping_with_complex_samples_is_sent_compressed(change, quantity, nominal):
    made = sweeps.echo(sweeps.settings(**change), at=200, count=500)
    column = plain(made)
    assert (column["quantity"], column.get("nominal")) == (quantity, nominal)
    expected = np.maximum(acoustics.profile(made, quantity).values, column["floor_db"] + 0.5)
    np.testing.assert_allclose(decibels(column)[100:300], expected[100:300], atol=0.251)


@pytest.mark.filterwarnings("error")
def test_extreme_samples_are_clipped_and_empty_pings_passed_over():
    extreme = Ping(T0, settings(), np.array([-32768, 32767], np.int16), offset=100)
    assert decibels(plain(extreme)).tolist() == [-119.5, 7.5]
    assert column_of(ping(T0, settings(), 0), None, seq=1, thin=True) is None
    assert column_of(ping(T0, settings(sample_interval=0)), None, seq=1, thin=True) is None


async def test_a_burst_gives_one_column_a_channel_with_its_own_bottom(live):
    viewer = live.join(thin=False)
    burst = []
    for number in range(100):
        pings = [ping(T0 + number * TICKS_PER_SECOND, settings(khz)) for khz in (38, 120)]
        burst += [*pings, Bottom(pings[0].time, pings[0].channel, 20.0 + number)]
    await feed(live, *burst)
    sent = [(each["time"], each.get("bottom_m")) for each in columns(viewer, "columns")]
    assert sent == [(1714564800, 20.0), (1714564800, None)]


async def test_history_is_bounded_comes_newest_first_and_meets_the_live_columns(live, monkeypatch):
    monkeypatch.setattr(hub, "HISTORY_COLUMNS", 30)
    for number in range(40):
        await feed(live, ping(T0 + number, settings(38)), ping(T0 + number, settings(120)))
    viewer = live.join(thin=False)
    await feed(live, ping(T0 + 40, settings(38)))
    messages = map(json.loads, iter(viewer.take, None))
    assert [column["seq"] for each in messages for column in each.get("columns", [])] == [*range(81, 20, -1)]


async def test_channels_that_are_gone_make_room(live):
    for khz in range(1, 41):
        await feed(live, ping(T0, settings(khz)))
    kept = {column["channel"] for column in columns(live.join(thin=False), "history")}
    assert kept == {settings(khz).channel.id for khz in range(25, 41)}


async def test_a_stalled_viewer_loses_only_its_own_oldest_updates(live):
    stalled, reading, seen = live.join(thin=False), live.join(thin=False), []
    for number in range(100):
        await feed(live, ping(T0 + number, settings()))
        seen += columns(reading, "columns")
    assert len(seen) == 100
    waiting = [json.loads(text) for text in iter(stalled.take, None)]
    assert {"type": "dropped", "count": 100 - MAX_QUEUED} in waiting
    assert [column for each in waiting for column in each.get("columns", [])] == seen[-MAX_QUEUED:]


async def test_thin_mode_pays_for_every_byte_with_a_pause(monkeypatch):
    sent, pauses = [], []

    async def send(text):
        sent.append(text)
        if len(sent) == 51:
            raise ConnectionResetError

    async def pause(seconds):
        pauses.append(seconds)

    monkeypatch.setattr(asyncio, "sleep", pause)
    with pytest.raises(ConnectionResetError):
        await Viewer(True, iter(["x" * 900] * 60), Counter()).pump(send)
    assert 50 * (900 + 160) / sum(pauses) == pytest.approx(4000)


async def test_notes_are_remembered_and_long_ones_cut(live):
    await feed(live, *[Note(T0, f"note {number}") for number in range(30)], Note(T0, "x" * 10_000))
    texts = [note["text"] for note in taken(live.join(thin=True), "note")]
    assert texts == ["x" * 1000 + "…", *[f"note {number}" for number in range(29, 10, -1)]]


async def test_the_position_keeps_to_one_source_until_that_falls_silent(live):
    await feed(live, Fix(T0, "gps", 60, 3), Fix(T0, "sounder", 61, 4), Attitude(T0, "gyro", heading=70.0))
    await feed(live, Speed(T0, "gps", 5.0), Speed(T0, "log", 4.0, through_water=True))
    (position,) = taken(live.join(thin=False), "position")
    assert (position["latitude"], position["heading_deg"], position["speed_m_s"]) == (60, 70, 5)
    await asyncio.sleep(11)
    await feed(live, Fix(T0 + ticks(12), "sounder", 61, 4))
    (position,) = taken(live.join(thin=False), "position")
    assert position["source"] == "sounder" and "heading_deg" not in position
    assert taken(live.join(thin=False), "track")[0]["points"] == [[60, 3], [61, 4]]


async def test_a_swath_leaves_out_beams_with_no_detection_and_keeps_its_edges(live):
    across = np.linspace(-100, 100, 1000, dtype=np.float32)
    depth = np.where(np.arange(1000) % 10 == 5, np.nan, 50).astype(np.float32)
    swath = Swath(T0, "m3", 1, depth, across, across * 0)
    await feed(live, swath, replace(swath, source="deaf", depth=depth * np.nan))
    heard, deaf = taken(live.join(thin=True), "swaths")[0]["swaths"]
    assert (heard["beams"], heard["detections"], heard["depth_m"]) == (1000, 900, [50] * 48)
    assert (heard["across_m"][0], heard["across_m"][-1], deaf["depth_m"]) == (-100, 100, [])
