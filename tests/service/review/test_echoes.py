"""Recorded echoes: the right samples from any format, for a small share of the file."""

import asyncio
import base64
import errno
import sys
from dataclasses import replace

import numpy as np
import pytest

from ek80link import acoustics
from ek80link.archive import seeking
from ek80link.archive.read import read
from ek80link.records import Ping
from ek80link.records.times import UNIX_EPOCH, seconds
from ek80link.service.config import tables
from ek80link.service.review import echoes, reader
from ek80link.service.web.failures import Busy
from tests.recording import support
from tests.recording.support import CHANNELS, at
from tests.service.running import running
from tests.support import ping
from tests.windows.marks import not_on_windows

FORMATS = ["raw", "evd", "hac", "xtf"]
STEP_M = acoustics.sample_thickness(CHANNELS[0])


def record(folder, records, formats=("raw",), *, close=True, **options):
    recorder = support.started(folder, formats, **options)
    support.submit(recorder, records)
    recorder.close() if close else support.settle(recorder)
    return recorder


def request(folders, first, last, top_m=0, bottom_m=1000, channel="120kHz", thin=False):
    return echoes.Request(list(map(str, folders)), channel, at(first), at(last), top_m, bottom_m, thin)


def look(*given, **keywords):
    return echoes.read(request(*given, **keywords))


def number_of(time):
    return round(time - seconds(at(0) - UNIX_EPOCH), 3)


def numbers(found):
    return [number_of(each.time) for each in found.columns]


def decibels(column):
    return column.floor_db + np.frombuffer(base64.b64decode(column.levels), np.uint8) / 2


@pytest.fixture
def small_steps(monkeypatch):
    """So that a small file is sought in like a large one."""
    monkeypatch.setattr(seeking, "HEAD_BYTES", 20_000)
    monkeypatch.setattr(seeking, "NEAR_BYTES", 5_000)


@pytest.mark.parametrize(
    ("format", "options"),
    [
        *(pytest.param(each, {}, id=each) for each in FORMATS),
        *(
            pytest.param("evd", {"evd": each}, marks=pytest.mark.slow, id=str(each))
            for each in ({"storage": "power"}, {"storage": "TS"}, {"compress": True})
        ),
    ],
)
def test_a_band_has_the_very_samples_that_were_recorded(tmp_path, small_steps, format, options):
    record(tmp_path, support.pings(range(40)), [format], **options)
    settings = CHANNELS[1]
    if format == "raw":
        # It holds the water, from which its reader works out the absorption.
        settings = [each for each in read(next(tmp_path.glob("*.raw"))) if type(each) is Ping][1].settings
    found = look([tmp_path], 25, 28, top_m=20, bottom_m=25)
    assert (numbers(found), found.channel, found.cut) == ([25, 26, 27, 28], CHANNELS[1].channel.id, False)
    assert [each.frequency_hz for each in found.channels] == [38_000, 120_000]
    for number, column in enumerate(found.columns, 25):
        first, last = round(20 / STEP_M), round(25 / STEP_M)
        assert (column.quantity, column.samples) == ("Sv", 1)
        assert column.top_m == pytest.approx((first - 0.5) * STEP_M, abs=0.01)
        truth = acoustics.sv(ping(at(number), settings))[first : last + 1]
        assert decibels(column) == pytest.approx(truth.clip(-119.5, 7.5), abs=0.27)


@pytest.mark.slow
@pytest.mark.parametrize("format", FORMATS)
def test_every_span_of_a_file_is_found(tmp_path, small_steps, format):
    recorded = [*range(60), *range(100, 160)]
    record(tmp_path, support.pings(recorded), [format])
    for first in range(-5, 170, 7):
        assert numbers(look([tmp_path], first, first + 4)) == [n for n in recorded if first <= n <= first + 4]


@pytest.mark.slow
@pytest.mark.parametrize("format", FORMATS)
def test_passive_pings_and_a_channel_that_began_in_mid_file_are_read_rightly(tmp_path, small_steps, format):
    passive = replace(CHANNELS[1], passive=True)
    records = [ping(at(number), CHANNELS[0]) for number in range(80)]
    for number in range(80, 200):
        records += ping(at(number), CHANNELS[0]), ping(at(number), passive if number >= 120 else CHANNELS[1])
    record(tmp_path, records, [format])
    assert [(each.quantity, each.passive) for each in look([tmp_path], 110, 112).columns] == [
        ("Sv", False)
    ] * 3
    late = look([tmp_path], 180, 182).columns
    assert [(each.quantity, each.passive) for each in late] == [("power", True)] * 3


@pytest.mark.slow
def test_a_screenful_reads_a_small_share_of_a_large_file(tmp_path):
    def bytes_read():
        with open("/proc/self/io") as counts:
            return int(counts.readline().split()[1])

    recorder = support.started(tmp_path)
    for first in range(0, 900, 100):
        support.submit(recorder, support.pings(range(first, first + 100), 30_000))
        support.settle(recorder)
    recorder.close()
    (file,) = tmp_path.glob("*.raw")
    before = bytes_read()
    assert numbers(look([tmp_path], 800, 809)) == list(range(800, 810))
    assert bytes_read() - before < file.stat().st_size / 3
    file.unlink()


