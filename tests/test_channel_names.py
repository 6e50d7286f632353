"""Wherever a person names a channel, the same spellings mean the same channel.

Each `by_...` function names a channel in one such place, and gives the id that was understood, or None.
"""

import contextlib
from dataclasses import replace

import pytest

from ek80link.control.actuator import Actuator
from ek80link.control.config import DepthConfig
from ek80link.control.seabed.soundings import Soundings
from ek80link.errors import UsageError
from ek80link.formats.text import xyz
from ek80link.protocol.errors import Refused, UnknownParameter
from ek80link.protocol.subscriptions import BottomDetection
from ek80link.records import Bottom, Configuration, Fix, channel_names
from ek80link.tools.echogram import Echogram
from tests import support
from tests.virtual.service import Service
from tests.virtual.sounder import VirtualSounder

LOW, HIGH = "WBT 700038-15 ES38B", "WBT 700120-15 ES120-7C"
#: Not the lowest frequency nor 38 kHz, which some places take when no channel is named.
SPELLINGS = [
    HIGH,
    HIGH.lower(),
    HIGH.replace(" ", ""),
    f"{HIGH}_ES",
    f"{HIGH}_ES".lower(),
    *("120kHz", "120 KHZ", " 120khz ", "120.0kHz", "120.00 kHz", "120.4kHz", "119.6kHz", "120kHz_ES"),
]
NO_CHANNEL = ["121kHz", "120.5kHz", "12kHz", "120", "120Hz", "ES120-7C", f"{HIGH}_ADCP"]
NOT_FOUND = (UsageError, UnknownParameter, Refused)
POWER = "TransceiverMgr/{}/TransmitPower"


def channels():
    made = {LOW: support.settings(38), HIGH: support.settings(120)}
    return [replace(each, channel=replace(each.channel, id=id)) for id, each in made.items()]


def records():
    """One ping. Each channel's depth is its frequency in kHz."""
    yield support.configuration(*channels())
    yield Fix(support.T0, "gps", 60.0, 5.0)
    yield from (support.ping(support.T0, each) for each in channels())
    yield from (Bottom(support.T0, each.channel.id, each.frequency / 1000) for each in channels())


def with_depth(metres):
    return {38: LOW, 120: HIGH}[metres]


def changed(simulator, template):
    return next((id for id in simulator.channels if simulator.get(template.format(id)) == 123), None)


async def by_the_simulators_console(name, simulator, folder):
    with contextlib.suppress(UsageError):
        simulator.set(POWER.format(name), 123)
    return changed(simulator, POWER)


async def by_a_parameter(name, simulator, folder, template=POWER):
    async with simulator.connect(simulator.address) as sounder:
        with contextlib.suppress(*NOT_FOUND):
            await sounder.set(template.format(name), 123)
    return changed(simulator, template)


async def by_a_parameter_that_takes_the_suffix(name, simulator, folder):
    return await by_a_parameter(name, simulator, folder, "SounderStorageManager/{}/Range")


async def by_a_subscription(name, simulator, folder):
    async with simulator.connect(simulator.address) as sounder:
        with contextlib.suppress(*NOT_FOUND):
            subscription = await sounder.subscribe(BottomDetection(channel=name))
            return subscription.request.channel.removesuffix("_ES")
    return None


async def by_controls_one_name_for_a_parameter(name, simulator, folder):
    async with simulator.connect(simulator.address) as sounder:
        with contextlib.suppress(*NOT_FOUND):
            full = await Actuator(sounder, None, None, None).full_name(POWER.format(name))
            return {POWER.format(id): id for id in simulator.channels}.get(full)
    return None


async def by_controls_depth_channel(name, simulator, folder):
    soundings = Soundings(DepthConfig(channel=name))
    for record in records():
        soundings.observe(record, 0)
    # The lowest frequency leads when the name fits no channel.
    return HIGH if soundings.seabed(0, 1).source == HIGH else None


