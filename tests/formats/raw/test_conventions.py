"""Heave's sign, the datum of a .bot, and doubt about Sv, in and out of files."""

import shutil
import struct
import warnings
from dataclasses import replace

import pytest

import ek80link
from ek80link import acoustics
from ek80link.archive.listing import without_companions
from ek80link.formats.raw import FORMAT
from ek80link.records import Attitude, Bottom, Damage, Mounting, Note, Ping
from ek80link.tools.convert import Converter
from tests.formats.raw.literals import frame, read, split
from tests.integration.harness import cli
from tests.released.face import STORED
from tests.support import T0, WATER, configuration, ping, settings, write_files

BARE = settings(38)
KEEL = replace(
    BARE, channel=replace(BARE.channel, mounting=Mounting(kind="DropKeel", offset=(0.0, 0.0, 6.0)))
)


def of(path, kind):
    return [each for each in ek80link.read(path) if isinstance(each, kind)]


def bodies(path, wanted):
    return [body for _, kind, _, body in split(path.read_bytes()) if kind == wanted]


def saved(folder, own, *records):
    water = replace(WATER, drop_keel_offset=3.0, water_level_draft=1.0)
    motion = Attitude(T0, "mru", heave=0.5)
    (file,) = write_files(
        FORMAT.writer(), [replace(configuration(own), environment=water), motion, ping(T0, own), *records]
    )
    for suffix, data in file.items():
        (folder / f"a{suffix}").write_bytes(data)
    return folder / "a.raw"


def test_heave_is_logged_downwards_and_what_is_unknown_as_zero(tmp_path):
    path = saved(tmp_path, KEEL)
    assert [struct.unpack("<4f", each) for each in bodies(path, "MRU0")] == [(-0.5, 0, 0, 0)]
    assert of(path, Attitude) == [Attitude(T0, "", heave=0.5)]


@pytest.mark.parametrize(("depth", "datum"), [(50.0, "transducer"), (57.5, "surface")])
def test_a_bot_counts_from_the_surface_and_leads_back_to_the_range(tmp_path, depth, datum):
    path = saved(tmp_path, KEEL, Bottom(T0, KEEL.channel.id, depth, datum))
    # 6 m of offset and 3 m of keel, less 1 m of draft and 0.5 m of heave.
    assert bodies(path.with_suffix(".bot"), "BOT0") == [struct.pack("<id", 1, 57.5)]
    assert of(path, Bottom) == [Bottom(T0, KEEL.channel.id, 57.5, "surface", transducer_depth=7.5)]
    for target in "evd", "hac", "xtf":
        (made,) = Converter(target, tmp_path, {}).convert(path).files
        assert [(round(each.depth, 3), each.datum) for each in of(made, Bottom)] == [(50.0, "transducer")]


@pytest.mark.parametrize("datum", ["transducer", "surface"])
def test_a_depth_keeps_its_datum_where_the_transducers_depth_is_unknown(tmp_path, datum):
    given = Bottom(T0, BARE.channel.id, 50.0, datum)
    path = saved(tmp_path, BARE, given)
    for each in path, Converter("raw", tmp_path / "copy", {}).convert(path).files[0]:
        assert of(each, Bottom) == [given]
        assert len(bodies(each, "TAG0")) == (datum == "transducer")


