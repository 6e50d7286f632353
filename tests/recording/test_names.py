import re

import pytest

from ek80link.archive import names
from ek80link.errors import UsageError
from ek80link.recording.config import check_prefix
from ek80link.records.times import from_iso


def test_a_name_comes_from_the_first_record():
    time = from_iso("2019-08-22T16:12:21.998872Z")
    assert names.base("ek80link", None, time) == "ek80link-D20190822-T161221"
    assert names.base("ek80link", "gps", time) == "ek80link-gps-D20190822-T161221"


def test_a_source_cannot_leave_the_folder_or_break_the_manifest():
    assert names.base("p", "../a\\b\n" + "é" * 500, 1) == "p-.._a_b_" + "é" * 28 + "-D16010101-T000000"


@pytest.mark.parametrize("suffix", [".raw", ".xyz", ".all"])
def test_names_of_one_second_sort_in_order_with_or_without_punctuation(suffix):
    made = [names.stem("p-D20190822-T161221", serial) + suffix for serial in (0, 1, 2, 10, 999, 1000, 10000)]
    made.append("p-D20190822-T161222" + suffix)
    assert sorted(made) == made
    assert sorted(made, key=lambda name: re.sub(r"\W|_", "", name)) == made
    assert [names.parse(name).serial for name in made] == [0, 1, 2, 10, 999, 1000, 10000, 0]


@pytest.mark.parametrize(
    "name", ["film.mp4.part", "p-D20190822-T161221z000.raw", "p-D20190822-T161221.raw.cut"]
)
def test_other_names_are_not_recordings(name):
    assert names.parse(name) is None


@pytest.mark.parametrize("prefix", ["", "../x", "a/b", "a\\b", ".hidden", "-x", "a\n", "a:b", "x" * 101])
def test_a_bad_prefix_is_refused(prefix):
    with pytest.raises(UsageError, match="cannot start a file name"):
        check_prefix(prefix)


def test_a_cruise_name_is_a_prefix():
    assert check_prefix("Åland 2024_leg-2") == "Åland 2024_leg-2"
