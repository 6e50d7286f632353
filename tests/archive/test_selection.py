import shutil
from itertools import pairwise

import pytest

from ek80link.archive import file as archive_file
from ek80link.archive.selection import Selection
from ek80link.archive.window import Window
from ek80link.errors import UsageError
from ek80link.formats import registry
from ek80link.records import Ping, Profile, times
from ek80link.tools.convert import Converter
from tests.archive.cruise import SETS, mark, recorded, tell
from tests.recording.support import PING_FORMATS, at, pings, record
from tests.support import configuration, ping, settings, write_files


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("cruise"), PING_FORMATS)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "data")


def seconds(selected, times_faster=1):
    """Of each ping of the 38 kHz channel."""
    return [
        round(times.seconds(each.time - at(0)) * times_faster)
        for file in selected.of_echoes()
        for each in file.records()
        if (isinstance(each, Ping) and each.settings.frequency == 38000)
        or (isinstance(each, Profile) and each.quantity == "Sv" and each.frequency == 38000)
    ]


EVERY = [number for numbers in SETS for number in numbers]


def test_each_ping_comes_once_whatever_copies_a_folder_holds(folder):
    shutil.copytree(folder, folder / "backup")
    (folder / "ek80").mkdir()
    shutil.copy(min(folder.glob("*.raw")), folder / "ek80" / "Survey.raw")
    for paths in [folder], sorted(folder.glob("t-*"), reverse=True), [folder, min(folder.glob("*.raw"))]:
        assert seconds(Selection(paths)) == EVERY
    assert any("ek80" in remark for remark in Selection([folder]).remarks())
    assert seconds(Selection([folder / "ek80"])) == list(SETS[0])


def test_only_what_is_left_out_beside_a_recordings_own_formats_is_remarked(folder):
    assert Selection([folder]).remarks() == []
    shutil.copy(min(folder.glob("*.evd")), folder / "made-D20240501-T120000 (1).evd")
    assert Selection([folder]).remarks() == [
        "left out 1 of the .evd files, because others hold the same pings"
    ]


def test_a_lesser_format_gives_the_pings_that_no_fuller_one_has(folder):
    sorted(folder.glob("*.raw"))[1].unlink()
    selected = Selection([folder])
    assert [each.format for each in selected.of_echoes()] == ["raw", "evd", "raw"]
    assert seconds(selected) == EVERY


@pytest.mark.parametrize("format", ["evd", "hac"])
@pytest.mark.parametrize("lesser", [[0, 12, 24, 36], [0, 5, 17, 29, 36], [0, 17, 36]])
@pytest.mark.parametrize("missing", [None, 0, 1, 2])
def test_a_missing_raw_costs_no_ping_wherever_the_lesser_files_begin(tmp_path, format, lesser, missing):
    """With five pings a second, a file's name cannot tell whether it begins before another has ended."""
    for name, edges in ("raw", [0, 12, 24, 36]), (format, lesser):
        for first, end in pairwise(edges):
            record(tmp_path, pings([n / 5 for n in range(first, end)], 50), [name])
    if missing is not None:
        sorted(tmp_path.glob("*.raw"))[missing].unlink()
    selected = Selection([tmp_path])
    assert seconds(selected, 5) == list(range(36))
    assert (format in [each.format for each in selected.of_echoes()]) == (missing is not None)


def test_a_lesser_file_counts_only_until_a_fuller_one_begins(tmp_path):
    record(tmp_path, pings(range(20), 50), ["evd"])
    record(tmp_path, pings(range(10, 20), 50), ["raw"])
    assert seconds(Selection([tmp_path])) == list(range(20))


