"""One set of other readers' rules, held against a sounder's files and against all that we write."""

import struct
from dataclasses import replace

import numpy as np
import pytest

import ek80link
from ek80link.formats.raw import FORMAT
from ek80link.records import Attitude, Configuration, Fix, Mounting, Ping
from ek80link.tools.convert import Converter
from ek80sim.scene.world import DRAFT
from tests.formats.raw.literals import frame, split
from tests.interop.reader_rules import NO_FILTERS, NOT_DECIMATED, File, faults
from tests.interop.recordings import record
from tests.released.face import STORED
from tests.support import T0, configuration, ping, settings, write_files

#: The desktop EK80s, each with the rules for which it is no fair case.
REAL = {
    "ek80_wbt5_power_D20190822-T161221": set(),
    "ek80_v21_complex_cw_sequential": set(),
    "ek80_v2_complex_cw_D20221108-T151353": set(),
    "ek80_wbtmini_fm_3sector": set(),
    # It was set to thin its samples after the filters.
    "ek80_wbttube2_power_a": {NOT_DECIMATED},
    # A GPT has no filters.
    "ek80_gpt1_power": {NO_FILTERS},
}
REPLAYS = [name for name in REAL if "_fm_" not in name]


def converted(path, folder):
    return [each for each in Converter("raw", folder, {}).convert(path).files if each.suffix == ".raw"]


@pytest.mark.parametrize("name", REAL)
def test_a_sounders_own_file_and_our_copy_of_it(samples, tmp_path, name):
    original = samples / f"raw/{name}.raw"
    assert faults(original) == REAL[name]
    for copy in converted(original, tmp_path):
        assert faults(copy) == REAL[name] - {NO_FILTERS}
        assert list(File(copy).channels) == list(File(original).channels)


@pytest.mark.parametrize("name", ["empty_filters", "wbt_no_filters"])
def test_a_copy_gains_the_filters_that_its_original_lacks(samples, tmp_path, name):
    original = samples / f"cases/{name}.raw"
    assert NO_FILTERS in faults(original)
    assert [faults(each) for each in converted(original, tmp_path)] == [set()]


def test_a_file_of_the_first_release_fails_until_it_is_converted(tmp_path):
    (old,) = STORED.glob("*.raw")
    assert {
        "LSSS: a table has not five entries",
        NOT_DECIMATED,
        "ESP3: a channel's mounting is not found",
    } <= faults(old)
    (new,) = converted(old, tmp_path)
    # Sentences are kept as they came.
    assert faults(new) <= {"themachinethatgoesping: a GGA has no altitude"}
    was, now = (next(each for each in ek80link.read(path) if isinstance(each, Ping)) for path in (old, new))
    np.testing.assert_allclose(ek80link.sv(now), ek80link.sv(was), atol=0.005, rtol=0)


def test_a_copy_without_filters_has_each_channels_own_sample_interval(samples, tmp_path):
    data = (samples / "raw/ek80_wbt5_power_D20190822-T161221.raw").read_bytes()
    bare = tmp_path / "bare.raw"
    bare.write_bytes(
        b"".join(frame(k.encode(), body, time) for _, k, time, body in split(data) if k != "FIL1")
    )
    assert [faults(each) for each in converted(bare, tmp_path / "out")] == [set()]


def test_channels_of_which_next_to_nothing_is_known(tmp_path):
    unknown = {"beam_type": None, "beam_width": None, "angle_sensitivity": None, "transducer_name": "ES38B"}
    gpt = {"transceiver_type": "GPT", "transceiver_serial": "009072058c97", "calibration": "nominal"}
    keel = {"mounting": Mounting(kind="DropKeel", offset=(0.0, 0.0, 7.0))}
    given = [
        replace(each, channel=replace(each.channel, **unknown, **more))
        for each, more in ((settings(120), gpt), (settings(38), keel))
    ]
    records = [configuration(*given), Fix(T0, "sounder", 60, 5), Attitude(T0, "gyro", heading=90.0)]
    (file,) = write_files(FORMAT.writer(), records + [ping(T0, each) for each in given])
    path = tmp_path / "a.raw"
    path.write_bytes(file[".raw"])
    assert not faults(path)
    assert File(path).mounting(given[1].channel.id).get("TransducerMounting") == "DropKeel"
    assert next(ek80link.read(path)) == records[0]


@pytest.mark.virtual
@pytest.mark.parametrize("dialect", ["field", "spec"])
@pytest.mark.slow
async def test_a_recording_of_the_scene(tmp_path, dialect):
    service = await record(tmp_path, dialect=dialect, channels=6, depth=40)
    paths = service.files(".raw")
    assert paths and not any(map(faults, paths))
    file = File(paths[-1])
    assert [each.find("Transducer").get("Frequency") for each in file.channels.values()] == [
        f"{khz}000" for khz in (38, 120, 200, 70, 18, 333)
    ]
    assert [each.get("TransceiverNumber") for each in file.configuration.iter("Transceiver")] == list(
        "123456"
    )
    # Where another reader draws the seabed is where its echo begins.
    for each in (each for each in ek80link.read(paths[-1]) if isinstance(each, Ping)):
        drawn = file.bottoms[each.time][list(file.channels).index(each.channel)]
        beyond = ek80link.ranges(each) > 20
        peak = ek80link.ranges(each)[beyond][np.argmax(each.power[beyond])]
        assert drawn - file.face_depth(each.channel, each.time) == pytest.approx(peak, abs=DRAFT / 3)


@pytest.mark.virtual
@pytest.mark.slow
@pytest.mark.parametrize("reference", [False, True])
@pytest.mark.parametrize("dialect", ["field", "spec"])
@pytest.mark.parametrize("name", [*REPLAYS, "ek60_D20070724-T042400"])
async def test_a_recording_of_a_replay(samples, tmp_path, name, dialect, reference):
    original = samples / f"raw/{name}.raw"
    config = f'reference_raw = "{original}"' * reference
    service = await record(tmp_path, replay=original, loop=True, dialect=dialect, config=config)
    paths = service.files(".raw")
    assert paths and not set().union(*map(faults, paths))
    ours, theirs = (next(ek80link.read(each)) for each in (paths[-1], original))
    assert isinstance(ours, Configuration)
    assert [(each.id, each.number) for each in ours.channels] == [
        (each.id, each.number) for each in theirs.channels
    ]


@pytest.mark.virtual
@pytest.mark.slow
async def test_heave_comes_through_the_wire_as_the_sounder_logged_it(samples, tmp_path):
    original = samples / "raw/ek80_v21_complex_cw_sequential.raw"
    service = await record(tmp_path, replay=original, loop=True)
    theirs = {time: struct.unpack_from("<f", body) for time, body in File(original).of("MRU0")}
    ours = {
        time: struct.unpack_from("<f", body)
        for path in service.files(".raw")
        for time, body in File(path).of("MRU0")
        if time in theirs
    }
    assert ours and ours.items() <= theirs.items()
    assert service.records(Attitude)[0].heave == pytest.approx(-0.36)
