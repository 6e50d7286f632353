import sys
import tracemalloc
from dataclasses import replace
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest

import ek80link
from ek80link import acoustics
from ek80link.records import Cruise, Mounting, Ping
from ek80link.tools.arrays import filling, memory
from ek80link.tools.arrays import load as loading
from ek80link.tools.convert import Converter
from tests.support import WATER, ping, settings
from tests.tools.arrays.survey import DRAFT, HIGH, LOW, at, load, mark, mounted, pings, saved, seconds, tell
from tests.tools.file_commands import damage

slow = pytest.mark.slow


def assert_holds(dataset, echoes):
    """Each ping is in its place, and there are no others."""
    assert int((dataset.ping_state != 0).sum()) == len(echoes)
    for each in echoes:
        time = np.datetime64((each.time - ek80link.records.times.UNIX_EPOCH) * 100, "ns")
        row, count = dataset.sel(channel=each.channel, ping_time=time), len(each.power_counts)
        np.testing.assert_array_equal(row.Sv[:count], acoustics.sv(each))
        np.testing.assert_array_equal(row.echo_range[:count], acoustics.ranges(each))
        for name in ("Sv", "echo_range", "depth"):
            assert np.isnan(row[name][count:]).all()
        assert row.sound_absorption == np.float32(each.settings.absorption)


def read_pings(*paths):
    return [each for path in paths for each in ek80link.read(path) if isinstance(each, Ping)]


def test_files_are_joined_across_changes_of_range_interval_water_and_channels(tmp_path):
    finer = mounted(38, sample_interval=0.000128, sound_speed=1460.0)
    paths = [
        saved(
            tmp_path, pings(range(3)), remarks=(f"{LOW.channel.id}: the transducer's rotation is unknown.",)
        ),
        saved(
            tmp_path, pings(range(3, 5), [finer], 90), water=replace(WATER, sound_speed=1460, temperature=3)
        ),
    ]
    dataset = load(tmp_path)
    assert dict(dataset.sizes) == {"channel": 2, "ping_time": 5, "range_sample": 90}
    assert "warnings" not in dataset.attrs
    assert_holds(dataset, read_pings(*paths))
    assert dataset.frequency_nominal.values.tolist() == [38e3, 120e3]
    assert dataset.sound_speed[0].values.tolist() == [1490] * 3 + [1460] * 2
    assert dataset.echo_range[0, :, 10].values == pytest.approx([1.9072] * 3 + [0.9344] * 2)
    np.testing.assert_allclose(dataset.depth, dataset.echo_range + DRAFT, rtol=1e-6)
    assert dataset.latitude.values == pytest.approx(60 + np.arange(5) / 1000, abs=1e-6)
    assert dataset.bottom_range[0].values == pytest.approx(8)
    assert dataset.bottom_depth[0].values == pytest.approx(8 + DRAFT)
    assert dataset.identical(load(reversed(paths)))


def test_channels_that_ping_in_turn_keep_their_own_times_and_have_ranges_between_them(tmp_path, monkeypatch):
    monkeypatch.setattr(filling, "MAX_BLOCK_PINGS", 3)
    paths = (
        saved(tmp_path, pings(range(2), apart=0.5)),
        saved(tmp_path, pings(range(2, 4), count=30, apart=0.5)),
    )
    dataset = load(tmp_path)
    assert seconds(dataset) == [each / 2 for each in range(8)]
    assert_holds(dataset, read_pings(*paths))
    assert (dataset.Sv.count("range_sample") > 0).values.tolist() == [[True, False] * 4, [False, True] * 4]
    assert dataset.depth.count("range_sample").values.tolist() == [[60] * 4 + [30] * 4, [60] * 5 + [30] * 3]


