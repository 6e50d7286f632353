"""The service against habits that a real sounder may have and the simulator has only when asked."""

import numpy as np
import pytest

import ek80link
from ek80link.protocol.catalogue import CHANNELS, PLAY_STATE
from ek80link.records import Configuration, Fix, Note, Ping
from ek80link.records.times import seconds
from tests.scenarios.ship import POSITION, shallow
from tests.virtual.service import until

pytestmark = pytest.mark.virtual

SHORT = "range_m = 50"


async def finish(recorder, sounder):
    """Stop the sounder and then the service. Gives its last status."""
    sounder.set(PLAY_STATE, "Stopped")
    status = recorder.status()
    await recorder.stop()
    return status


@pytest.mark.parametrize("notifications", ["stamped", "unstamped"])
async def test_a_change_whose_notification_is_lost_for_good_is_not_missed(service, notifications):
    sounder = shallow(channels=1, retransmit=False, notifications=notifications)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(3)
    value = np.float64(200).tobytes()
    # Only the change by itself: lost with an announcement, an unstamped one cannot be placed.
    sounder.drop(lambda sent: sent.port == "notifications" and value in sent.data and len(sent.data) < 64)
    sounder.set("TransceiverMgr/38kHz/TransmitPower", 200)
    await recorder.wait_for_pings(20)
    await finish(recorder, sounder)
    pings = recorder.records(Ping)
    # The transmit pulse is in the samples themselves.
    weak = [bool(each.power[:8].max() < pings[0].power[:8].max() - 3) for each in pings]
    assert any(weak) and [each.settings.transmit_power == 200 for each in pings] == weak


@pytest.mark.parametrize("notifications", ["never", "refused"])
@pytest.mark.slow
async def test_a_sounder_that_notifies_nothing_has_its_settings_read(service, notifications):
    sounder = shallow(interval=0.5, dialect="spec", notifications=notifications)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(2)
    sounder.set("TransceiverMgr/38kHz/PulseLength", 0.000512)
    await recorder.wait_for_pings(10)
    assert any("does not notify" in text for text in (await finish(recorder, sounder))["warnings"])
    pings = recorder.records(Ping)
    assert {each.settings.frequency for each in pings} == {38000, 120000}
    # A shorter pulse has shorter samples. The ping that was under way at the change may go either way.
    first, *rest = (each for each in pings if each.settings.frequency == 38000)
    short = [len(each.power_counts) > len(first.power_counts) for each in rest]
    said = [each.settings.pulse_duration == 0.000512 for each in rest]
    assert short[-1] and np.not_equal(short, said).sum() <= 1


@pytest.mark.parametrize(("ping_time", "late"), [("never", 0), ("exact", 0.5), ("inexact", 0)])
@pytest.mark.slow
async def test_however_pings_are_announced_they_have_a_position_and_none_is_missed(service, ping_time, late):
    sounder = shallow(interval=0.25, stopped=True, ping_time=ping_time)
    sounder.delay_notifications(late)
    recorder = await service(sounder, sounder=SHORT).start()
    sounder.set(PLAY_STATE, "Running")
    await recorder.wait_for_pings(24)
    status = await finish(recorder, sounder)
    assert not recorder.journal("gap") and not status["alarms"]
    assert len({fix.latitude for fix in recorder.records(Fix)}) >= 18
    assert any("does not announce" in text for text in status["warnings"]) == (ping_time != "exact")


async def test_a_sounder_that_listens_far_beyond_our_range_misses_no_ping_and_shifts_no_sensor(service):
    sounder = shallow(interval=7, channels=1, stopped=True)
    sounder.delay_data(lambda *_: 6.0)
    recorder = await service(sounder, sounder=SHORT).start()
    sounder.set(PLAY_STATE, "Running")
    await until(lambda: sounder.pings)
    sounder.set(PLAY_STATE, "Stopped")
    await until(recorder.ping_count)
    status = await finish(recorder, sounder)
    assert not recorder.journal("gap") and not status["alarms"]
    assert status["clock"] == {"offset_s": pytest.approx(0, abs=0.5), "shift_s": 0}


async def with_a_slow_channel(service):
    """Its data is two seconds late, and lost at the fourth ping. Every file is due as soon as it opens."""
    sounder = shallow(interval=2.5, stopped=True)
    slow = sounder.channels[0]
    sounder.delay_data(lambda _, channel: 0 if channel != slow else None if len(sounder.pings) == 4 else 2)
    recorder = await service(sounder, sounder=SHORT, recording="rotate_minutes = 0.005").start()
    sounder.set(PLAY_STATE, "Running")
    await until(lambda: recorder.ping_count() >= 4)
    await finish(recorder, sounder)
    return recorder, sounder.pings, slow


async def test_a_channel_that_comes_seconds_after_the_others_shares_their_file_and_is_missed(service):
    recorder, times, slow = await with_a_slow_channel(service)
    assert [(gap["start_ticks"], gap["channel"]) for gap in recorder.journal("gap")] == [(times[3], slow)]
    assert not any(each.angles_lost for each in recorder.records(Ping))
    files = [
        [each.time for each in ek80link.read(path) if isinstance(each, Ping)]
        for path in recorder.files(".raw")
    ]
    assert [times[1]] * 2 in files and [times[2]] * 2 in files


