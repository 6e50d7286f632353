import pytest


@pytest.mark.parametrize(
    ("name", "matches"), [("38 KHZ", True), ("WBT 700038-15 ES38B", True), ("83kHz", False)]
)
def test_a_setting_for_a_channel_that_is_not_there_gives_a_warning(simulator, service, name, matches):
    tables = f'[[sounder.channels]]\nid = "{name}"\n[control.depth]\nchannel = "{name}"'
    recorder = service(simulator("--channels", 1, "--stopped").address, more=tables).start()
    warnings = [text for text in recorder.status()["warnings"] if "matches no channel" in text]
    recorder.stop()
    keys = [] if matches else ["sounder.channels id", "control.depth.channel"]
    assert [text.partition(f" '{name}'")[0] for text in warnings] == keys
    assert all("WBT 700038-15 ES38B (38kHz)" in text for text in warnings)
