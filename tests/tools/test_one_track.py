"""Whatever `convert` writes has one track, and says whose."""

import csv
import io
import json
import struct
from collections import Counter
from itertools import pairwise
from math import cos, hypot, radians

import pytest

from ek80link import read
from ek80link.formats import registry
from ek80link.formats.sensors import decode, sentence
from ek80link.records import Bottom, Fix, Other, Sentence
from ek80link.records.times import ticks, to_iso
from ek80sim.replay.steps import steps
from tests.navigation.sailing import coarse_gll, gga, length_m
from tests.support import T0, configuration, ping, settings, write_files
from tests.tools.file_commands import run

LOW = settings(38)
SECONDS = 125


def voyage(folder, metres):
    """A .raw with a GGA and the same fix as a coarse GLL, each second."""
    records = [configuration(LOW)]
    for second in range(SECONDS):
        north, time = metres * second / (SECONDS - 1), T0 + ticks(second)
        records += [
            Sentence(time - 2000, "", coarse_gll(second, north)),
            Sentence(time, "", gga(second, north)),
        ]
        records += [ping(time, LOW, 10), Bottom(time, LOW.channel.id, 30.0)]
    [file] = write_files(registry.by_name("raw").writer(), records)
    for suffix, data in file.items():
        (folder / f"voyage{suffix}").write_bytes(data)
    return folder / "voyage.raw"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def converted(capsys, source, target, folder, *options):
    """What was said, and the positions as the new file stores them."""
    result = run(capsys, "convert", source, "--to", target, "--out", folder, *options)
    assert result.code == 0, result.err
    (path,) = folder.glob(f"*.{'idx' if target == 'raw' else target}")
    if target == "csv":
        fixes = [
            Fix(n, r["source"], float(r["latitude"]), float(r["longitude"])) for n, r in enumerate(rows(path))
        ]
    elif target == "raw":
        index = [each for each in read(path) if isinstance(each, Other) and each.kind == "IDX0"]
        fixes = [Fix(each.time, "", each.fields["latitude"], each.fields["longitude"]) for each in index]
    elif target == "xtf":
        fixes = navigation_packets(path.read_bytes())
    else:
        fixes = [each for each in read(path) if isinstance(each, Fix)]
    return result.out, fixes


def navigation_packets(data):
    """Read by hand, since our reader also gives what the stored sentences say."""
    frames = registry.by_name("xtf").scan(io.BytesIO(data))
    return [
        Fix(f.time, "", *struct.unpack_from("<2d", data, f.offset + 23)) for f in frames if f.kind == "107"
    ]


@pytest.mark.parametrize("target", ["csv", "xyz", "evd", "hac", "xtf", "raw"])
@pytest.mark.parametrize("metres", [496, 7])
def test_a_coarse_gll_beside_the_gga_does_not_lengthen_the_track(metres, target, tmp_path, capsys):
    raw = voyage(tmp_path, metres)
    assert length_m([each for each in read(raw) if isinstance(each, Fix)]) > 1500
    said, fixes = converted(capsys, raw, target, tmp_path / "out")
    assert length_m(fixes) == pytest.approx(metres, abs=0.2)
    assert len(fixes) == SECONDS and all(a.time < b.time for a, b in pairwise(fixes))
    assert f"position from GPGGA ({SECONDS}); not used: GPGLL ({SECONDS})" in said


@pytest.mark.parametrize("target", ["csv", "evd", "hac", "xtf"])
@pytest.mark.parametrize(
    ("case", "options", "name", "place"),
    [
        ("gga_with_coarse_gll", [], "GPGGA", (44.626418, -124.048058)),
        ("two_receivers", [], "INGGA", (-41.267830, 174.786838)),
        ("two_receivers", ["--position", "GPGGA"], "GPGGA", (-41.268035, 174.786838)),
    ],
)
def test_a_ship_at_rest_stays_put_and_the_file_names_its_source(
    case, options, name, place, target, samples, tmp_path, capsys
):
    said, fixes = converted(capsys, samples / "cases" / f"{case}.raw", target, tmp_path, *options)
    assert len(fixes) >= 3 and f"position from {name}" in said
    assert [(fix.latitude, fix.longitude) for fix in fixes] == [pytest.approx(place, abs=1e-6)] * len(fixes)
    (path,) = tmp_path.iterdir()
    assert (f",{name}\r\n" if target == "csv" else f'"{name}"').encode() in path.read_bytes()