async def test_a_slow_channel_shares_the_file_also_after_it_has_missed_a_ping(service):
    recorder, times, _ = await with_a_slow_channel(service)
    # The first ping is split: its slow channel had yet to be measured.
    assert len(recorder.files(".raw")) <= len(times) + 1


async def test_a_ping_that_turns_up_after_it_was_given_up_is_recorded_and_its_gap_withdrawn(service):
    sounder = shallow(interval=0.3, channels=1, stopped=True)
    sounder.delay_data(lambda *_: 4.0 if len(sounder.pings) == 5 else 0)
    recorder = await service(sounder, sounder=SHORT).start()
    sounder.set(PLAY_STATE, "Running")
    withdrawn = await recorder.wait_for("gap_withdrawn")
    await finish(recorder, sounder)
    assert withdrawn["start_ticks"] == recorder.journal("gap")[0]["start_ticks"] == sounder.pings[4]
    assert [each.time for each in recorder.records(Ping)].count(sounder.pings[4]) == 1


@pytest.mark.slow
async def test_a_channel_that_never_sends_angles_or_a_bottom_makes_no_storm_of_notes(service):
    sounder = shallow(dialect="spec")
    single = sounder.channels[0]
    sounder.delay_data(lambda kind, channel: 0 if channel != single or kind in ("Power", "Sv") else None)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(40)
    status = await finish(recorder, sounder)
    assert sum(each.angles_lost for each in recorder.records(Ping)) < 10
    assert all(
        each.angle_counts is not None for each in recorder.records(Ping)[-8:] if each.channel != single
    )
    assert any("no angles" in text for text in status["warnings"]) and len(recorder.files(".raw")) <= 2


async def test_angles_refused_on_a_channel_of_unknown_beam_type_are_no_alarm(service):
    sounder = shallow(dialect="spec", single_beams=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(5)
    assert not (await finish(recorder, sounder))["alarms"]


async def test_water_from_a_live_sensor_makes_no_storm_of_files_or_journal_lines(service):
    sounder = shallow()
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(2)
    name = "OwnShip/EnvironmentData/Temperature"
    usual = sounder.get(name)
    for step in range(12):
        sounder.set(name, usual + 0.01 * (step % 5))
        await recorder.wait_for_pings(1)
    sounder.set(name, usual + 3)
    await recorder.wait_for_pings(3)
    await finish(recorder, sounder)
    assert [each.environment.temperature for each in recorder.records(Configuration)] == [usual, usual + 3]
    assert len(recorder.journal("setting_changed")) < 5


@pytest.mark.parametrize("notified", [True, False])
async def test_a_channel_list_that_is_empty_while_the_sounder_starts(service, notified):
    sounder = shallow()
    sounder.force(CHANNELS, [])
    recorder = await service(sounder, sounder=SHORT).start()
    assert "no_channels" in recorder.status()["alarms"]
    sounder.force(CHANNELS, None, notify=notified)
    await recorder.wait_for_pings(3)
    assert not (await finish(recorder, sounder))["alarms"]
    assert len(recorder.journal("connected")) == 2


async def test_a_channel_list_that_is_notified_in_another_form_does_not_end_the_connection(service):
    sounder = shallow()
    recorder = await service(sounder, sounder=SHORT).start()
    sounder.force(CHANNELS, [";".join(sounder.channels)])
    sounder.force(CHANNELS, None, notify=False)
    await recorder.wait_for_pings(10)
    await finish(recorder, sounder)
    assert not recorder.journal("disconnected")


async def test_a_sounder_that_ignores_repeated_requests_is_subscribed_to_under_loss(service):
    sounder = shallow(repeats="ignore", loss=0.05, channels=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(3)
    await recorder.stop()
    assert not recorder.journal("disconnected")


async def test_odd_and_absent_parameters_cost_no_ping(service):
    sounder = shallow(
        channels=3, stopped=True, absent=("SaCorrection", "Salinity", "TransducerName", "Heave")
    )
    first, second, third = (f"TransceiverMgr/{channel}/" for channel in sounder.channels)
    recorder = await service(sounder, sounder=SHORT).start()
    sounder.set(PLAY_STATE, "Running")
    for name, value in (
        (first + "ChannelMode", 1),
        (first + "TransmitPower", 0.0),
        (second + "PulseForm", 1),
        (third + "Gain", float("nan")),
        (third + "SampleInterval", 0.0),
        ("OwnShip/EnvironmentData/Temperature", -999.0),
    ):
        sounder.force(name, value)
        await recorder.wait_for_pings(2)
    status = await finish(recorder, sounder)
    assert len(recorder.records(Ping)) == 3 * len(sounder.pings)
    assert "format_failed" not in status["alarms"] and not recorder.journal("settings_late")


@pytest.mark.slow
async def test_a_position_that_freezes_under_way_is_not_passed_off_and_is_warned_of(service):
    sounder = shallow(channels=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(3)
    for name in POSITION:
        sounder.force(name, sounder.get(name))
    await recorder.wait_for("no_position")
    assert any("no position" in text for text in (await finish(recorder, sounder))["warnings"])
    assert seconds(recorder.records(Ping)[-1].time - recorder.records(Fix)[-1].time) > 4
    assert any("no position" in note.text for note in recorder.records(Note))
