import io
import json
from collections import Counter

import numpy as np
import pytest

from ek80link.formats.kongsberg_all import FORMAT, Position, decode, encode
from ek80link.records import Attitude, Damage, MultibeamDatagram, Swath
from ek80link.records.times import from_iso
from tests.formats.kongsberg_all import m3
from tests.support import write_files


@pytest.fixture(params=["0001_20140213_052736_Yolla", "em2040_dual_rx", "em710_with_G"])
def sample(request, samples):
    name = f"all/{request.param}.all"
    return (samples / name).read_bytes(), json.loads((samples / "expected-formats.json").read_text())[name]


def test_counts_and_times(sample):
    data, expected = sample[0], sample[1]["themachinethatgoesping"]
    frames = list(FORMAT.scan(io.BytesIO(data)))
    assert Counter(frame.kind for frame in frames) == expected["counts"]
    assert min(frame.time for frame in frames) == from_iso(expected["min_time"])
    assert max(frame.time for frame in frames) == from_iso(expected["max_time"])
    assert m3.read(data, Damage) == []


def test_soundings_are_those_of_mbinfo(sample):
    swaths, expected = m3.read(sample[0], Swath), sample[1]["mbinfo"]
    depths = np.concatenate([swath.depth + swath.transducer_depth for swath in swaths])
    assert (len(swaths), np.isfinite(depths).sum()) == (expected["pings"], expected["good_beams"])
    assert [np.nanmin(depths), np.nanmax(depths)] == pytest.approx(expected["depth_min_max"], abs=0.001)


def test_values_are_those_of_pyall(sample):
    data, expected = sample[0], sample[1]["pyall"]
    first = {record.kind: decode(record.data) for record in reversed(m3.read(data, MultibeamDatagram))}
    assert expected["first_I"].items() <= first["I"].parameters.items()
    beam = first["N"].beams[0]
    assert beam["angle_cdeg"] / 100 == expected["first_N"]["beam0_angle_deg"]
    assert beam["travel_time_s"] == expected["first_N"]["beam0_twtt_s"]
    assert list(first["X"].beams[0].tolist()[:3]) == expected["first_X"]["beam0_depth_across_along"]
    position: Position = first["P"]
    assert [position.latitude, position.longitude, position.heading] == list(expected["first_P"].values())
    roll, pitch, heave_down, heading = expected["first_A"]["entry0_roll_pitch_heave_heading"]
    entry = first["A"].entries[0].tolist()
    assert [value / 100 for value in entry[2:]] == [roll, pitch, heave_down, heading]


def test_the_transducer_goes_down_as_heave_does(samples):
    data = (samples / "all/0001_20140213_052736_Yolla.all").read_bytes()
    swaths, motion = m3.read(data, Swath)[:170], m3.read(data, Attitude)
    heave = np.interp([s.time for s in swaths], [a.time for a in motion], [a.heave for a in motion])
    assert np.polyfit(heave, [swath.transducer_depth for swath in swaths], 1)[0] == pytest.approx(
        -1, abs=0.01
    )


def test_decoding_and_encoding_changes_no_byte(sample):
    records = m3.read(sample[0], MultibeamDatagram)
    assert m3.file_of(encode(decode(record.data)) for record in records) == sample[0]
    assert write_files(FORMAT.writer(), records) == [{".all": sample[0]}]


def test_no_split_falls_within_a_ping(sample):
    writer, part, parts = FORMAT.writer(), 0, {}
    for record in m3.read(sample[0], MultibeamDatagram):
        part += writer.can_split(record)
        writer.write(record)
        if record.kind in "NOXY":
            parts.setdefault(decode(record.data).counter, set()).add(part)
    assert {len(each) for each in parts.values()} == {1}
    assert len(set.union(*parts.values())) == len(parts)


def test_soundings_from_n_agree_with_the_sonars_own(sample):
    datagrams = [record.data for record in m3.read(sample[0], MultibeamDatagram) if record.kind != "X"]
    ours, theirs = m3.read(m3.file_of(datagrams), Swath), m3.read(sample[0], Swath)
    errors = []
    for made, real in zip(ours, theirs, strict=True):
        assert np.array_equal(np.isfinite(made.depth), np.isfinite(real.depth))
        miss = np.linalg.norm(
            [made.depth - real.depth, made.across - real.across, made.along - real.along], axis=0
        )
        errors.append(miss / real.depth)
    print("share of depth: median, 95%, worst", np.nanpercentile(np.concatenate(errors), [50, 95, 100]))
    assert np.nanmedian(np.concatenate(errors)) < 0.005
    assert np.nanpercentile(np.concatenate(errors), 95) < 0.01