@slow
def test_pings_after_a_step_back_are_sorted_in_and_a_repeated_time_is_told(tmp_path, monkeypatch):
    monkeypatch.setattr(filling, "MAX_BLOCK_PINGS", 2)
    paths = saved(tmp_path, pings([0, 2, 4, 6, 8], [LOW])), saved(tmp_path, pings([1, 4, 5], [LOW], 40))
    dataset = load(tmp_path)
    assert seconds(dataset) == [0, 1, 2, 4, 5, 6, 8]
    first, (one, _, five) = map(read_pings, paths)
    assert_holds(dataset, [*first, one, five])
    assert dataset.warnings == f"1 pings of {LOW.channel.id} that repeat the time of another were left out."


@slow
@pytest.mark.parametrize(
    ("format", "options", "tolerance"),
    [("evd", {}, 1e-4), ("evd", {"storage": "power"}, 0.05), ("hac", {}, 0.01)],
)
def test_other_formats_give_the_same(tmp_path, format, options, tolerance):
    echoes = pings(range(3)) + pings([3], [replace(LOW, passive=True), HIGH])
    path = saved(tmp_path, echoes)
    (converted,) = Converter(format, tmp_path / format, options).convert(path).files
    raw, other = load(path, angles=True), load(converted, angles=True)
    for name in ("channel", "ping_time", "ping_state", "frequency_nominal"):
        np.testing.assert_array_equal(other[name], raw[name])
    behind = raw.sizes["range_sample"] - other.sizes["range_sample"]
    theirs, ours = other.isel(range_sample=slice(10 - behind, None)), raw.isel(range_sample=slice(10, None))
    np.testing.assert_allclose(theirs.Sv, ours.Sv, atol=tolerance)
    for name in ("echo_range", "depth", "bottom_depth"):
        np.testing.assert_allclose(theirs[name], ours[name], atol=2e-3)
    for name in ("latitude", "sound_absorption"):
        np.testing.assert_allclose(theirs[name], ours[name], atol=1e-5)
    for name in ("angle_alongship", "angle_athwartship"):
        np.testing.assert_allclose(theirs[name], ours[name], atol=0.051)
    assert other.warnings == raw.warnings


@slow
def test_angles_come_when_asked_for(tmp_path):
    echoes = pings([0], [LOW])
    path = saved(tmp_path, echoes)
    assert "angle_alongship" not in load(path)
    dataset, counts = load(path, angles=True), echoes[0].angle_counts
    assert dataset.angle_alongship[0, 0].values == pytest.approx(counts[:, 1] * (180 / 128 / 23), abs=1e-5)
    assert dataset.angle_athwartship[0, 0].values == pytest.approx(counts[:, 0] * (180 / 128 / 22), abs=1e-5)


def test_a_passive_ping_is_no_data_unless_its_noise_is_asked_for(tmp_path):
    path = saved(tmp_path, pings([0], [LOW]) + pings([1], [replace(LOW, passive=True)]))
    dataset, noise = load(path, angles=True), load(path, passive=True)
    assert dataset.ping_state.values.tolist() == noise.ping_state.values.tolist() == [[1, 2]]
    assert not dataset.Sv[0, 1].count() and not dataset.angle_alongship[0, 1].count()
    assert dataset.warnings.startswith("1 of 2 pings are passive, and count as no data")
    assert_holds(noise, read_pings(path))
    assert "only noise" in noise.warnings


@slow
def test_a_transect_in_two_parts_and_the_cruise(tmp_path):
    for first in (0, 4, 8):
        saved(tmp_path, pings(range(first, first + 4)))
    mark(tmp_path, "T1", 1, 3)
    mark(tmp_path, "T1", 9, 11)
    tell(tmp_path, "cruise", name="Vår <2024>", ship="Ran")
    dataset = load(str(tmp_path), transect="t1", channel="120 kHz")
    assert (seconds(dataset), dataset.channel.values.tolist()) == ([1, 2, 9, 10], [HIGH.channel.id])
    assert (dataset.cruise, dataset.platform, dataset.transect) == ("Vår <2024>", "Ran", "T1")
    assert dataset.source_files.split() == ["D20240501-T120000.raw", "D20240501-T120008.raw"]