def test_it_joins_earlier_runs_the_fallback_folder_and_the_open_file(tmp_path):
    first, fallback = tmp_path / "first", tmp_path / "fallback"
    record(first, support.pings(range(4)), ["raw", "evd"])
    record(fallback, support.pings(range(3, 6)))
    record(first, support.pings([7]), ["hac"])
    recorder = record(first, support.pings(range(9, 11)), close=False)
    assert list(first.glob("*.raw.part"))
    assert numbers(look([first, fallback], 1, 60)) == [1, 2, 3, 4, 5, 7, 9, 10]
    recorder.close()


def test_a_limit_brings_the_end_forward_and_says_so(tmp_path, monkeypatch):
    record(tmp_path, support.pings(range(12), 1500))
    monkeypatch.setattr(echoes, "THIN_PINGS", 5)
    thin, full = look([tmp_path], 2, 60, thin=True), look([tmp_path], 2, 60)
    assert (numbers(thin), thin.cut, number_of(thin.end)) == ([2, 3, 4, 5, 6], True, 7)
    assert [(len(decibels(each.columns[0])), each.columns[0].samples) for each in (full, thin)] == [
        (500, 3),
        (125, 12),
    ]
    monkeypatch.setattr(echoes, "MAX_READ_BYTES", 1000)
    assert look([tmp_path], 0, 60).cut and not full.cut


def test_pings_that_do_not_reach_the_band_are_no_gap(tmp_path):
    record(tmp_path, support.pings(range(3)))
    assert [each.levels for each in look([tmp_path], 0, 9, top_m=500).columns] == [""] * 3
    unknown = look([tmp_path], 0, 9, channel="70kHz")
    assert (unknown.columns, len(unknown.channels)) == ([], 2)


def test_damage_costs_only_its_own_pings(tmp_path, small_steps):
    record(tmp_path, support.pings(range(40)))
    (file,) = tmp_path.glob("*.raw")
    data = bytearray(file.read_bytes())
    middle = len(data) * 2 // 3
    data[middle : middle + 6000] = bytes(6000)
    file.write_bytes(data[:-50])
    assert 1 <= len(set(range(15, 39)) - set(numbers(look([tmp_path], 15, 38)))) <= 4


def test_a_file_that_cannot_be_read_is_named(tmp_path, monkeypatch):
    def failing(path):
        raise OSError(errno.EIO, "Input/output error")

    record(tmp_path, support.pings(range(3)))
    monkeypatch.setattr(seeking, "open_input", failing)
    assert look([tmp_path], 0, 9).unreadable == ["t-D20240501-T120000.raw: Input/output error"]


@pytest.mark.slow
@not_on_windows("its stand-in for Python is a shell script")
async def test_a_reading_that_hangs_is_killed_and_the_queue_is_bounded(tmp_path, monkeypatch):
    hanging = tmp_path / "python"
    hanging.write_text("#!/bin/sh\nexec sleep 60\n")
    hanging.chmod(0o755)
    looker, asked = reader.Reader(), request([tmp_path], 0, 9)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "executable", str(hanging))
        patch.setattr(reader, "MAX_SECONDS", 0.1)
        failures = await asyncio.gather(*(looker.read(asked) for _ in range(5)), return_exceptions=True)
    assert all(isinstance(each, Busy) for each in failures)
    assert ["took over" in str(each) for each in failures] == [True] * 4 + [False]
    assert b'"columns":[]' in await looker.read(asked)


@pytest.mark.virtual
async def test_a_wrong_query_is_refused_with_its_cause(tmp_path):
    cases = {
        "echoes?seconds=3601": "3600",
        "echoes?seconds=nan": "seconds",
        "echoes?top_m=30&bottom_m=30": "less than",
        "echoes?start=noon": "is not a time",
        "zones?latitude=91": "90",
    }
    async with running(tmp_path) as api:
        for query, cause in cases.items():
            status, answer = await api.ask("GET", f"/api/{query}")
            assert status == 400 and cause in answer["error"], (query, answer)


@pytest.mark.slow
@pytest.mark.virtual
@pytest.mark.parametrize("is_there", [True, False])
async def test_the_route_reads_the_fallback_folder_or_says_that_it_is_away(tmp_path, monkeypatch, is_there):
    def load(path):
        edited = path.read_text().replace("[recording]", '[recording]\nfallback_directory = "disk/spare"')
        path.write_text(edited)
        return loading(path)

    loading, spare = tables.load, tmp_path / "disk/spare"
    monkeypatch.setattr(tables, "load", load)
    record(spare, support.pings(range(-50, -47))) if is_there else spare.parent.write_text("no folder")
    async with running(tmp_path) as api:
        _, answer = await api.ask("GET", "/api/echoes")
    expected = (3, []) if is_there else (0, [f"{spare}: its disk is not there"])
    assert (len(answer["columns"]), answer["unreadable"]) == expected