@pytest.mark.parametrize(
    ("name", "metres", "used"),
    [
        ("ek60_D20070724-T042400", 57.8, ["GPGGA"] * 36),
        # Its first ten seconds have one coarse RMC and nothing else.
        ("ek80_wbt5_power_D20190822-T161221", 6.6, ["GPRMC"] + ["GPGGA"] * 8),
    ],
)
def test_real_tracks_that_mixing_made_336_and_112_metres(name, metres, used, samples, tmp_path, capsys):
    _, fixes = converted(capsys, samples / "raw" / f"{name}.raw", "csv", tmp_path)
    assert [each.source for each in fixes] == used
    steps = (
        (a.latitude - b.latitude, (a.longitude - b.longitude) * cos(radians(a.latitude)))
        for a, b in pairwise(fixes)
    )
    assert sum(hypot(*each) for each in steps) * 111_195 == pytest.approx(metres, abs=0.1)


def test_a_depth_sentence_is_one_depth_after_an_xtf(tmp_path):
    said = Sentence(T0 + ticks(0.1234), "", sentence("SDDPT,4407.64,7.56"))
    records = [
        configuration(LOW),
        ping(T0, LOW),
        said,
        *decode(said),
        Bottom(T0 + ticks(1), "other", 4407.64),
    ]
    [file] = write_files(registry.by_name("xtf").writer(), records)
    (tmp_path / "a.xtf").write_bytes(file[".xtf"])
    depths = [each for each in read(tmp_path / "a.xtf") if isinstance(each, Bottom)]
    assert [(each.channel, each.transducer_depth) for each in depths] == [("", 7.56), ("other", None)]


def test_a_copy_keeps_every_sentence(samples, tmp_path, capsys):
    source = samples / "cases" / "two_receivers.raw"
    converted(capsys, source, "raw", tmp_path)
    before, after = (
        [r for r in read(p) if isinstance(r, Sentence)] for p in (source, tmp_path / source.name)
    )
    assert before == after and len(after) == 6


def test_two_real_receivers_under_one_talker(samples, tmp_path, capsys):
    source = samples / "raw" / "ek80_v21_complex_cw_sequential.raw"
    listed = json.loads(run(capsys, "inspect", source, "--json").out)["sources"]
    used = {each["source"]: each["used"] for each in listed if each["quantity"] == "position"}
    assert used == {"GPGGA/6": 2, "GPGGA/8": 0, "GPGLL": 0, "GPRMC": 0}
    _, fixes = converted(capsys, source, "csv", tmp_path, "--position", "GPGGA/8")
    assert [fix.latitude for fix in fixes] == pytest.approx([51.57350369, 51.57350159], abs=1e-8)


def test_a_source_that_the_file_lacks_is_refused_with_those_that_it_has(samples, tmp_path, capsys):
    source = samples / "cases" / "two_receivers.raw"
    result = run(capsys, "convert", source, "--to", "csv", "--out", tmp_path, "--position", "GNGGA")
    assert (result.code, list(tmp_path.iterdir())) == (1, [])
    assert "--position GNGGA fits none of its sources: GPGGA, INGGA" in result.err


def test_dual_head_soundings_name_their_head(samples, tmp_path, capsys):
    source = samples / "all" / "em2040_dual_rx.all"
    run(capsys, "convert", source, "--to", "csv", "--table", "soundings", "--out", tmp_path)
    soundings = rows(next(tmp_path.iterdir()))
    assert {row["head"] for row in soundings} == {"1", "2"}
    assert len({(row["ping"], row["head"], row["beam"]) for row in soundings}) == len(soundings)


def test_junk_in_an_old_attitude_packet_is_no_time(samples, capsys):
    source = samples / "cases" / "attitude_junk_epoch.xtf"
    assert {to_iso(each.time)[:13] for each in read(source) if each.time} == {"1998-07-30T15"}
    assert to_iso(list(read(source))[-1].time) == "1998-07-30T15:16:49.171000Z"
    assert "1971" not in run(capsys, "inspect", source).out


def test_a_replay_gives_the_sounder_one_source_of_position_and_sends_every_sentence(samples):
    replayed = list(steps([samples / "cases" / "gga_with_coarse_gll.raw"], Counter()))
    assert [each.origin for step in replayed for each in step.navigation] == ["GPGGA"] * 4
    assert sum(len(step.sentences) for step in replayed) == 8