@slow
def test_the_files_name_the_cruise_where_the_journal_does_not(tmp_path):
    saved(tmp_path, pings([0]), first=[Cruise(0, name="Sprnig", ship="Ran")])
    tell(tmp_path, "cruise", name="Spring", ship=None)
    dataset = load(tmp_path)
    assert (dataset.cruise, dataset.platform) == ("Spring", "Ran")


@slow
def test_times_of_every_kind(tmp_path):
    path = saved(tmp_path, pings([0, 1, 1.0000001, 2, 3], [LOW]))
    whole = load(path)
    for start in (
        " 2024-05-01t12:00:02z",
        "2024-05-01 14:00:02+02:00",
        datetime(2024, 5, 1, 12, 0, 2),
        datetime(2024, 5, 1, 11, 0, 2, tzinfo=timezone(-timedelta(hours=1))),
        np.datetime64("2024-05-01T12:00:02"),
        whole.ping_time[3],
        whole.indexes["ping_time"][3],
        whole.indexes["ping_time"][3].tz_localize("UTC").tz_convert("Asia/Tokyo"),
    ):
        assert seconds(load(path, start=start)) == [2, 3], start
    assert seconds(load(path, start=whole.ping_time.values[2], end=whole.ping_time[2])) == [1.0000001]
    assert whole.identical(load(path, start=date(2024, 5, 1), end=np.datetime64("3000")))


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"start": "noon"}, "start must be a time"),
        ({"end": 12}, "end must be a time"),
        ({"end": np.datetime64("NaT", "s")}, "end must be a time"),
        ({"start": "2025-01-01", "end": "2024-01-01"}, "before the end"),
        ({"start": "2025-01-01"}, "no Sv was found"),
        ({"channel": ["38kHz", "70kHz"]}, "no channel is '70kHz'.*ES38.*ES120"),
        ({"channel": 38}, "such as '38kHz'"),
        ({"channel": []}, "such as '38kHz'"),
        ({"transect": "T9"}, "no transect 'T9'"),
        ({"transect": 9}, "transect must be a name"),
        ({"max_bytes": "2GB"}, "max_bytes must be a number"),
    ],
)
def test_wrong_arguments_are_named(tmp_path, keywords, said):
    with pytest.raises(ek80link.Ek80linkError, match=said):
        ek80link.load(saved(tmp_path, pings([0])), **keywords)


def test_wrong_paths_are_named(tmp_path):
    (tmp_path / "a.txt").write_text("words")
    with pytest.raises(FileNotFoundError, match=r"b\.raw"):
        ek80link.load([saved(tmp_path, pings([0])), tmp_path / "b.raw"])
    with pytest.raises(ek80link.FormatError, match=r"a\.txt: .*none of the known formats"):
        ek80link.load(tmp_path / "a.txt")
    with pytest.raises(ek80link.UsageError, match="no file"):
        ek80link.load([])


def test_without_xarray_it_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ek80link.Ek80linkError, match=r"ek80link\[arrays\]"):
        ek80link.load(tmp_path)


def test_whatever_is_assumed_or_left_out_is_told(tmp_path):
    tilted = mounted(120, Mounting(offset=(0, 0, DRAFT), rotation=(0, 30, 0)))
    echoes = pings(range(4), [settings(38), tilted], 400)
    damage(saved(tmp_path, echoes, fixes=False, remarks=("The keel has moved.",)), 9000)
    saved(tmp_path, echoes, "evd")
    with pytest.warns(UserWarning) as caught:
        dataset = ek80link.load(tmp_path)
    said = {str(each.message): each.category for each in caught}
    assert dataset.warnings.splitlines() == list(said)
    for words, category in {
        "is uncalibrated": ek80link.CalibrationWarning,
        "no position": UserWarning,
        f"depths are from the transducer ({LOW.channel.id})": UserWarning,
        f"although their depths assume it ({HIGH.channel.id})": UserWarning,
        "The keel has moved.": UserWarning,
        ".evd files": UserWarning,
        "damaged bytes at offset": ek80link.DamageWarning,
    }.items():
        assert [each for text, each in said.items() if words in text] == [category], words
    assert {each.filename for each in caught} == {__file__}
    np.testing.assert_array_equal(dataset.depth[0], dataset.echo_range[0])


