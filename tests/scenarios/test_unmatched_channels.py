import pytest

from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual


@pytest.mark.parametrize(
    ("name", "matches"), [("38 KHZ", True), ("WBT 700038-15 ES38B", True), ("83kHz", False)]
)
async def test_a_setting_for_a_channel_that_is_not_there_gives_a_warning(service, name, matches):
    tables = f'[[sounder.channels]]\nid = "{name}"\n[control.depth]\nchannel = "{name}"'
    recorder = await service(VirtualSounder(channels=1, stopped=True), more=tables).start()
    warnings = [text for text in recorder.status()["warnings"] if "matches no channel" in text]
    await recorder.stop()
    keys = [] if matches else ["sounder.channels id", "control.depth.channel"]
    assert [text.partition(f" '{name}'")[0] for text in warnings] == keys
    assert all("WBT 700038-15 ES38B (38kHz)" in text for text in warnings)
