"""Real recordings, replayed and recorded, against their originals; and each known way to differ."""

import pytest

import ek80link
from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.records import Ping
from ek80link.tools import compare
from tests.virtual.service import Service, until
from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual

WBT5, TUBE, GPT = "ek80_wbt5_power_D20190822-T161221", "ek80_wbttube2_power_a", "ek80_gpt1_power"
COMPLEX, SEQUENTIAL = "ek80_v2_complex_cw_D20221108-T151353", "ek80_v21_complex_cw_sequential"
EK60, EK60_DEEP_KEEL = "ek60_D20070724-T042400", "ek60_DY1801-D20180211-T164025"


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def pings_in(path):
    return sum(isinstance(each, Ping) for each in ek80link.read(path))


async def record(folder, original, lines="", **habits):
    """The service that recorded a replay, and its alarms at the end."""
    sounder = VirtualSounder(replay=original, stopped=True, **habits)
    service, total = Service(folder, sounder, sounder=f"range_m = 1500\n{lines}"), pings_in(original)
    try:
        await service.start()
        sounder.set(PLAY_STATE, "Running")
        await until(
            lambda: sum(each["pings"] for each in service.status()["channels"]) == total, "the replay"
        )
        alarms = service.status()["alarms"]
        await service.stop()
    finally:
        await service.end()
        sounder.close()
    return service, alarms


def compared(service, original):
    return compare.compare(*compare.sides(service.data, original)).result


def beyond(result):
    return [each for channel in result.channels for each in channel.differences if not each.within]


@pytest.mark.parametrize(
    "name", [TUBE, GPT, slow(WBT5), slow(COMPLEX), slow(SEQUENTIAL), slow(EK60), slow(EK60_DEEP_KEEL)]
)
@pytest.mark.slow
async def test_a_replay_agrees_with_its_original(samples, tmp_path, name):
    original = samples / "raw" / f"{name}.raw"
    service, _ = await record(tmp_path, original)
    result = compared(service, original)
    assert not beyond(result)
    assert result.agrees and result.compared == pings_in(original)
    for channel in result.channels:
        assert {"power", "Sv", "position"} <= {each.quantity for each in channel.differences if each.pings}


@pytest.mark.parametrize(
    ("name", "habits", "cause", "line"),
    [
        (TUBE, {"angle_order": "along-low"}, "angle_order", 'angle_order = "along-low"'),
        (TUBE, {"sv_pulse": "nominal"}, "effective_pulse", 'effective_pulse = "reference"'),
        (TUBE, {"clock_offset": 7200.25}, "clock", "clock_correction_s = -7200.25"),
        slow(SEQUENTIAL, {"heave_positive": "up"}, "heave_sign", 'heave_positive = "up"'),
        slow(COMPLEX, {"sample_origin": "surface"}, "sample_origin", 'sample_origin = "surface"'),
        slow(COMPLEX, {"angle_order": "along-low"}, "angle_order", 'angle_order = "along-low"'),
        slow(COMPLEX, {"clock_offset": -3}, "clock", "clock_correction_s = 3.0"),
        slow(WBT5, {"sample_origin": "surface"}, "sample_origin", 'sample_origin = "surface"'),
        slow(COMPLEX, {"absent": "BeamType"}, "beam_type", "beam_type = 65"),
        slow(
            SEQUENTIAL,
            {"sample_origin": "surface-with-heave"},
            "sample_origin",
            'sample_origin = "surface-with-heave"',
        ),
        slow(EK60_DEEP_KEEL, {"sample_origin": "surface"}, "sample_origin", 'sample_origin = "surface"'),
    ],
)
@pytest.mark.slow
async def test_a_known_difference_is_named_and_its_setting_mends_it(
    samples, tmp_path, name, habits, cause, line
):
    original = samples / "raw" / f"{name}.raw"
    service, _ = await record(tmp_path / "before", original, **habits)
    result = compared(service, original)
    assert not result.agrees and [each.name for each in result.causes] == [cause]
    config = result.causes[0].config
    assert line in config
    service, alarms = await record(tmp_path / "after", original, "\n".join(config), **habits)
    result = compared(service, original)
    assert not beyond(result)
    assert result.agrees and result.compared == pings_in(original)
    assert not {"samples_from_surface", "sample_origin_wrong"} & set(alarms)
    assert not service.journal("gap")


async def record_scene(folder, lines="", **habits):
    """The scene has a clear seabed and a lively heave, and keeps its own files."""
    own = folder / "own"
    own.mkdir(parents=True)
    sounder = VirtualSounder(depth=40, channels=1, stopped=True, own_files=own, **habits)
    service = Service(folder, sounder, sounder=f"range_m = 80\n{lines}")
    try:
        await service.start()
        sounder.set(PLAY_STATE, "Running")
        await service.wait_for_pings(6)
        alarms = service.status()["alarms"]
        await service.stop()
    finally:
        await service.end()
        sounder.close()
    return compared(service, own), alarms


@pytest.mark.parametrize(
    ("setting", "habits", "line"),
    [
        ('bottom_datum = "transducer"', {"bottom_datum": "surface"}, 'bottom_datum = "surface"'),
        ("", {"heave_positive": "up"}, 'heave_positive = "up"'),
        ("", {"sample_origin": "surface"}, 'sample_origin = "surface"'),
        slow(
            'sample_origin = "surface"',
            {"sample_origin": "surface-with-heave"},
            'sample_origin = "surface-with-heave"',
        ),
        # A setting that was made wrongly is named too, because the files say what was in force.
        slow('bottom_datum = "surface"', {}, 'bottom_datum = "transducer"'),
        slow('heave_positive = "up"', {}, 'heave_positive = "down"'),
        slow('angle_order = "along-low"', {}, 'angle_order = "along-high"'),
        slow('sample_origin = "surface"', {}, 'sample_origin = "transducer"'),
        slow(
            'sample_origin = "surface-with-heave"', {"sample_origin": "surface"}, 'sample_origin = "surface"'
        ),
        # A whole number of intervals, so that the times match and the echoes do not.
        slow("clock_correction_s = 2", {}, "clock_correction_s = 0.0"),
    ],
)
async def test_the_scenes_own_files_name_the_setting(tmp_path, setting, habits, line):
    result, _ = await record_scene(tmp_path / "before", setting, **habits)
    assert not result.agrees and [each.config for each in result.causes] == [(line,)]
    result, alarms = await record_scene(tmp_path / "after", line, **habits)
    assert not beyond(result) and result.agrees and not alarms
    assert {"bottom", "heave"} <= {each.quantity for each in result.channels[0].differences if each.pings}


async def test_a_sample_origin_that_the_sounders_sv_contradicts_is_an_alarm(tmp_path):
    _, alarms = await record_scene(tmp_path, 'sample_origin = "surface"')
    assert "5.0 m too shallow" in alarms["sample_origin_wrong"]


async def test_the_range_counts_from_the_transducer_wherever_the_samples_begin(service):
    sounder = VirtualSounder(channels=1, sample_origin="surface")
    recorder = await service(sounder, sounder='range_m = 2\nsample_origin = "surface"').start()
    await recorder.wait_for_pings(3)
    await recorder.stop()
    ends = [ek80link.ranges(each)[-1] for each in recorder.records(Ping)]
    assert len(ends) >= 3 and ends == pytest.approx([2] * len(ends), abs=0.4)