@slow
def test_pings_that_arrive_between_the_two_readings_are_left_out(tmp_path, monkeypatch):
    saved(tmp_path, pings(range(2)))

    def grow_and_fill(*arguments):
        saved(tmp_path, pings(range(3)))
        return filling.fill(*arguments)

    monkeypatch.setattr(loading, "fill", grow_and_fill)
    dataset = load(tmp_path)
    assert (seconds(dataset), dataset.warnings[:26]) == ([0, 1], "2 pings that were recorded")


@slow
def test_an_impossible_time_costs_only_its_ping(tmp_path):
    dataset = load(saved(tmp_path, [*pings([0], [LOW]), ping(at(1e11), LOW, 60)], fixes=False))
    assert seconds(dataset) == [0]
    assert "no possible time" in dataset.warnings


def test_what_would_not_fit_is_refused_with_its_size_and_a_remedy(tmp_path, monkeypatch):
    path = saved(tmp_path, pings(range(10), count=5000))
    monkeypatch.setattr(memory, "available_bytes", lambda: 1_000_000)
    said = r"about 1\.2 MB \(2 channels, 10 ping times, 5,000 samples\), and only 0\.8 MB .*channel=.*--to nc"
    with pytest.raises(ek80link.Ek80linkError, match=said):
        ek80link.load(path)
    assert load(path, channel="38kHz").nbytes < 800_000
    assert load(path, max_bytes=2e6).nbytes == pytest.approx(1.2e6, rel=0.02)


@slow
def test_a_refusal_reads_no_further_than_it_must_and_estimates_the_rest(tmp_path, monkeypatch):
    for first in range(0, 100, 4):
        saved(tmp_path, pings(range(first, first + 4), count=5000))
    monkeypatch.setattr(loading, "SAMPLED_BYTES", 2e6)
    monkeypatch.setattr(loading._Budget, "allocate", None)
    with pytest.raises(ek80link.Ek80linkError, match=r"about 1[012]\.?\d? MB"):
        ek80link.load(tmp_path, max_bytes=1e6)


def test_a_system_that_tells_nothing_may_still_refuse(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: None)
    monkeypatch.setattr(loading, "shape_of", lambda *_: 1 << 58)
    with pytest.raises(ek80link.Ek80linkError, match="does not grant"):
        ek80link.load(saved(tmp_path, pings([0])))


@slow
def test_the_peak_is_close_to_the_result(tmp_path):
    path = saved(tmp_path, pings(range(400), count=20_000))
    load(path, end="2024-05-01T12:00:00")
    tracemalloc.start()
    try:
        size, peak = load(path).nbytes, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert size < peak < 1.1 * size


@slow
def test_every_real_raw(samples):
    paths = sorted((samples / "raw").glob("*.raw"))
    assert len(paths) == 9
    for path in paths:
        assert_holds(load(path, passive=True), read_pings(path))


@slow
def test_a_real_hac(samples):
    path = samples / "hac/D20150510-T202221.hac"
    dataset = load(path, channel="38kHz")
    theirs = [each for each in ek80link.read(path) if isinstance(each, ek80link.Profile)]
    np.testing.assert_allclose(
        dataset.Sv[0], [each.values for each in theirs if each.frequency == 38e3], atol=1e-4
    )
    assert dataset.latitude.count() == 316
