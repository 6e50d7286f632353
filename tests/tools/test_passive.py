"""A passive ping is marked wherever it goes, keeps what it heard, and enters no sum of echoes."""

import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest

from ek80link import acoustics, read
from ek80link.formats import registry
from ek80link.records import Bottom, Fix, Ping, Profile
from ek80link.records.times import ticks
from ek80link.tools.echogram import COLUMNS, Echogram
from tests.support import T0, configuration, ping, settings, write_files
from tests.tools.file_commands import run

ACTIVE, PASSIVE = settings(38), settings(38, passive=True)
MODES = [True, False, False, True, True, False]
PINGS = [ping(T0 + ticks(n), PASSIVE if passive else ACTIVE) for n, passive in enumerate(MODES)]
STREAM = [configuration(ACTIVE)] + [
    record
    for each in PINGS
    for record in (Fix(each.time, "", 1, 1), each, Bottom(each.time, each.channel, 20.0))
]


def written(name, records, **options):
    [file] = write_files(registry.by_name(name).writer(**options), records)
    return file[f".{name}"]


def read_back(name, data):
    return list(registry.by_name(name).read(io.BytesIO(data)))


def levels(records):
    return [each for each in records if isinstance(each, Profile) and each.quantity != "angle"]


@pytest.mark.parametrize("second", ["evd", "hac", "xtf"])
@pytest.mark.parametrize("first", ["evd", "hac", "xtf"])
def test_it_is_marked_power_through_any_two_formats(first, second):
    once = read_back(first, written(first, STREAM))
    for found in (levels(once), levels(read_back(second, written(second, once)))):
        assert [(each.quantity, each.passive) for each in found] == [
            ("power" if m else "Sv", m) for m in MODES
        ]
        assert found[3].values[-100:] == pytest.approx(PINGS[3].power[-100:], abs=1e-3)


def test_an_evd_keeps_it_apart_and_claims_no_power_and_no_sv_for_it():
    packets = written("evd", STREAM, storage="power").split(b"<Packet ")
    passive = [each for each in packets if each.startswith(b'Type="SinglebeamPing"') and b"(passive)" in each]
    assert len(passive) == 3
    for packet in passive:
        assert b'Channel="100"' in packet and b'ResultDataType="Power"' in packet
        assert b"TransmittedPower" not in packet


def test_an_xtf_shows_no_samples_for_it_to_a_reader_that_knows_no_custom_packets():
    found = levels(read_back("xtf", written("xtf", STREAM).replace(b"ek80link", b"somebody", 1)))
    assert [np.isnan(each.values).all() for each in found] == MODES


def test_tables_mark_its_depth_or_leave_it_out():
    rows = csv.DictReader(written("csv", STREAM, table="depths").decode().splitlines())
    assert [row["passive"] == "1" for row in rows] == MODES
    assert len(written("xyz", STREAM).splitlines()) == MODES.count(False)


@pytest.mark.parametrize("name", ["evd", "hac", "xtf"])
def test_twelve_passive_pings_of_36_leave_the_mean_of_the_rest(name, samples):
    real = read(samples / "raw" / "ek60_D20070724-T042400.raw")
    pings = [each for each in real if isinstance(each, Ping) and each.settings.frequency == 38000]
    quiet = np.full_like(pings[0].power_counts, -13000)
    pings[10:22] = [
        replace(p, settings=replace(p.settings, passive=True), power_counts=quiet) for p in pings[10:22]
    ]
    sv = [
        each.values[-1000:] for each in levels(read_back(name, written(name, pings))) if each.quantity == "Sv"
    ]
    wanted = [acoustics.sv(each)[-1000:] for each in pings[:10] + pings[22:]]
    written_db, wanted_db = (10 * np.log10(np.nanmean(10 ** (np.array(each) / 10))) for each in (sv, wanted))
    assert (len(sv), written_db) == (24, pytest.approx(wanted_db, abs=0.001))


def test_a_real_passive_recording_has_no_sv(samples):
    real = list(read(samples / "raw" / "ek60_DY1801-D20180211-T164025.raw"))
    found = levels(read_back("evd", written("evd", real)))
    assert [(each.quantity, each.passive) for each in found] == [("power", True)] * 210


def drawn(records):
    echogram = Echogram()
    for record in records:
        echogram.add(record)
    (panel,) = echogram.panels
    return panel


def test_the_picture_leaves_its_column_blank_and_marked():
    panel = drawn(STREAM)
    assert (panel.quantity, panel.passive.tolist()) == ("Sv", MODES)
    assert np.isnan(panel.decibels()).all(axis=0).tolist() == MODES


def test_it_does_not_dilute_a_column_that_it_shares():
    echo = Profile(T0, "c", "Sv", np.full(4, -50.0), 0.5, 1.0)
    noise = replace(echo, values=np.full(4, -150.0), passive=True)
    panel = drawn([echo, noise] * (COLUMNS // 2 + 1))
    assert panel.passive.all() and panel.decibels()[400] == pytest.approx(-50, abs=0.01)


def test_a_channel_that_only_listens_is_drawn_as_power():
    panel = drawn([PINGS[0]])
    assert (panel.quantity, panel.of_noise, np.isnan(panel.decibels()).all()) == ("power", True, False)


@pytest.mark.slow
def test_the_commands_say_so(tmp_path, capsys):
    path = tmp_path / "a.evd"
    path.write_bytes(written("evd", STREAM))
    (channel,) = json.loads(run(capsys, "inspect", path, "--json").out)["channels"]
    assert (channel["pings"], channel["passive_pings"]) == (6, 3)
    assert "3 of them passive" in run(capsys, "inspect", path).out
    assert run(capsys, "echogram", path, "--out", tmp_path / "a.png").code == 0