@pytest.mark.parametrize("recorded_as", ["raw", "evd", "hac"])
@pytest.mark.parametrize("excerpt_as", ["raw", "evd"])
def test_an_excerpt_hides_no_ping_and_repeats_none(original, tmp_path, recorded_as, excerpt_as):
    for path in original.glob(f"*.{recorded_as}"):
        shutil.copy(path, tmp_path)
    for window in Window(at(0), at(3)), Window(at(103), at(105)), Window(at(200), at(209)):
        (file,) = Selection([original], window).of_echoes()
        Converter(excerpt_as, tmp_path, {}).convert(file)
    assert seconds(Selection([tmp_path])) == EVERY
    assert seconds(Selection([tmp_path], Window(at(108), at(201)))) == [108, 109, 200, 201]


def test_recordings_that_overlap_in_part_give_each_ping_once_unless_their_channels_differ(tmp_path):
    record(tmp_path / "a", pings(range(8), 50))
    record(tmp_path / "b", pings(range(5, 20), 50))
    next((tmp_path / "b").glob("*.raw")).rename(tmp_path / "b" / "own.raw")
    other = settings(70)
    (written,) = write_files(registry.by_name("raw").writer(), [configuration(other), ping(at(6), other)])
    (tmp_path / "wbat.raw").write_bytes(written[".raw"])
    selected = Selection([tmp_path])
    assert seconds(selected) == list(range(20))
    assert "wbat.raw" in [each.path.name for each in selected.of_echoes()]


def test_a_backup_adds_no_journal_and_its_open_file_no_pings(folder):
    backup = shutil.copytree(folder, folder / "backup")
    last = max(backup.glob("*.raw"))
    last.with_name(last.name + ".part").write_bytes(last.read_bytes()[:-2000])
    last.unlink()
    tell(folder, "note", text="later", who="watch")
    selected = Selection([folder])
    assert (selected.journals, seconds(selected)) == ([folder], EVERY)


def test_files_outside_the_time_are_not_even_opened(folder, monkeypatch):
    opened, real = [], archive_file.open_input
    monkeypatch.setattr(archive_file, "open_input", lambda path: opened.append(path) or real(path))
    assert seconds(Selection([folder], Window(at(103), at(105)))) == [103, 104, 105]
    assert opened == [sorted(folder.glob("*.raw"))[1]]


@pytest.mark.parametrize("names", ["S-D20240501-T14{:02}00.RAW", "line {}.raw"])
def test_a_sounders_own_files_are_found_by_their_pings_and_not_by_names_in_local_time(
    folder, tmp_path, names
):
    (plain := tmp_path / "plain").mkdir()
    for number, path in enumerate(sorted(folder.glob("*.raw"))):
        shutil.copy(path, plain / names.format(9 - number))
    assert seconds(Selection([plain])) == EVERY
    selected = Selection([plain], Window(at(108), at(150)))
    assert (seconds(selected), len(selected.files)) == ([108, 109], 1)


def test_pings_from_before_a_clock_was_set_back_are_found(tmp_path):
    record(tmp_path, pings([0, 1, 500, 501, 2, 3], 50))
    record(tmp_path, pings([4, 5], 50))
    tell(tmp_path, "clock_step", clock="sounder", seconds=-500.0)
    assert seconds(Selection([tmp_path], Window(at(499), at(600)))) == [500, 501]


def test_a_transect_is_all_its_parts_as_last_corrected_on_the_sounders_clock(folder):
    mark(folder, "T1", 5, 102, id="a", revision=3)
    mark(folder, "wrong", 0, 9, id="a", revision=2)
    mark(folder, "Tværs", 102, 104)
    mark(folder, "T1", 208, None, action="start")
    mark(folder, "T1", 200, 203, id="b")
    mark(folder, "T1", 200, 203, id="b", revision=2, action="withdraw")
    tell(folder, "transect", id="a", revision=4)
    assert seconds(Selection([folder], transect="t1")) == [5, 6, 7, 8, 9, 100, 101, 208, 209]
    assert seconds(Selection(list(folder.glob("*.evd")), transect="TVÆRS")) == [102, 103]
    assert seconds(Selection([folder], Window(end=at(6)), "T1")) == [5, 6]
    with pytest.raises(UsageError, match="no transect 'wrong': the journal has T1, Tværs"):
        Selection([folder], transect="wrong")
    with pytest.raises(UsageError, match="lies outside"):
        Selection([folder], Window(end=at(1)), "T1")


