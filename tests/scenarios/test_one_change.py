"""A CTD cast's values, written while the sounder pings many times between the writes."""

import asyncio

import pytest

from ek80link import acoustics, read
from ek80link.control.errors import Inhibited
from ek80link.errors import Ek80linkError
from ek80link.records import Configuration, Note, Ping, Profile
from tests.scenarios.ship import shallow

pytestmark = pytest.mark.virtual

WATER = "OwnShip/EnvironmentData/"
CAST = {
    f"{WATER}{leaf}": value
    for leaf, value in {
        "Temperature": 18.5,
        "SoundVelocity": 1515.0,
        "Salinity": 31.0,
        "Acidity": 7.8,
    }.items()
}
PRESET = "[control.presets.cast]\n" + "".join(f'"{name}" = {value}\n' for name, value in CAST.items())


async def over_a_slow_link(service, **options):
    sounder = shallow(channels=1, interval=0.1, **options)
    sounder.latency = 0.04
    recorder = await service(sounder, sounder="range_m = 20", more=PRESET).start()
    await recorder.wait_for_pings(5)
    live = []
    recorder.observe(lambda record: isinstance(record, Ping) and live.append(record))
    return sounder, recorder, live


def waters(recorder):
    assert len(recorder.files(".evd")) == len(recorder.files(".raw"))
    found = (each.environment for each in recorder.records(Configuration))
    return [(each.temperature, each.sound_speed, each.salinity, round(each.acidity, 3)) for each in found]


@pytest.mark.parametrize("latched", [False, True])
@pytest.mark.slow
async def test_a_cast_starts_one_file_and_each_ping_keeps_its_own_settings(service, latched):
    sounder, recorder, live = await over_a_slow_link(service, latched_settings=latched)
    found = await recorder.controller.set_parameters(CAST, who="ctd")
    assert found == pytest.approx(list(CAST.values()))
    await recorder.wait_for_pings(5)
    await recorder.stop()
    assert waters(recorder)[1:] == [tuple(CAST.values())]
    assert [each["parameters"] for each in recorder.journal("command")] == [CAST]
    assert len({each.settings.absorption for each in live}) >= 4
    stored = {each.time: each.settings for each in recorder.records(Profile, ".evd")}
    raw = {each.time: each.settings for each in recorder.records(Ping)}
    assert list(raw) == [time for time in sounder.pings if min(raw) <= time <= max(raw)]
    for ping, in_evd in zip(live, list(stored.values())[-len(live) :], strict=True):
        assert raw[ping.time].sound_speed == in_evd.sound_speed == ping.settings.sound_speed
        assert in_evd.absorption == pytest.approx(ping.settings.absorption, rel=1e-4)
    old, new = (list(read(path)) for path in recorder.files(".raw"))
    assert len([each for each in old if isinstance(each, Note) and "being changed" in each.text]) == 3
    # The new file begins with the very first ping that has the whole cast.
    first = next(each for each in live if each.settings.absorption == live[-1].settings.absorption)
    assert next(each for each in new if isinstance(each, Ping)).time == first.time
    assert first.settings.absorption == pytest.approx(
        acoustics.absorption(38000, new[0].environment), rel=1e-4
    )


@pytest.mark.slow
async def test_a_timed_preset_starts_one_file_and_its_end_another(service):
    _, recorder, live = await over_a_slow_link(service)
    await recorder.controller.apply_preset("cast", who="ctd", seconds=1)
    await asyncio.sleep(5)
    await recorder.stop()
    before, during, after = waters(recorder)
    assert during == tuple(CAST.values()) and after == before
    stored = {each.time: each.settings.sound_speed for each in recorder.records(Ping)}
    assert all(stored[each.time] == each.settings.sound_speed for each in live)


@pytest.mark.slow
async def test_a_cast_that_fails_at_its_last_value_is_taken_back_and_starts_no_file(service):
    sounder, recorder, _ = await over_a_slow_link(service)
    before = [sounder.get(name) for name in CAST]
    sounder.set_limits(f"{WATER}Acidity", 7.9, 8.2)
    with pytest.raises(Ek80linkError, match="Acidity"):
        await recorder.controller.set_parameters(CAST, who="ctd")
    assert [sounder.get(name) for name in CAST] == before
    await recorder.wait_for_pings(5)
    await recorder.stop()
    assert len(waters(recorder)) == 1


@pytest.mark.slow
async def test_files_begin_all_the_same_if_the_operator_changes_a_value_meanwhile(service):
    sounder, recorder, _ = await over_a_slow_link(service)
    setting = asyncio.create_task(recorder.controller.set_parameters(CAST, who="ctd"))
    await recorder.wait_for("change", 2)
    sounder.set(f"{WATER}Temperature", 4.0)
    await setting
    await asyncio.sleep(6)
    await recorder.stop()
    assert waters(recorder)[1:] == [(4.0, 1515.0, 31.0, 7.8)]


async def test_an_interlock_against_the_last_value_stops_the_first_and_undo_is_left_alone(service):
    sounder, recorder, _ = await over_a_slow_link(service)
    control, before = recorder.controller, sounder.get(f"{WATER}Salinity")
    await control.inhibit(True, who="observer")
    with pytest.raises(Inhibited):
        await control.set_parameters(CAST | {"TransceiverMgr/38kHz/TransmitPower": 2001}, who="ctd")
    assert [each["name"] for each in recorder.logged("change")] == ["pinging"]
    await control.apply_preset("cast", who="ctd")
    await control.set_parameters({f"{WATER}Temperature": 3, "OwnShip/DropKeelOffset": 1}, who="ctd")
    await control.undo_preset(who="ctd")
    assert (sounder.get(f"{WATER}Salinity"), sounder.get("OwnShip/DropKeelOffset")) == (before, 1)