def test_the_first_release_reads_as_it_did_and_is_converted_to_todays_conventions(tmp_path):
    (old,) = STORED.glob("*.raw")
    new = Converter("raw", tmp_path, {}).convert(old).files[0]
    heaves = [[struct.unpack_from("<f", body)[0] for body in bodies(each, "MRU0")] for each in (old, new)]
    ranges = [struct.unpack("<id", body)[1] for body in bodies(old.with_suffix(".bot"), "BOT0")]
    assert heaves[1] == [-each for each in heaves[0]] and any(heaves[0])
    for path in old, new:
        logged = read(path.read_bytes(), Attitude)
        assert [each.heave for each in logged] == heaves[0]
    was, now = ([each for each in of(path, Bottom) if each.channel] for path in (old, new))
    assert [(each.depth, each.datum) for each in was] == [(each, "transducer") for each in ranges]
    assert [each.depth - each.transducer_depth for each in now] == pytest.approx(ranges)
    assert b'FormatVersion="2"' in bodies(new, "XML0")[0]


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    "names",
    ["A.raw A.bot", "A.raw A.BOT", "A.Raw A.Bot", "A.RAW a.bot", "A.raw A.bot.part", "A.raw.part A.bot"],
)
def test_a_bot_is_found_in_any_case_and_needs_no_configuration(samples, tmp_path, names, header):
    raw, bot = (tmp_path / each for each in names.split())
    shutil.copy(samples / "cases/version_bot.raw", raw)
    data = (samples / "cases/version_bot.bot").read_bytes()
    bot.write_bytes(data if header else data[split(data)[1][0] :])
    assert [(each.channel, each.depth, each.datum) for each in of(raw, Bottom)] == [
        ("WBT Tube 253685-15 ES38D", 25.0, "surface")
    ]
    assert [(each.channel, each.depth) for each in of(bot, Bottom)] == [("channel 1", 25.0)]
    assert list(without_companions([bot, raw])) == [raw]


def test_a_bot_for_other_channels_is_reported(tmp_path):
    path = saved(tmp_path, KEEL)
    path.with_suffix(".bot").write_bytes(frame(b"BOT0", struct.pack("<i2d", 2, 10, 20)))
    with pytest.warns(ek80link.DamageWarning, match="a.bot.*2 depths for 1 channels"):
        assert len(of(path, Damage | Bottom)) == 1


def test_an_es60s_depths_are_read_alone_and_beside_a_raw(samples, tmp_path):
    out = samples / "cases/es60_depths.out"
    (tmp_path / "a.raw").write_bytes(out.read_bytes()[: split(out.read_bytes())[1][0]])
    shutil.copy(out, tmp_path / "a.OUT")
    for path in out, tmp_path / "a.raw":
        assert [(round(each.depth, 3), each.datum) for each in of(path, Bottom)] == [
            (112.451, "surface"),
            (112.535, "surface"),
        ]


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("empty_filters", "uncalibrated"),
        ("wbt_no_filters", "uncalibrated"),
        ("no_temperature", "temperature 10"),
    ],
)
@pytest.mark.slow
def test_doubt_is_said_by_sv_and_by_convert_and_outlives_a_copy(samples, tmp_path, name, said):
    original = samples / f"cases/{name}.raw"
    assert said in cli("convert", original, "--to", "raw", "--out", tmp_path).stdout
    for path in original, tmp_path / original.name:
        (first,) = of(path, Ping)
        assert (first.settings.channel.calibration == "uncalibrated") == (said == "uncalibrated")
        with pytest.warns(ek80link.CalibrationWarning, match=said):
            ek80link.sv(first)


def test_a_calibrated_file_raises_no_doubt(samples, tmp_path):
    path = samples / "cases/control_with_filters.raw"
    with warnings.catch_warnings(action="error"):
        assert ek80link.sv(of(path, Ping)[0])[200] == pytest.approx(-85.360, abs=0.001)
    assert not Converter("evd", tmp_path, {}).convert(path).doubts


@pytest.mark.parametrize(
    ("interval", "said"), [(0.000256, None), (0.000001, "do not decimate"), (0.001024, "add 1.65 dB")]
)
def test_a_file_says_where_the_stand_in_falls_short(tmp_path, interval, said):
    filters, slope = acoustics.stand_in(
        0.0007, frequency=38000, pulse_duration=0.001024, sample_interval=interval, sample_rate=None
    )
    channel = replace(BARE.channel, filters=filters, calibration="measured")
    own = replace(
        BARE, channel=channel, slope=slope, sample_interval=interval, effective_pulse_duration=0.0007
    )
    assert [said in each.text for each in of(saved(tmp_path, own), Note)] == [True] * bool(said)
