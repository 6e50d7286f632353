"""What the service measures of its sounder, and what it says while it has to assume."""

import asyncio
import math
import random

import pytest

import ek80link
from ek80link.acquisition.settings import names
from ek80link.protocol.catalogue import CHANNELS, PLAY_STATE
from ek80link.records import Bottom, Configuration, Note, Ping
from tests.scenarios.ship import shallow

pytestmark = pytest.mark.virtual

RANGE = "range_m = 60\n"
EVD = 'formats = ["raw", "evd"]'


async def record(recorder, pings):
    """Gives the status after so many more pings."""
    await recorder.wait_for_pings(pings)
    status = recorder.status()
    await recorder.stop()
    return status


def ranges(recorder):
    """Of the seabed from the transducer, as an EVD has it."""
    return [each.depth for each in recorder.records(Bottom, ".evd")]


def remarks(recorder):
    """Of each file."""
    return [" ".join(each.remarks) for each in recorder.records(Configuration)]


def channel(name, **keys):
    return "\n".join([f'[[sounder.channels]]\nid = "{name}"', *(f"{k} = {v}" for k, v in keys.items()), ""])


@pytest.mark.parametrize("datum", ["transducer", "surface"])
async def test_either_datum_gives_the_true_seabed_from_the_first_ping(service, datum):
    # The sounder's own transducer depth counts, not that of the config file.
    table = RANGE + channel("38kHz", offset_m=[0, 0, 7])
    recorder = await service(shallow(channels=1, bottom_datum=datum), sounder=table, recording=EVD).start()
    status = await record(recorder, 5)
    assert ranges(recorder) == pytest.approx([40] * len(recorder.records(Ping)), abs=0.2)
    assert (status["alarms"], status["warnings"], len(recorder.files(".raw"))) == ({}, [], 1)
    assert [line["datum"] for line in recorder.journal("bottom_datum")] == [datum]


@pytest.mark.parametrize(("setting", "true"), [("transducer", "surface"), ("surface", "transducer")])
async def test_a_setting_that_the_echo_contradicts_is_an_alarm_and_is_in_the_files(service, setting, true):
    recorder = await service(shallow(bottom_datum=true), sounder=f'{RANGE}bottom_datum = "{setting}"').start()
    status = await record(recorder, 4)
    assert f"depths count from the {true}" in status["alarms"]["bottom_datum_wrong"]
    assert status["alarms"]["bottom_datum_wrong"] in remarks(recorder)[-1]


async def test_what_is_assumed_is_said_until_the_echo_tells_and_then_owned_up_to(service):
    sounder = shallow(channels=1, bottom_datum="surface")
    # A depth that comes after its ping has gone cannot be set beside the echo.
    sounder.set("AcousticDeviceSynchroniser/Interval", 1000)
    sounder.delay_data(lambda kind, _: 0.7 if kind == "BottomDetection" else 0)
    recorder = await service(sounder, sounder=RANGE, recording=EVD).start()
    await recorder.wait_for_pings(3)
    assert "assumed to count from the transducer" in " ".join(recorder.status()["warnings"])
    sounder.delay_data(None)
    assert not (await record(recorder, 16))["warnings"]
    assert "assumed to count from the transducer" in remarks(recorder)[1]
    assert "assumed" not in remarks(recorder)[-1] and ranges(recorder)[-1] == pytest.approx(40, abs=0.2)
    assert sum("taken as from the transducer" in each.text for each in recorder.records(Note)) == 1


async def test_a_depth_that_cannot_be_converted_is_kept_and_warned_of(service):
    sounder = shallow(channels=1, bottom_datum="surface", absent="TransducerDepth")
    more = 'formats = ["raw", "xyz"]'
    recorder = await service(sounder, sounder=RANGE, recording=more).start()
    (warning,) = (await record(recorder, 4))["warnings"]
    assert "depths from the surface cannot be converted" in warning
    assert recorder.records(Bottom, ".xyz")[-1].depth == pytest.approx(45, abs=0.2)


@pytest.mark.parametrize(("keel", "datum"), [(0, "surface"), (6, "transducer")])
async def test_samples_from_the_surface_are_an_alarm_and_do_not_mislead_the_datum(service, keel, datum):
    sounder = shallow(sample_origin="surface", bottom_datum=datum, stopped=True)
    sounder.set(names.KEEL, keel)
    recorder = await service(sounder, sounder=RANGE, recording=EVD).start()
    sounder.set(PLAY_STATE, "Running")
    alarms = (await record(recorder, 4))["alarms"]
    assert list(alarms) == ["samples_from_surface"]
    assert f"every echo is {5 + keel}.0 m too deep" in (text := alarms["samples_from_surface"])
    assert all(text in each for each in remarks(recorder))
    assert text in [each.text for each in recorder.records(Note)]
    assert ranges(recorder)[-1] == pytest.approx(40, abs=0.2)


