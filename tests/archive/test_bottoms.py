import os

from ek80link.archive import bottoms


def test_a_folder_is_listed_once_for_all_its_files_until_it_changes(tmp_path, monkeypatch):
    listed, listdir = [], os.listdir
    monkeypatch.setattr(os, "listdir", lambda path: listed.append(path) or listdir(path))
    for name in "a.raw", "b.raw", "B.BOT", "c.raw", "c.bot.part":
        (tmp_path / name).touch()
    os.utime(tmp_path, (0, 0))
    found = [bottoms.file_beside(tmp_path / f"{stem}.raw") for stem in "abc"]
    assert (found, len(listed)) == ([None, tmp_path / "B.BOT", tmp_path / "c.bot.part"], 1)
    (tmp_path / "a.OUT").touch()
    assert bottoms.file_beside(tmp_path / "a.raw") == tmp_path / "a.OUT"