async def by_the_configs_mounting(name, simulator, folder):
    table = f'[[sounder.channels]]\nid = "{name}"\noffset_m = [1, 2, 3]'
    service = await Service(
        folder, simulator, sounder="range_m = 20", recording='formats = ["raw"]', more=table
    ).start()
    await service.wait_for_pings(1)
    warned = any("matches no channel" in text for text in service.status()["warnings"])
    await service.stop()
    mounted = [
        each.id for each in service.records(Configuration)[0].channels if each.mounting.offset == (1, 2, 3)
    ]
    assert len(mounted) == (not warned)
    return None if warned else mounted[0]


async def by_xyz(name, simulator, folder):
    files = support.write_files(xyz.XyzWriter(name), records())
    return with_depth(float(files[0][".xyz"].split()[2])) if files else None


async def by_converting_to_xyz(name, simulator, folder):
    return {LOW: LOW, HIGH: HIGH}.get(xyz.channel_of(records(), name))


async def by_the_echogram(name, simulator, folder):
    echogram = Echogram([name])
    for record in records():
        echogram.add(record)
    return " and ".join(panel.channel for panel in echogram.panels) or None


PLACES = [value for name, value in list(globals().items()) if name.startswith("by_")]


@pytest.mark.virtual
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.slow
async def test_every_place_takes_the_same_spellings(place, tmp_path):
    understood = {}
    for number, name in enumerate(SPELLINGS + NO_CHANNEL):
        with VirtualSounder(channels=2) as simulator:
            assert simulator.channels == [LOW, HIGH]
            understood[name] = await place(name, simulator, tmp_path / str(number))
    assert understood == dict.fromkeys(SPELLINGS, HIGH) | dict.fromkeys(NO_CHANNEL)


def test_the_surest_way_wins_and_then_the_nearest_frequency():
    listed = {"a": 333_300.0, "A": 333_000.0, "a_ES": None, "b_ES": 38_000.0, "38kHz": 70_000.0}
    assert channel_names.matches("a", listed) == ["a"]
    assert channel_names.matches(" a", listed) == ["a", "A"]
    assert channel_names.matches("A_es", listed) == ["a_ES"]
    assert channel_names.matches("b", listed) == ["b_ES"]
    assert channel_names.matches("38kHz", listed) == ["38kHz"]
    assert channel_names.matches("333kHz", listed) == ["A", "a"]
    assert channel_names.matches("", listed) == []


def test_a_channels_own_id_goes_before_a_frequency_whatever_the_order():
    assert channel_names.best_name(["38kHz", "wbt 1"], "WBT 1", 38_000) == "wbt 1"
    assert channel_names.best_name(["38kHz", "38.2kHz"], "WBT 1", 38_200) == "38.2kHz"
    assert channel_names.best_name(["70kHz"], "WBT 1", 38_000) is None


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("38.0 kHz", "2 channels are at 38.0 kHz. Give one of these ids: a 1, A1."),
        ("70kHz", "No channel is at 70kHz. Give one of these ids: a 1, A1, c."),
        ("a1", "2 channels are called a1. Give one of these ids: a 1, A1."),
    ],
)
def test_where_one_channel_is_needed_an_ambiguity_lists_the_ids(name, said):
    with pytest.raises(UsageError) as refused:
        channel_names.only_match(name, {"a 1": 38_000, "A1": 38_200, "c": None})
    assert str(refused.value) == said


@pytest.mark.virtual
async def test_the_client_refuses_an_ambiguity_and_asks_for_the_ids_only_once():
    with VirtualSounder(channels=2) as simulator:
        async with simulator.connect(simulator.address) as sounder:
            for _ in range(3):
                await sounder.get(POWER.format(HIGH))
            asked = [call.argument("paramName") for call in simulator.calls if call.method == "GetParameter"]
            assert asked.count("TransceiverMgr/Channels") == 1
            simulator.force(f"TransceiverMgr/{HIGH}/Frequency", 38_000)
            with pytest.raises(UsageError, match=f"2 channels are at 38kHz.*{LOW}, {HIGH}"):
                await sounder.set(POWER.format("38kHz"), 123)
        assert changed(simulator, POWER) is None
