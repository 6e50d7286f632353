import warnings

import pytest

from ek80link.archive.read import DamageWarning, read
from ek80link.errors import Ek80linkError, FormatError
from ek80link.records import Bottom, Damage, Fix, Ping, Sentence
from tests.recording.support import CHANNELS, at, pings, record, records_in
from tests.support import ping
from tests.tools.file_commands import damage


@pytest.fixture
def raw(tmp_path):
    record(tmp_path, pings(range(8), count=500))
    return next(tmp_path.glob("*.raw"))


def test_the_format_is_told_by_content_and_sentences_are_decoded(raw):
    with warnings.catch_warnings(action="error"):
        records = list(read(str(raw.rename(raw.with_name("survey.txt")))))
    assert sum(isinstance(each, Ping) for each in records) == 16
    fix = next(number for number, each in enumerate(records) if isinstance(each, Fix))
    assert isinstance(records[fix - 1], Sentence)
    assert records[fix].latitude == pytest.approx(60)


def test_damage_warns_once_even_if_the_caller_only_looks_for_pings(raw):
    for back in (9000, 20_000):
        damage(raw, raw.stat().st_size - back, 2500)
    with pytest.warns(DamageWarning, match=r"damaged bytes at offset \d+") as caught:
        records = list(read(raw))
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert sum(isinstance(each, Damage) for each in records) == 2
    assert 12 <= sum(isinstance(each, Ping) for each in records) < 16


def test_a_damaged_bot_is_named(raw):
    bot = raw.with_suffix(".bot")
    bot.write_bytes(bot.read_bytes()[:-5])
    with pytest.warns(DamageWarning, match=f"in {bot.name}"):
        assert sum(isinstance(each, Bottom) for each in read(raw)) == 14


def test_a_real_bot_is_merged_after_each_ping(samples):
    echoes = [
        each for each in read(samples / "raw/ek60_D20070724-T042400.raw") if isinstance(each, Ping | Bottom)
    ]
    assert [type(each) for each in echoes] == ([Ping] * 4 + [Bottom] * 4) * 36
    assert all(len({each.time for each in echoes[start : start + 8]}) == 1 for start in range(0, 288, 8))


def test_channels_that_ping_in_turn_get_no_false_gaps_in_their_bottoms(tmp_path):
    turns = [(at(number), CHANNELS[number % 2], None if number == 3 else 30.0) for number in range(6)]
    record(
        tmp_path,
        [
            each
            for time, own, depth in turns
            for each in (ping(time, own), Bottom(time, own.channel.id, depth))
        ],
    )
    found = [
        (each.time, each.channel, each.depth) for each in records_in(tmp_path) if isinstance(each, Bottom)
    ]
    assert found == [(time, own.channel.id, depth) for time, own, depth in turns]


def test_what_cannot_be_read_is_refused_at_the_call(tmp_path):
    (tmp_path / "empty.raw").touch()
    (tmp_path / "letter.raw").write_text("Dear captain,\n")
    with pytest.raises(FormatError, match=r"empty\.raw: the file is empty"):
        read(tmp_path / "empty.raw")
    with pytest.raises(FormatError, match="none of the known formats"):
        read(tmp_path / "letter.raw")
    with pytest.raises(Ek80linkError, match="a folder"):
        read(tmp_path)
    with pytest.raises(FileNotFoundError):
        read(tmp_path / "absent.raw")
