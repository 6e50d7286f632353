import io
import json

import pytest

from ek80link.formats.text import jsonl
from ek80link.records import Bottom, Damage, Delivery
from tests.support import T0, write_files

GOOD = b'{"time": "2024-05-01T12:00:00Z", "event": "gap"}\n'


def test_a_delivery_is_one_line_with_its_exact_time():
    delivery = Delivery(T0 + 1, 'a "name"\n', "BottomDetection", Bottom(T0 + 1, "38", float("nan")))
    (files,) = write_files(jsonl.FORMAT.writer(), [Bottom(T0, "38", 1.0), delivery])
    (line,) = files[".jsonl"].splitlines()
    entry = json.loads(line)
    assert (entry["v"], entry["name"], entry["ticks"], entry["result"]["depth"]) == (
        1,
        delivery.name,
        T0 + 1,
        None,
    )
    assert jsonl.FORMAT.sniff(line)
    assert [(each.time, each.kind) for each in jsonl.read(io.BytesIO(line))] == [(T0 + 1, "Bottom")]


def test_as_an_editor_saves_it():
    data = b"\xef\xbb\xbf" + GOOD.replace(b"\n", b"\r\n\r\n") + GOOD.strip()
    assert jsonl.FORMAT.sniff(data)
    assert [(each.time, each.kind) for each in jsonl.read(io.BytesIO(data))] == [(T0, "gap")] * 2


@pytest.mark.parametrize(
    "bad", [b'{"time": "20\n', b"[1]\n", b"\xff\n\n", bytes(9), b"[" * 100_000 + b"\n"], ids=len
)
def test_damage_is_skipped_with_its_offset(bad):
    first, damage, last = jsonl.scan(io.BytesIO(GOOD + bad + GOOD))
    assert damage == Damage(0, len(GOOD), len(bad), "not a whole JSON object")
    assert (first.offset, last.offset) == (0, len(GOOD + bad))
