"""The measures against echopype's noise, and against what the echograms of real recordings show."""

import json
from collections import defaultdict

import pytest

import ek80link
from ek80link.survey.located import Locator
from ek80link.survey.quality import noise
from ek80link.survey.quality.block import Block, Row
from ek80link.survey.quality.trace import trace_of
from tests.survey.quality.scene import figures_of


def channels(path):
    locator, found = Locator(), defaultdict(list)
    for ping in [each for record in ek80link.read(path) for each in locator.take(record)] + locator.flush():
        found[ping.channel].append(ping)
    return found


def test_the_noise_is_echopypes(samples):
    reference = json.loads((samples / "science/echopype_integration_ek60.json").read_text())
    pings, theirs = channels(samples / "raw" / reference["file"]), reference["background_noise"]["db_at_1m"]
    for channel, (first, second, last) in zip(reference["channel"], theirs, strict=True):
        ours = [figures_of(pings[channel][start : start + 20]).noise_sv_db for start in (0, 20)]
        assert ours == pytest.approx([first, second], abs=0.02)
        # Two pings are too few for a figure, but the method is the same.
        rest = pings[channel][40:]
        block = Block([Row.of(each, trace_of(each.echo)) for each in rest])
        assert noise.background(block).sv_db == pytest.approx(last, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "weak", "struck"),
    [
        # Spikes all over the three higher channels, and faint ones at 18 kHz.
        ("raw/ek60_D20070724-T042400.raw", [0] * 4, [0.28, 1, 0.97, 0.97]),
        # Passive, with three single spikes.
        ("raw/ek60_DY1801-D20180211-T164025.raw", [None] * 5, [0, 0.028, 0, 0, 0.056]),
        # Another sounder's long pulses cross 38 and 70 kHz only.
        ("raw/ek80_wbt5_power_D20190822-T161221.raw", [0] * 5, [0, 0.6, 0.8, 0, None]),
        ("raw/ek80_gpt1_power.raw", [0], [0.375]),
        ("raw/ek80_wbttube2_power_a.raw", [0, 0], [0, 0]),
        ("raw/ek80_wbtmini_fm_3sector.raw", [None] * 2, [None] * 2),
        # On the shelf, with fish and a school. Six pings drop out at 38 kHz, and one of them at 120 kHz too.
        ("hac/D20150510-T202221.hac", [6 / 300, 1 / 315], [0, None]),
    ],
)
def test_real_recordings_show_what_their_echograms_do(samples, name, weak, struck):
    found = [figures_of(pings) for pings in channels(samples / name).values()]
    assert [each.bubble_share for each in found] == pytest.approx(weak, abs=0.001)
    assert [each.interference_share for each in found] == pytest.approx(struck, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ek80_gpt1_power.raw", "ek80_wbtmini_fm_3sector.raw"])
def test_a_real_seabed_with_no_detections_gives_no_nasc(samples, name):
    for pings in channels(samples / "raw" / name).values():
        assert "not detected" in figures_of(pings).cannot_tell["nasc"]
