"""A real recording over real UDP, at eight times its pace."""

import pytest

from tests.integration.harness import cli, until
from tests.scenarios.test_real_data import MAX_SAMPLES, WBT5, raw3


@pytest.mark.slow
def test_every_ping_is_recorded_bit_for_bit_under_its_own_time(samples, simulator, service):
    original = samples / "raw" / f"{WBT5}.raw"
    cut = {key: tuple(part[: 2 * MAX_SAMPLES] for part in parts) for key, parts in raw3(original).items()}
    sounder = simulator("--replay", original, "--stopped", "--speed", 8)
    recorder = service(sounder.address, sounder="range_m = 1500").start()
    cli("start", "--host", sounder.address)
    until(lambda: sum(each["pings"] for each in recorder.status()["channels"]) == len(cut), "the replay")
    recorder.stop()
    (ours,) = recorder.files(".raw")
    assert raw3(ours) == cut
    assert not recorder.journal("gap")
    cli("verify", recorder.data)
