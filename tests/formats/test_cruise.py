"""The cruise and the transect in each format's files, and through `convert`."""

import itertools
from dataclasses import replace

import pytest

import ek80link
from ek80link.formats import registry
from ek80link.records import Cruise, Note, Ping, Profile, times
from ek80link.tools.convert import Converter
from tests.support import T0, calibrated, configuration, ping, write_files

FORMATS = ("raw", "evd", "hac", "xtf")
AWKWARD = Cruise(
    0,
    name='Vårtokt <2024> & "sild" ]]> </Packet> 調査 🐟',
    ship="G.O. Sårs",
    area="Île d'Yeu; Ship: none",
    institution="Ж" * 200,
    scientist="=Åse\\",
    transect="Tø <1>",
)


def stream(*cruises):
    """Two pings of each."""
    both, count = (calibrated(38), calibrated(120)), itertools.count()
    records = [configuration(*both)]
    for cruise in cruises:
        records.append(cruise)
        for time in (T0 + times.ticks(next(count)) for _ in range(2)):
            records += [ping(time, each) for each in both]
    return [*records, Note(time, "Trawl out")]


def saved(folder, format, *cruises):
    paths = []
    for number, files in enumerate(write_files(registry.by_name(format).writer(), stream(*cruises))):
        for suffix, data in files.items():
            (folder / f"{number}{suffix}").write_bytes(data)
        paths.append(folder / f"{number}.{format}")
    return paths


def said(path):
    """Its cruises, which must come before any ping, and its notes."""
    records = list(ek80link.read(path))
    head = itertools.takewhile(lambda each: not isinstance(each, Ping | Profile), records)
    cruises = [each for each in records if isinstance(each, Cruise)]
    assert cruises == [each for each in head if isinstance(each, Cruise)]
    return cruises, [each.text for each in records if isinstance(each, Note)]


@pytest.mark.parametrize("format", FORMATS)
def test_each_change_starts_a_file_that_states_it_and_a_repeat_starts_none(tmp_path, format):
    between = replace(AWKWARD, transect="")
    paths = saved(tmp_path, format, Cruise(0), AWKWARD, AWKWARD, between, Cruise(0))
    assert list(map(said, paths)) == [([], []), ([AWKWARD], []), ([between], []), ([], ["Trawl out"])]


@pytest.mark.parametrize(
    ("source", "target"), [("raw", "raw"), ("raw", "evd"), ("evd", "hac"), ("hac", "xtf"), ("xtf", "evd")]
)
def test_convert_keeps_it(tmp_path, source, target):
    (path,) = saved(tmp_path, source, AWKWARD)
    result = Converter(target, tmp_path / "out", {}).convert(path)
    (copy,) = (each for each in result.files if each.suffix == f".{target}")
    assert said(copy) == ([AWKWARD], ["Trawl out"])
    assert copy.read_bytes().count(b"Cruise: ") == (target == "raw")
