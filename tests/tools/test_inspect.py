import json
import subprocess
import sys

import pytest

from ek80link.records import Note
from tests.recording.support import at, pings, record
from tests.tools.file_commands import damage, run

FORMATS = ("raw", "all", "hac", "xtf", "nmea")


@pytest.mark.slow
def test_every_sample_file_is_whole_and_has_its_expected_counts(samples, capsys):
    paths = [path for folder in FORMATS for path in sorted((samples / folder).iterdir())]
    result = run(capsys, "inspect", "--json", *paths)
    assert (result.code, result.err) == (0, "")
    found = {
        f"{path.parent.name}/{path.name}": json.loads(line)
        for path, line in zip(paths, result.out.splitlines(), strict=True)
    }
    for name, facts in found.items():
        assert (facts["format"], facts["damaged_bytes"]) == (name.split("/")[0], 0)
        assert facts["first_time"] <= facts["last_time"]
    for name, expected in json.loads((samples / "expected-formats.json").read_text()).items():
        if name.startswith("all/"):
            assert found[name]["counts"] == expected["own_parse"]["counts"]
    wbt = found["raw/ek80_wbt5_power_D20190822-T161221.raw"]
    assert wbt["counts"] == {"XML0": 37, "FIL1": 10, "NME0": 112, "MRU0": 7, "RAW3": 35}
    assert wbt["first_time"] == "2019-08-22T16:12:21.398872Z"
    assert [channel["pings"] for channel in wbt["channels"]] == [7] * 5
    assert found["xtf/qinsy_r2sonic.xtf"]["counts"] == {"107": 1204, "3": 1203, "65": 923}
    assert found["hac/D20150510-T202221.hac"]["counts"]["10030"] == 631


def test_a_damaged_file_still_gets_its_object_and_a_bad_one_does_not_stop_the_rest(tmp_path, capsys):
    record(tmp_path, pings(range(4)))
    (raw,) = tmp_path.glob("*.raw")
    size = raw.stat().st_size
    raw.write_bytes(raw.read_bytes() + b"junk" * 5)
    (tmp_path / "empty").mkdir()
    result = run(capsys, "inspect", tmp_path / "absent", tmp_path / "empty", raw, "--json")
    facts = json.loads(result.out)
    assert (result.code, facts["damaged_bytes"], facts["damage"][0]["offset"], facts["counts"]["RAW3"]) == (
        1,
        20,
        size,
        8,
    )
    assert len(result.err.splitlines()) == 3


def test_a_file_whose_start_is_ruined_is_still_read(tmp_path, capsys):
    record(tmp_path, pings(range(4)))
    (raw,) = tmp_path.glob("*.raw")
    damage(raw, 0)
    result = run(capsys, "inspect", raw, "--json")
    assert (result.code, json.loads(result.out)["counts"]["RAW3"]) == (1, 8)


def test_for_people_a_note_stays_text(tmp_path, capsys):
    record(tmp_path, [*pings(range(4)), Note(at(3), "[red]trawl\x1b[2J out")])
    result = run(capsys, "inspect", *tmp_path.glob("*.raw"))
    assert result.code == 0
    assert "38 kHz, 4 pings of up to 200 (power, angle), 4 depths" in result.out
    assert "[red]trawl" in result.out
    assert "\x1b" not in result.out


def test_the_commands_load_nothing_heavy_until_they_run():
    heavy = {"numpy", "lxml", "matplotlib", "structlog"}
    code = f"import sys, ek80link.cli.files; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
