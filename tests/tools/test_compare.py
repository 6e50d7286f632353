"""`ek80link compare` on files made for each case."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ek80link
from ek80link.formats.raw.writer import RawWriter
from ek80link.records import Attitude, Fix, Ping
from ek80link.records.times import ticks, to_iso
from ek80link.survey.comparison import Comparison, Observed
from tests.support import T0, calibrated, configuration, ping, write_files
from tests.tools.file_commands import damage, run

CHANNELS = calibrated(38), calibrated(120)
RELEASED = Path(__file__).parents[1] / "released" / "0.1"


def at(second):
    return T0 + ticks(second)


def pings(seconds):
    return [ping(at(second), each) for second in seconds for each in CHANNELS]


def write(path, records):
    settings = dict.fromkeys(each.settings for each in records if isinstance(each, Ping))
    (files,) = write_files(RawWriter(), [configuration(*settings, time=records[0].time), *records])
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(files[".raw"])
    return path


@pytest.fixture
def compare(tmp_path, capsys):
    """Takes paths or records. Gives the JSON, with the text under "text"."""

    def compare(ours, theirs, *options):
        paths = [
            write(tmp_path / name, side) if isinstance(side, list) else side
            for name, side in (("ours.raw", ours), ("theirs.raw", theirs))
        ]
        text, as_json = (run(capsys, "compare", *paths, *options, *more) for more in ([], ["--json"]))
        report = json.loads(as_json.out)
        assert text.code == as_json.code == (0 if report["agrees"] else 1)
        return report | {"text": text.out + text.err}

    return compare


def beyond(report):
    return {
        each["quantity"]: each for c in report["channels"] for each in c["differences"] if not each["within"]
    }


def counts(report, *keys):
    return [tuple(channel[key] for key in keys) for channel in report["channels"]]


def test_one_sample_that_is_one_step_out_is_found_and_located(compare):
    ours = pings(range(10))
    ours[7].power_counts[123] += 1
    report = compare(ours, pings(range(10)))
    (power,) = beyond(report).values()
    assert (power["quantity"], power["samples_beyond"], power["sample"]) == ("power", 1, 123)
    assert power["time"] == to_iso(at(3)) and not report["causes"]
    assert f"{to_iso(at(3))}, sample 123 (23.46 m)" in report["text"]


def test_one_changed_byte_of_a_real_file_is_found(compare, samples, tmp_path):
    original = samples / "raw" / "ek80_wbttube2_power_a.raw"
    victim = [each for each in ek80link.read(original) if isinstance(each, Ping)][5]
    data = bytearray(original.read_bytes())
    data[data.index(victim.angle_counts.tobytes()) + 2 * 50] ^= 1
    (tmp_path / "changed.raw").write_bytes(data)
    (angles,) = beyond(compare(tmp_path / "changed.raw", original)).values()
    assert (angles["quantity"], angles["sample"], angles["time"]) == ("angles", 50, to_iso(victim.time))


def test_pings_outside_the_common_time_are_reported_but_no_disagreement(compare):
    report = compare(pings(range(100)), pings(range(90, 200)))
    assert report["agrees"] and "90 pings only in ours, outside" in report["text"]
    assert counts(report, "matched", "outside_ours", "outside_theirs") == [(10, 90, 100)] * 2


def test_a_ping_that_is_missing_inside_it_is_one(compare):
    ours, theirs = pings(range(100)), pings(range(100))
    del ours[9], theirs[20:22]
    report = compare(ours, theirs)
    assert not report["agrees"] and not beyond(report)
    assert counts(report, "matched", "only_ours", "only_theirs") == [(99, 1, 0), (98, 1, 1)]
    assert report["channels"][1]["first_only_theirs"] == to_iso(at(4))


def test_a_channel_that_ours_lacks_is_one(compare):
    report = compare(pings(range(10))[::2], pings(range(10)))
    assert not report["agrees"] and counts(report, "matched", "only_theirs") == [(10, 0), (0, 8)]


def test_recordings_of_other_times_share_no_ping(compare):
    report = compare(pings(range(5)), pings(range(100, 105)))
    assert not report["agrees"] and not report["causes"] and "share no ping" in report["text"]


def test_other_echoes_at_the_same_times_have_no_known_cause(compare):
    report = compare(
        [replace(each, time=each.time - ticks(50)) for each in pings(range(50, 55))], pings(range(5))
    )
    assert {"power", "angles", "Sv"} == beyond(report).keys() and "No known cause" in report["text"]


@pytest.mark.parametrize("late", [2, -3600.5])
@pytest.mark.parametrize(("ours", "theirs"), [(range(10, 20), range(30)), (range(30), range(10, 20))])
def test_a_clock_is_found_by_the_echoes(compare, late, ours, theirs):
    report = compare([replace(each, time=each.time + ticks(late)) for each in pings(ours)], pings(theirs))
    assert beyond(report).keys() == {"time"} and report["matched"] == 20
    assert f"  clock_correction_s = {-float(late)}\n" in report["text"]


def test_both_stay_in_step_when_the_clock_jumps_back(compare, tmp_path):
    for side in ("ours", "theirs"):
        write(tmp_path / side / "a.raw", pings(range(60)))
        write(tmp_path / side / "b.raw", pings(each + 0.5 for each in range(10, 50)))
    report = compare(tmp_path / "ours", tmp_path / "theirs")
    assert report["agrees"] and report["compared"] == 200


def test_folders_are_matched_across_files_and_the_archive_is_not_ours(compare, tmp_path):
    data = tmp_path / "data"
    write(data / "b.raw", pings(range(20, 25)))
    write(data / "a.raw.part", pings(range(25, 30)))
    with (data / "a.raw.part").open("ab") as growing:
        growing.write(b"\x00\x10\x00\x00RAW3")
    for first in (0, 10, 18, 27, 40):
        write(
            data / "ek80" / "leg" / f"ñ{first}.RAW",
            pings(range(first, {10: 18, 18: 27}.get(first, first + 9))),
        )
    report = compare(data, data / "ek80")
    assert report["agrees"] and report["compared"] == 20
    assert [report[side]["files_read"] for side in ("ours", "theirs")] == [2, 2]
    assert "not read: 3 files" in report["text"]
    shutil.copytree(data / "ek80", tmp_path / "share")
    assert compare(data, tmp_path / "share")["compared"] == 20


def test_start_leaves_out_what_was_recorded_before_a_setting_was_mended(compare, tmp_path):
    write(
        tmp_path / "data" / "a.raw",
        [replace(p, angle_counts=p.angle_counts[:, ::-1]) for p in pings(range(6))],
    )
    write(tmp_path / "data" / "b.raw", pings(range(6, 10)))
    assert not compare(tmp_path / "data", pings(range(10)))["agrees"]
    report = compare(tmp_path / "data", pings(range(10)), "--start", to_iso(at(6)), "--end", to_iso(at(8)))
    assert report["agrees"] and report["compared"] == 6


def test_a_recording_of_the_first_release_is_read(compare):
    folder = next(RELEASED.rglob("*.raw")).parent
    assert compare(folder, folder)["agrees"]


def changed(each, **changes):
    return replace(each, settings=replace(each.settings, **changes))


def test_another_range_sampling_rate_and_spelling_of_the_id_agree(compare):
    def thinned(each):
        channel = replace(each.settings.channel, id=each.channel + "_ES")
        each = changed(each, sample_interval=2 * each.settings.sample_interval, channel=channel)
        return replace(each, power_counts=each.power_counts[:150:2], angle_counts=each.angle_counts[:150:2])

    theirs = [thinned(each) for each in pings(range(5))]
    report = compare(pings(range(5)), theirs)
    assert report["agrees"] and "single samples cannot be checked" in report["text"]
    louder = [replace(each, power_counts=each.power_counts + 128) for each in theirs]
    assert beyond(compare(pings(range(5)), louder)).keys() == {"power", "Sv"}


def test_a_setting_that_differs_is_named_with_its_effect_on_sv(compare):
    found = beyond(
        compare([changed(each, transmit_power=500.0) for each in pings(range(3))], pings(range(3)))
    )
    assert found.keys() == {"transmit power", "Sv"} and found["Sv"]["largest"] == pytest.approx(
        3.01, abs=0.01
    )


def test_position_and_heave_are_compared_and_may_not_be_lacking(compare):
    def sailing(latitude, heave):
        records = []
        for second in range(5):
            records += [Fix(at(second), "gps", latitude, 179.99999), Attitude(at(second), "mru", 0, 0, heave)]
            records += pings([second])
        return records

    assert compare(sailing(60.0001, 0.52), sailing(60, 0.5))["agrees"]
    found = beyond(compare(sailing(60.001, 0.8), sailing(60, 0.5)))
    assert [found[each]["largest"] for each in ("position", "heave")] == pytest.approx([111, 0.3], rel=0.01)
    assert beyond(compare(pings(range(5)), sailing(60, 0.5))).keys() == {"position", "heave"}


def test_fm_pings_that_ours_has_only_as_power_are_never_passed(samples):
    theirs = next(
        each for each in ek80link.read(samples / "raw" / "ek80_wbat_fm_v101.raw") if type(each) is Ping
    )
    comparison = Comparison()
    comparison.add(Observed(replace(theirs, complex_samples=None)), Observed(theirs))
    result = comparison.result()
    assert (result.matched, result.compared, result.agrees, result.differs) == (1, 0, False, False)
    assert "not compared" in result.channels[0].notes[0]
    other = theirs.complex_samples.copy()
    other[40, 1] *= np.complex64(1.0001)
    comparison.add(Observed(replace(theirs, complex_samples=other)), Observed(theirs))
    (found,) = (each for each in comparison.result().channels[0].differences if not each.within)
    assert (found.quantity, found.sample) == ("complex samples", 40)


def test_damage_and_unreadable_files_are_reported_and_fail(compare, tmp_path):
    ours = write(tmp_path / "data" / "a.raw", pings(range(20)))
    (tmp_path / "data" / "b.raw").write_text("not a recording")
    report = compare(ours.parent, pings(range(20)))
    assert not report["agrees"] and report["compared"] == 40 and "b.raw" in report["errors"][0]
    damage(ours, ours.stat().st_size // 2, 2000)
    assert "damaged bytes" in compare(ours, pings(range(20)))["text"]


def test_wrong_arguments_are_named(tmp_path, capsys):
    good = write(tmp_path / "a" / "a.raw", pings(range(2)))
    (tmp_path / "empty").mkdir()
    for arguments, code, words in (
        ((good, tmp_path / "nothing"), 2, "nothing does not exist"),
        ((tmp_path / "empty", good), 1, "holds no .raw file"),
        ((good.parent, good), 1, "holds no .raw file"),
        ((good, good, "--start", "noon"), 2, "--start must be a time"),
    ):
        result = run(capsys, "compare", *arguments)
        assert result.code == code and words in result.err
