"""The journal's text."""

import contextlib
import threading

import ek80link
from ek80link.archive import journal
from ek80link.recording.disk.folder import Folder
from ek80link.recording.journal import JournalFile
from ek80link.runtime.clock import SYSTEM_CLOCK
from ek80link.runtime.events.service import NoteAdded


def write(path, *texts):
    file = JournalFile(SYSTEM_CLOCK, threading.Event())
    for text in texts:
        file(NoteAdded(text, "Åse"))
    with contextlib.closing(Folder(path)) as folder:
        file.flush([folder])
    return (path / "journal.jsonl").read_bytes()


def test_text_is_there_for_grep_and_no_character_breaks_a_line(tmp_path):
    texts = ["blåst 調査 🐟", "a\u2028b\u2029c\x85d\x1ce\r\n", "file\udce5name", "\\\ud800", "\x9b2J\u202e"]
    lines = write(tmp_path, *texts).decode().splitlines()
    assert len(lines) == len(texts) and all(line.isprintable() for line in lines)
    assert texts[0] in lines[0]
    assert [line["text"] for line in journal.read(tmp_path)] == texts
    assert [record.fields["text"] for record in ek80link.read(tmp_path / "journal.jsonl")] == texts


def test_a_line_that_is_torn_inside_a_character_is_passed_over_and_then_mended(tmp_path):
    whole = write(tmp_path, "før", "調査")
    (tmp_path / "journal.jsonl").write_bytes(whole[: whole.index("査".encode()) + 1])
    assert [line["text"] for line in journal.read(tmp_path)] == ["før"]
    assert "調\ufffd" in write(tmp_path, "etter").decode()
    assert [line["event"] for line in journal.read(tmp_path)] == ["note", "journal_mended", "note"]
    # A reader of the journal's end may begin inside a character too.
    size = len(write(tmp_path, "調査", "sist"))
    ends = [[line.get("text") for line in journal.read(tmp_path, last_bytes=n)] for n in range(150, size)]
    assert {each[-1] for each in ends} == {"sist"}
