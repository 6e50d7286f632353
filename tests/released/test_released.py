"""What each release stored of the simulator. These folders never change: later code must open them."""

import shutil
from pathlib import Path

import pytest

import ek80link
from ek80link.control.state.store import Store
from ek80link.records import times
from ek80link.runtime.clock import SYSTEM_CLOCK
from ek80link.service import checkpoint
from ek80link.service.config import tables
from tests.integration.harness import cli
from tests.recording.support import started, wait_for


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).with_name("0.1"), tmp_path / "0.1")


def records(folder, suffix, kind):
    (path,) = (folder / "data").glob(f"*{suffix}")
    return [each for each in ek80link.read(path) if isinstance(each, kind)]


def test_the_recordings_manifest_and_journal_verify(folder):
    cli("verify", folder / "data")


def test_the_pings_keep_their_values_calibration_and_notes(folder):
    pings = records(folder, ".raw", ek80link.Ping)
    assert [(len(each.power), each.settings.channel.calibration) for each in pings] == [(420, "measured")] * 4
    assert [each.text for each in records(folder, ".raw", ek80link.Note)] == ["A note"]
    for suffix in (".evd", ".hac", ".xtf"):
        stored = [each for each in records(folder, suffix, ek80link.Profile) if each.quantity == "Sv"]
        for ping, profile in zip(pings, stored, strict=True):
            assert profile.values[-300:] == pytest.approx(ek80link.sv(ping)[-300:], abs=0.01)


def test_files_that_a_kill_left_open_are_recovered_unchanged(folder):
    data = folder / "data"
    stored = {path: path.read_bytes() for path in data.glob("ek80link-*D2026*")}
    assert len(stored) == 9
    for path in stored:
        path.rename(f"{path}.part")
    (data / "manifest.md5").unlink()
    recorder = started(data)
    wait_for(recorder, lambda: not any(data.glob("*.part")))
    recorder.close()
    assert {path: path.read_bytes() for path in stored} == stored
    cli("verify", data)


def test_convert_brings_a_raw_up_to_date_and_keeps_what_it_says(folder, tmp_path):
    newer = tmp_path / "newer"
    cli("convert", *(folder / "data").glob("*.raw"), "--to", "raw", "--out", newer / "data")
    assert b'FormatVersion="2"' in next(newer.glob("data/*.raw")).read_bytes()

    def both(kind):
        found = list(zip(records(folder, ".raw", kind), records(newer, ".raw", kind), strict=True))
        assert found
        return found

    for old, new in both(ek80link.Ping):
        assert ek80link.sv(new)[-300:] == pytest.approx(ek80link.sv(old)[-300:], abs=0.01)
    for old, new in both(ek80link.Attitude):
        assert new.heave == old.heave
    seabed = [(old, new) for old, new in both(ek80link.Bottom) if old.channel.startswith("WBT")]
    assert {(old.datum, new.datum) for old, new in seabed} == {("transducer", "surface")}
    for old, new in seabed:
        assert new.depth - new.transducer_depth == pytest.approx(old.depth, abs=0.001)


def test_the_configuration_the_inhibit_and_the_checkpoint_hold(folder):
    loaded = tables.load(folder / "ek80link.toml")
    assert (loaded.sounder.read_login().port, loaded.control.interval) == (37700, 1.0)
    state = Store(folder / "data" / "ek80link-state.json", lambda *_, **__: None, SYSTEM_CLOCK).state
    assert (state.inhibit.time, state.stopped) == ("2026-12-25T01:26:53.185925Z", True)
    assert times.to_iso(checkpoint.read(folder / "data", None).heard_until).startswith("2026-12-25T01:26:5")
