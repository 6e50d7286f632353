"""Troubles in the simulator reach status, the metrics, the warnings and the journal."""

import asyncio

import pytest

from ek80link.cli.status import render
from ek80link.service.web import metrics
from ek80link.survey.quality import figures
from tests.virtual.sounder import VirtualSounder

RANGE = "range_m = 200"


@pytest.mark.virtual
@pytest.mark.slow
async def test_the_figures_reach_status_the_metrics_and_the_digest(service):
    sounder = VirtualSounder(channels=2, depth=40, bubbles=0.3, sample_interval=0.000256)
    sounder.set("TransceiverMgr/120kHz/ChannelMode", 1)
    recorder = await service(sounder, sounder=RANGE).start()
    await recorder.wait_for_pings(1)
    assert "Quality   cannot tell: too few pings" in render(recorder.status())
    await recorder.wait_for_pings(23)
    status = recorder.status()
    active, passive = status["quality"]
    assert [active["channel"], passive["channel"]] == sounder.channels
    assert (active["noise_db"], passive["noise_db"]) == pytest.approx((-142, -150), abs=0.7)
    assert 0.1 < active["bubble_share"] < 0.6 and active["seabed_share"] == 1 and active["nasc"] > 0
    assert active["cannot_tell"] == {} and passive["nasc"] is None
    assert "? usable to, bubbles, seabed, NASC: cannot tell: the channel does not transmit" in render(status)
    text = metrics.render(recorder._service.status()).decode()
    assert f'quality_bubble_ratio{{channel="{active["channel"]}"}} {active["bubble_share"]}\n' in text
    assert f'quality_bubble_ratio{{channel="{passive["channel"]}"}}' not in text
    quality = recorder._service.quality
    assert [figures(*each) for each in quality.take_tallies().items()] == quality.status()
    assert quality.take_tallies() == {} and recorder.status()["quality"] == status["quality"]
    await recorder.stop()


@pytest.mark.slow
@pytest.mark.virtual
async def test_a_lasting_trouble_is_a_warning_and_is_journalled(service):
    sounder = VirtualSounder(channels=1, depth=60)
    recorder = await service(sounder, sounder=RANGE).start()
    await asyncio.sleep(65)
    before = recorder.status()["warnings"]
    sounder.troubles(noise=10)
    sounder.steer(speed_m_s=6.7)
    await asyncio.sleep(190)
    status = recorder.status()
    await recorder.stop()
    [warning], [line] = set(status["warnings"]) - set(before), recorder.journal("quality_warning")
    assert status["healthy"] and "the ship's higher speed, 13 knots" in warning
    assert (line["channel"], line["trouble"], line["text"]) == (sounder.channels[0], "noise", warning)
