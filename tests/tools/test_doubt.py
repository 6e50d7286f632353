"""Whatever makes Sv doubtful is said by every file and tool that passes the Sv on."""

import io
import warnings
from dataclasses import replace

import pytest

import ek80link
from ek80link.acoustics.doubt import doubts
from ek80link.formats import registry
from ek80link.records import Note, Ping
from ek80link.records.times import ticks
from ek80link.runtime.warnings.settings import SettingMissing
from ek80link.tools.convert import Converter
from tests.support import T0, calibrated, configuration, ping, settings, write_files


def saved(folder, records):
    (file,) = write_files(registry.by_name("raw").writer(), records)
    (folder / "a.raw").write_bytes(file[".raw"])
    return folder / "a.raw"


@pytest.mark.parametrize("first", ["evd", "hac", "xtf"])
@pytest.mark.parametrize(
    ("case", "said"), [("wbt_no_filters", "is uncalibrated"), ("no_temperature", "temperature 10")]
)
def test_it_outlives_two_conversions(samples, tmp_path, case, said, first):
    once = Converter(first, tmp_path / "once", {}).convert(samples / f"cases/{case}.raw")
    twice = Converter("evd", tmp_path / "twice", {}).convert(once.files[0])
    (doubt,) = once.doubts
    assert said in doubt and twice.doubts == [doubt]
    assert [each.text for each in ek80link.read(twice.files[0]) if isinstance(each, Note)] == [doubt]


@pytest.mark.parametrize("name", ["evd", "hac", "xtf"])
def test_each_file_notes_it_once_before_its_second_ping(name):
    both, format = [settings(38), settings(120)], registry.by_name(name)
    pings = [ping(T0 + ticks(second), each) for second in (1, 2, 3, 0, 1, 2) for each in both]
    files = write_files(format.writer(), [configuration(*both), *pings])
    assert len(files) == 2
    for file in files:
        records = list(format.read(io.BytesIO(file[f".{name}"])))
        notes = [each for each in records if isinstance(each, Note)]
        assert [each.text for each in notes] == [*doubts(both[0]), *doubts(both[1])]
        earlier = records[: records.index(notes[-1])]
        assert len({each.time for each in earlier if isinstance(each, ek80link.Profile)}) <= 1
        if name == "xtf":
            assert sum(frame.kind == "0" for frame in format.scan(io.BytesIO(file[".xtf"]))) == 3


def test_only_a_channel_with_echoes_is_warned_of(tmp_path):
    active, passive, silent = settings(38), settings(120, passive=True), settings(200)
    path = saved(tmp_path, [configuration(active, passive, silent), ping(T0, active), ping(T0, passive)])
    (doubt,) = Converter("evd", tmp_path, {}).convert(path).doubts
    assert active.channel.id in doubt


def test_a_setting_that_the_sounder_never_gave_is_warned_of_on_its_own_channel(tmp_path):
    low, high = calibrated(38), calibrated(120)
    remark = str(SettingMissing(low.channel.id, "Gain", 0.0))
    path = saved(
        tmp_path, [replace(configuration(low, high), remarks=(remark,)), ping(T0, low), ping(T0, high)]
    )
    doubted, sound = (each for each in ek80link.read(path) if isinstance(each, Ping))
    with pytest.warns(ek80link.CalibrationWarning, match="gave no Gain"):
        ek80link.sv(doubted)
    with warnings.catch_warnings(action="error"):
        ek80link.sv(sound)
    assert Converter("evd", tmp_path, {}).convert(path).doubts == [remark]


@pytest.mark.parametrize("quantity", [ek80link.sv, ek80link.ts])
def test_a_passive_pings_noise_is_not_passed_off_as_echo(quantity):
    with pytest.warns(ek80link.CalibrationWarning, match="is passive"):
        noise = quantity(ping(T0, calibrated(38, passive=True)))
    assert noise[-1] == quantity(ping(T0, calibrated(38)))[-1]
