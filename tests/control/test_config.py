import re
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import ValidationError

from ek80link.control.config import ControlConfig
from ek80link.control.intervals import format_interval, parse_interval
from ek80link.errors import UsageError
from ek80link.service.config import tables


@pytest.mark.parametrize(
    ("text", "interval"),
    [("500ms", 0.5), (" 1.5 S ", 1.5), (".25s", 0.25), ("1001ms", 1.001), ("MAX", "max"), ("Auto", "auto")],
)
def test_intervals_are_read_and_written(text, interval):
    assert parse_interval(text) == interval
    assert parse_interval(format_interval(interval)) == interval


@pytest.mark.parametrize(
    "text", ["", "-1s", "0ms", "nans", "1e3ms", "5m", "1,5s", "9999999999s", "9" * 10**6]
)
def test_other_text_is_refused(text):
    with pytest.raises(UsageError, match="interval"):
        parse_interval(text)


def test_a_bare_number_is_ambiguous():
    with pytest.raises(UsageError, match="500ms or 500s"):
        parse_interval("500")


def test_parsing_an_interval_loads_nothing_heavy():
    code = "import sys, ek80link.control.intervals; print({'numpy', 'pydantic', 'lxml'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"interval": 0.5}, "ambiguous"),
        ({"interval": "100ms", "min_interval": "1s"}, "outside"),
        ({"interval": "max", "min_interval": "1s"}, "outside"),
        ({"min_interval": "2s", "max_interval": "1s"}, "must not be over"),
        ({"min_interval": "auto"}, "write a time"),
        ({"max_interval": "1s", "auto": {"fallback": "2s"}}, "fallback"),
        ({"auto": {"hysteresis_m": 60}}, "below_seabed_m"),
        ({"auto": {"margin_m": float("nan")}}, "margin_m"),
        ({"duty_cycle": {"every_minutes": 10, "on_minutes": 10}}, "under every_minutes"),
        ({"soft_start": {"steps": [{"percent": 50, "seconds": 1}, {"percent": 5, "seconds": 1}]}}, "rising"),
        ({"outputs": [{"sentence": "DPT", "to": "127.0.0.1"}]}, "HOST:PORT"),
        ({"presets": {"empty": {}}}, "at least 1"),
        ({"intervall": "1s"}, "intervall"),
    ],
)
def test_a_wrong_table_says_why(table, complaint):
    with pytest.raises(ValidationError, match=complaint):
        ControlConfig(**table)


def test_a_depth_source_is_a_name_or_a_table():
    settings = ControlConfig(depth={"sources": ["Sounder", {"name": "m3", "transducer_depth_m": 2}, "nav"]})
    assert settings.feed_names() == ["m3", "nav"]


def test_the_manuals_examples_load(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/reference/config.md").read_text(encoding="utf-8")
    feeds = "".join(
        f'[[{kind}]]\nname = "{name}"\nurl = "udp://127.0.0.1:{port}"\n'
        for kind, name, port in (("sensors", "nav", 10110), ("multibeam", "m3", 20002))
    )
    examples = "".join(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)).replace('"DPT"', '"dpt"')
    (tmp_path / "reserve.geojson").write_text('{"type": "Point", "coordinates": [5, 60]}')
    path = tmp_path / "ek80link.toml"
    path.write_text(
        f'[sounder]\nhost = "127.0.0.1"\n[recording]\ndirectory = "data"\n{feeds}{examples}', "utf-8"
    )
    control = tables.load(path).control
    assert (control.interval, control.outputs[0].sentence) == ("auto", "DPT")
    assert control.presets["calibration"]["TransceiverMgr/38kHz/TransmitPower"] == 1000
