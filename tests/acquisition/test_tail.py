"""Reading a .raw as it grows."""

from hypothesis import given, settings
from hypothesis import strategies as st

from ek80link.acquisition.own_files import tail
from ek80link.formats.raw.layout import datagram


def datagrams(count, size=40):
    return [datagram(b"XML0", 1, b"<x/>"), *(datagram(b"RAW3", n, bytes(size)) for n in range(2, count + 1))]


def read(path, steps, start=0):
    """The times of what is read while the file goes through these contents."""
    steps = iter(steps)
    path.write_bytes(next(steps))

    def wait(error, found_more):
        if found_more:
            return True
        step = next(steps, None)
        return step is not None and path.write_bytes(step) >= 0

    return [time for _, _, time, _ in tail.Tail(path, start, wait).datagrams()]


@settings(max_examples=40)
@given(st.lists(st.integers(0, 700)), st.booleans())
def test_each_datagram_comes_once_however_the_file_grows(tmp_path_factory, cuts, zeros):
    whole = b"".join(datagrams(12))
    steps = [whole[:cut].ljust(len(whole) * zeros, b"\0") for cut in sorted(cuts)]
    assert read(tmp_path_factory.mktemp("tail") / "a.raw", [*steps, whole]) == list(range(1, 13))


def test_a_datagram_may_be_longer_than_a_read(tmp_path):
    assert read(tmp_path / "a.raw", [b"".join(datagrams(3, 2 * tail.READ_BYTES))]) == [1, 2, 3]


def test_old_samples_are_passed_over_but_not_the_header(tmp_path):
    assert read(tmp_path / "a.raw", [b"".join(datagrams(6))], start=100) == [1, 4, 5, 6]


def test_a_reader_that_is_far_behind_goes_on_near_the_end(tmp_path, monkeypatch):
    monkeypatch.setattr(tail, "MAX_BEHIND_BYTES", 1000)
    monkeypatch.setattr(tail, "KEPT_BYTES", 130)
    assert read(tmp_path / "a.raw", [b"".join(datagrams(50))]) == [1, 49, 50]


def test_damage_is_passed_over_once_the_file_has_grown_well_beyond_it(tmp_path):
    first, *rest = datagrams(4, tail.UNSETTLED_BYTES // 2)
    assert read(tmp_path / "a.raw", [first + b"junk" * 9 + first + b"".join(rest)]) == [1, 1, 2, 3, 4]


def test_it_ends_when_another_file_takes_the_name(tmp_path):
    other = b"".join(datagram(b"XML0", 7, bytes(40)) for _ in range(9))
    assert read(tmp_path / "a.raw", [b"".join(datagrams(2)), other]) == [1, 2]