def test_the_ends_of_real_files_give_their_first_and_last_ping(samples):
    for name, kinds in {"raw": ("RAW0", "RAW3"), "hac": ("10030", "10090"), "xtf": ("0", "65")}.items():
        format = registry.by_name(name)
        for path in (samples / name).glob(f"*.{name}"):
            with path.open("rb") as stream:
                stamps = [each.time for each in format.scan(stream) if getattr(each, "kind", "") in kinds]
                stream.seek(0)
                assert format.ping_span(stream) == (stamps[0], stamps[-1])


def test_a_file_that_is_being_written_is_read_to_its_last_whole_ping(folder):
    last = max(folder.glob("*.raw"))
    last.with_name(last.name + ".part").write_bytes(last.read_bytes()[:-30])
    last.unlink()
    selected = Selection([folder], Window(start=at(208)))
    assert seconds(selected) == [208, 209]
    assert "Damage" not in [type(each).__name__ for each in selected.of_echoes()[0].records()]


#: Without a time, in local time on either side of UTC, and in UTC.
FOREIGN_NAMES = ["line", "own-D20240501-T050000", "own-D20240501-T190000", "own-D20240501-T120000"]


@pytest.mark.parametrize("name", FOREIGN_NAMES)
@pytest.mark.parametrize("format", ["evd", "hac", "xtf"])
def test_a_converted_file_goes_by_its_pings_whatever_its_name_says(original, tmp_path, name, format):
    source = shutil.copy(min(original.glob("*.raw")), tmp_path / f"{name}.raw")
    Converter(format, tmp_path / "new", {}).convert(archive_file.File.whole(source))
    assert [each.path for each in Selection([tmp_path]).of_echoes()] == [source]
    assert seconds(Selection([tmp_path / "new"], Window(at(3), at(5)))) == [3, 4, 5]


def test_files_of_one_name_and_other_times_all_count(original, tmp_path):
    for number, format in enumerate(["evd", "hac", "xtf"]):
        shutil.copy(sorted(original.glob(f"*.{format}"))[number], tmp_path / f"line.{format}")
    assert seconds(Selection([tmp_path])) == EVERY


def test_a_change_of_the_recorded_format_hides_no_ping(tmp_path):
    for numbers, format in zip(SETS, ["evd", "hac", "xtf"], strict=True):
        record(tmp_path, pings(numbers, 50), [format])
    assert seconds(Selection([tmp_path])) == EVERY


@pytest.mark.parametrize("name", FOREIGN_NAMES)
def test_the_parts_that_convert_made_of_a_file_give_each_ping_once(tmp_path, name):
    """The pulse changes at the second channel of a ping, so both parts hold some of that time."""
    low, main, longer = settings(18), settings(38), settings(38, pulse_duration=0.002048)
    echoes = [ping(at(n), each) for n in range(6) for each in (low, main if n < 3 else longer)]
    first, second = write_files(registry.by_name("raw").writer(), [configuration(low, main), *echoes])
    (parts := tmp_path / "parts").mkdir()
    (parts / f"{name}.raw").write_bytes(first[".raw"])
    (parts / f"{name}_002.raw").write_bytes(second[".raw"])

    def count():
        return sum(isinstance(r, Ping) for file in Selection([tmp_path]).of_echoes() for r in file.records())

    assert count() == len(echoes)
    (tmp_path / f"{name}.raw").write_bytes(first[".raw"] + second[".raw"])
    assert count() == len(echoes)


def test_a_file_that_tells_no_time_is_not_taken_for_a_repeat(tmp_path):
    (tmp_path / "ruined.raw").write_bytes(b"\xfe" * 600)
    assert [each.path.name for each in Selection([tmp_path]).of_echoes()] == ["ruined.raw"]