async def test_another_range_correction_is_not_taken_for_samples_from_the_surface(service):
    recorder = await service(shallow(range_correction=2.0), sounder=RANGE).start()
    assert not (await record(recorder, 2))["alarms"]


async def test_a_channel_on_the_keel_follows_it_also_through_a_reconnect(service):
    sounder = shallow(channels=1, bottom_datum="surface")
    table = RANGE + channel("38kHz", drop_keel="true")
    recorder = await service(sounder, sounder=table, recording=EVD).start()
    await recorder.wait_for_pings(4)
    sounder.set(names.KEEL, 3)
    await recorder.wait_for_pings(2)
    sounder.restart()
    await recorder.wait_for("subscribed", 2)
    assert not (await record(recorder, 2))["warnings"]
    depths = [each.transducer_depth(sounder.channels[0]) for each in recorder.records(Configuration)]
    assert (depths[0], set(depths[1:])) == (5, {8})
    assert ranges(recorder) == pytest.approx([40] * len(ranges(recorder)), abs=0.2)


@pytest.mark.parametrize(("table", "warned"), [("", True), (channel("38kHz", drop_keel="false"), False)])
async def test_a_keel_that_moves_with_no_channel_known_to_be_on_it(service, table, warned):
    sounder = shallow(channels=1)
    recorder = await service(sounder, sounder=RANGE + table).start()
    await recorder.wait_for_pings(2)
    sounder.set(names.KEEL, 3)
    assert ("drop keel has moved" in " ".join((await record(recorder, 3))["warnings"])) == warned
    assert ["drop keel has moved" in each for each in remarks(recorder)] == [False, warned]


async def test_depths_that_fit_the_echo_from_neither_datum_are_warned_of(service):
    sounder = shallow(bottom_datum="surface")
    sounder.force(names.of_channel(sounder.channels[0], "TransducerDepth"), 9.0)
    sounder.force(names.of_channel(sounder.channels[1], "TransducerDepth"), 9.0)
    recorder = await service(sounder, sounder=RANGE + 'bottom_datum = "surface"').start()
    (warning,) = (await record(recorder, 15))["warnings"]
    assert "+5.0 m, which is neither zero nor the transducer's depth" in warning


async def test_a_reference_file_says_which_channel_is_on_the_keel(service):
    earlier = await service(shallow(), sounder=RANGE + channel("120kHz", drop_keel="true")).start()
    await record(earlier, 1)
    sounder = shallow()
    recorder = await service(sounder, sounder=f"{RANGE}reference_raw = '{earlier.files('.raw')[0]}'").start()
    await recorder.wait_for_pings(2)
    sounder.set(names.KEEL, 3)
    assert "keel" not in " ".join((await record(recorder, 3))["warnings"])
    assert list(map(recorder.records(Configuration)[-1].transducer_depth, sounder.channels)) == [5, 8]


@pytest.mark.slow
async def test_channels_keep_their_order_and_numbers_whatever_the_sounder_lists(service):
    sounder = shallow(channels=3, sequential=True)
    first, second, third = sounder.channels
    recorder = await service(sounder, sounder=RANGE).start()
    await recorder.wait_for_pings(2)
    for count, listed in enumerate(([second, third], [third, second, first]), 2):
        sounder.force(CHANNELS, listed)
        await recorder.wait_for("subscribed", count)
        await recorder.wait_for_pings(3)
    assert "another order" in " ".join((await record(recorder, 1))["warnings"])
    found = {tuple((c.number, c.id) for c in each.channels) for each in recorder.records(Configuration)}
    whole = (1, first), (2, second), (3, third)
    assert found == {whole, whole[1:]}


@pytest.mark.parametrize("late", [0, 0.3])
@pytest.mark.slow
async def test_swell_and_a_noisy_sound_speed_make_no_storm_but_a_cast_starts_files_at_once(service, late):
    sounder, chance = shallow(channels=1, interval=1), random.Random(1)
    sounder.set(names.SOUND_SPEED_SOURCE, "Manual")
    sounder.delay_notifications(late)
    recorder = await service(
        sounder, sounder=RANGE, recording='formats = ["raw", "evd", "hac", "xtf"]'
    ).start()
    for second in range(90):
        sounder.set(names.WATER["water_level_draft"], 0.4 * math.sin(second / 1.3))
        sounder.set(names.WATER["sound_speed"], 1500 + 8 * (second >= 85) + chance.gauss(0, 0.7))
        await asyncio.sleep(1)
    await recorder.stop()
    counts = {suffix: len(recorder.files(suffix)) for suffix in (".raw", ".evd", ".hac", ".xtf")}
    assert max(counts.values()) <= 7, counts
    assert len(recorder.journal("configuration")) <= 6 and len(recorder.journal("settings_late")) <= 4
    changes = recorder.journal("setting_changed")
    assert len(changes) <= 16 and max(line["new"] for line in changes) > 1505
    last = [each for each in ek80link.read(recorder.files(".raw")[-1]) if isinstance(each, Ping)]
    assert len(last) >= 4 and all(each.settings.sound_speed > 1505 for each in last)
