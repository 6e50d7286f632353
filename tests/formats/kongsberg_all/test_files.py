import io
from itertools import accumulate

import pytest

from ek80link.formats.base import Frame
from ek80link.formats.kongsberg_all import FORMAT, Decoder
from ek80link.records import Damage, MultibeamDatagram, Swath
from tests.formats.kongsberg_all import m3
from tests.support import write_files


def split_wherever_allowed(datagrams):
    writer, decoder, files = FORMAT.writer(), Decoder("m3"), []
    for data in datagrams:
        record = decoder.records(data)[0]
        if not files or writer.can_split(record):
            writer.end()
            files.append(io.BytesIO())
            writer.begin({".all": files[-1]}, record)
        writer.write(record)
    return [[record.data for record in m3.read(file.getvalue(), MultibeamDatagram)] for file in files]


@pytest.mark.parametrize("order", "<>")
def test_a_file_is_the_datagrams_behind_their_lengths(order):
    data = m3.file_of(m3.line(order=order), order)
    assert FORMAT.sniff(data)
    assert len(m3.read(data, Swath)) == 3
    assert write_files(FORMAT.writer(), m3.read(data)) == [{".all": data}]


def test_lengths_in_the_other_byte_order():
    assert len(m3.read(m3.file_of(m3.line(order=">"), "<"), Swath)) == 3


def test_each_file_opens_with_the_latest_settings_and_holds_whole_pings():
    files = split_wherever_allowed(m3.line(pings=4)[:-2])
    assert files[-3:] == [[m3.installation(), m3.runtime(3), *m3.ping(counter)] for counter in (2, 3, 4)]


def test_a_new_line_does_not_repeat_the_old_one():
    new = [m3.installation("WLZ=1,"), m3.runtime(9)]
    assert split_wherever_allowed([*m3.line(), *new])[-1] == new


def test_motion_between_n_and_x_is_no_place_to_split():
    sent = [m3.ranges(1), m3.motion(500), m3.depths(1), m3.ranges(2, ms=50), m3.depths(2, ms=50)]
    assert split_wherever_allowed(sent) == [sent[:3], sent[3:]]


def test_files_still_rotate_while_the_sonar_is_idle():
    files = split_wherever_allowed([*m3.ping(1), *(m3.clock(ms=1000 * second) for second in range(1, 5))])
    assert files[-1] == [m3.clock(ms=4000)]


@pytest.mark.slow
def test_a_file_cut_at_any_byte_gives_its_whole_datagrams():
    datagrams = m3.line(pings=1)
    data, ends = m3.file_of(datagrams), list(accumulate(len(each) + 4 for each in datagrams))
    for cut in range(len(data)):
        whole = [end for end in ends if end <= cut]
        assert [record.data for record in m3.read(data[:cut], MultibeamDatagram)] == datagrams[: len(whole)]
        assert sum(damage.length for damage in m3.read(data[:cut], Damage)) == cut - max(whole, default=0)


def test_damage_is_skipped_and_placed():
    before, after = m3.file_of(m3.ping(1)), m3.file_of(m3.ping(2))
    data = before + after[:20] + bytes(range(256)) + after
    (damage,) = m3.read(data, Damage)
    assert (damage.offset, damage.length) == (len(before), 276)
    assert len(m3.read(data, Swath)) == 2


def test_a_wrong_checksum_is_reported_and_a_blank_runtime_footer_is_not():
    wrong = m3.depths()[:-2] + b"\x01\x01"
    data = m3.file_of([m3.runtime()[:-3] + bytes(3), wrong, m3.clock()])
    found = list(FORMAT.scan(io.BytesIO(data)))
    assert [each.kind for each in found if isinstance(each, Frame)] == ["R", "X", "C"]
    damage = [Damage(0, 56, len(wrong) + 4, "wrong checksum")]
    assert [each for each in found if isinstance(each, Damage)] == m3.read(data, Damage) == damage
