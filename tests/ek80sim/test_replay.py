"""Real recordings come out as they went in."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from ek80link import acoustics
from ek80link.errors import UsageError
from ek80link.formats import raw
from ek80link.records import Ping, Sentence
from tests import support
from tests.ek80sim.byhand import Bench, codes, decibels, number, stamp
from tests.support import T0

FILES = [
    "ek80_wbt5_power_D20190822-T161221.raw",
    "ek80_wbttube2_power_a.raw",
    "ek80_gpt1_power.raw",
    "ek80_v21_complex_cw_sequential.raw",
    "ek80_v2_complex_cw_D20221108-T151353.raw",
    "ek60_D20070724-T042400.raw",
]
PLAY = "OperationControl/PlayState"


def read(path, kind):
    with path.open("rb") as stream:
        return [each for each in raw.FORMAT.read(stream) if isinstance(each, kind)]


def written(folder, *records, name="made.raw"):
    [files] = support.write_files(raw.FORMAT.writer(), records)
    (folder / name).write_bytes(files[".raw"])
    return folder / name


@pytest.fixture
def made(tmp_path):
    """Three pings half a second apart; the last has less power."""
    first = support.settings()
    settings = [first, first, replace(first, transmit_power=250.0)]
    pings = [support.ping(T0 + n * 5_000_000, each) for n, each in enumerate(settings)]
    return written(tmp_path, support.configuration(first), *pings), first.channel.id


@pytest.mark.parametrize("name", FILES)
def test_samples_times_settings_and_nmea_are_the_files(samples, name):
    path = samples / "raw" / name
    pings = read(path, Ping)
    bench = Bench(replay=[path], stopped=True, speed=50, nmea_to="127.0.0.1:9000")
    client = bench.client()
    channels = client.get("TransceiverMgr/Channels").split(",")
    assert set(channels) == {ping.channel for ping in pings}
    kinds = {
        each: [client.samples(kind, each, 1500) for kind in ("Power", "Angle", "Sv")] for each in channels
    }
    client.set(PLAY, "Running")
    bench.run(10)
    assert client.get(PLAY) == "Stopped"
    for channel, subscriptions in kinds.items():
        own = [ping for ping in pings if ping.channel == channel]
        for ping, power, angle, sv in zip(own, *map(client.payloads, subscriptions), strict=True):
            assert power == struct.pack("<Q", ping.time) + ping.power_counts[:30_000].tobytes()
            assert angle == struct.pack("<Q", ping.time) + ping.angle_counts[:30_000].tobytes()
            far = acoustics.ranges(ping)[:30_000] > 2
            assert np.abs(decibels(sv) - acoustics.sv(ping)[:30_000])[far].max() < 0.007
        settings = own[-1].settings
        for leaf, value in {
            "Gain": settings.gain,
            "SaCorrection": settings.sa_correction,
            "AbsorptionCoefficient": settings.absorption,
            "SoundVelocity": settings.sound_speed,
            "SampleInterval": settings.sample_interval,
            "EquivalentBeamAngle": settings.channel.equivalent_beam_angle,
            "AngleOffsetAthwartship": settings.channel.angle_offset[1],
            "BeamType": settings.channel.beam_type,
        }.items():
            assert float(client.get(f"TransceiverMgr/{channel}/{leaf}")) == value
    assert bench.take(9000) == [each.data + b"\r\n" for each in read(path, Sentence)]


def test_power_is_found_byte_for_byte_in_the_file_and_the_water_is_its_xmls(samples):
    path = samples / "raw" / FILES[1]
    bench = Bench(replay=path, stopped=True)
    client = bench.client()
    power = client.samples("Power", "WBT Tube 253685-15 ES38D", 1500)
    client.set(PLAY, 1)
    bench.run(5)
    content, payloads = path.read_bytes(), client.payloads(power)
    assert len(payloads) == 6
    assert all(
        len(each) == 8 + 2 * 279 and each[8:] in content and b"RAW3" + each[:8] in content
        for each in payloads
    )
    for leaf, attribute in (
        ("Temperature",) * 2,
        ("Salinity",) * 2,
        ("Acidity",) * 2,
        ("SoundVelocity", "SoundSpeed"),
    ):
        assert f' {attribute}="{client.get(f"OwnShip/EnvironmentData/{leaf}")}"'.encode() in content


def test_an_ek60_keeps_its_double_spaced_ids_and_its_bottoms_are_found_again(samples):
    bench = Bench(replay=samples / "raw" / FILES[-1], stopped=True)
    client = bench.client()
    channel = client.get("TransceiverMgr/Channels").split(",")[1]
    assert channel.startswith("GPT  38 kHz ")
    bottom = client.subscribe(f"BottomDetection,ChannelID={channel}")
    draft = float(client.get(f"TransceiverMgr/{channel}/TransducerDepth"))
    client.set(PLAY, 1)
    bench.run(45)
    content = (samples / "raw" / FILES[-1]).with_suffix(".bot").read_bytes()
    errors = [
        number(each) + draft - number(content, content.index(b"BOT0" + each[:8]) + 24)
        for each in client.payloads(bottom)
    ]
    assert len(errors) == 36 and np.abs(errors).max() < 0.3


def test_a_range_is_cut_out_of_the_ping_and_never_padded(made):
    path, channel = made
    bench = Bench(replay=path, stopped=True)
    client = bench.client()
    windows = [
        client.samples("Power", channel, extent, start) for extent, start in ((10, 5), (500, 30), (10, 100))
    ]
    client.set(PLAY, 1)
    bench.run(0.1)
    counts = read(path, Ping)[0].power_counts
    expected = counts[27:79].tobytes(), counts[158:].tobytes(), b""
    assert tuple(client.payloads(each)[0][8:] for each in windows) == expected


def test_a_changed_setting_bears_its_pings_time_and_cannot_be_overruled(made):
    path, channel = made
    bench = Bench(replay=path, stopped=True)
    client = bench.client()
    name = f"TransceiverMgr/{channel}/TransmitPower"
    cookie = client.watch(name)
    assert codes(client.set(name, 5))[1] == -4
    assert client.get("TransceiverMgr/Latitude") == "-90"
    client.set(PLAY, 1)
    bench.run(2)
    assert client.updates() == [
        (cookie, 0, struct.pack("<d", 1000)),
        (cookie, T0 + 10**7, struct.pack("<d", 250)),
    ]


def test_it_keeps_the_files_pace_and_a_stop_is_a_pause(made):
    bench = Bench(replay=made[0], speed=2)
    client, sounder = bench.client(), bench.server.sounder
    bench.run(0.24)
    assert sounder.ping_count == 1
    bench.run(0.02)
    client.set(PLAY, 0)
    bench.run(10)
    client.set(PLAY, 1)
    bench.run(0.24)
    assert sounder.ping_count == 2
    bench.run(0.02)
    client.set(PLAY, 1)
    assert (sounder.ping_count, client.get(PLAY)) == (3, "Stopped")


def test_a_loop_moves_the_times_forward_at_the_pace_of_the_clock(made):
    bench = Bench(replay=made[0], loop=True)
    bench.run(4.1)
    assert [(each - T0) / 1e7 for each in bench.server.sounder.ping_times] == [0, 0.5, 1, 2, 2.5, 3, 4]


def test_a_second_file_brings_its_own_channels_without_its_years_of_waiting(made, tmp_path):
    other = support.settings(120)
    later = T0 + 10**15
    second = written(
        tmp_path, support.configuration(other, time=later), support.ping(later, other), name="b.raw"
    )
    bench = Bench(replay=[made[0], second])
    client = bench.client()
    assert client.get("TransceiverMgr/Channels") == made[1]
    bench.run(2.1)
    assert client.get("TransceiverMgr/Channels") == other.channel.id
    assert bench.server.sounder.ping_times[-1] == later


def test_a_channel_without_angles_refuses_to_give_them(tmp_path):
    single = support.settings()
    single = replace(single, channel=replace(single.channel, beam_type=0))
    path = written(
        tmp_path, support.configuration(single), replace(support.ping(T0, single), angle_counts=None)
    )
    assert "has no angles" in Bench(replay=path).client().try_subscribe("SampleData,SampleDataType=Angle")


def test_the_power_only_fm_pings_of_a_mixed_file_are_left_out_and_counted(tmp_path):
    plain, swept = support.settings(), support.settings(120, pulse_form="FM", sweep=(9e4, 15e4))
    pings = [support.ping(T0 + n * 10**6, each) for n in range(3) for each in (swept, plain)]
    bench = Bench(replay=written(tmp_path, support.configuration(plain, swept), *pings))
    bench.run(1)
    assert bench.server.get("TransceiverMgr/Channels") == [plain.channel.id]
    assert (bench.server.sounder.ping_count, bench.server.drops["FM ping"]) == (3, 3)


def test_a_cut_file_is_served_up_to_the_damage(made):
    path, channel = made
    path.write_bytes(path.read_bytes()[:-100])
    bench = Bench(replay=path, stopped=True)
    client = bench.client()
    power = client.samples("Power", channel)
    client.set(PLAY, 1)
    bench.run(3)
    assert [stamp(each) for each in client.payloads(power)] == [T0, T0 + 5_000_000]
    assert bench.server.drops["damage in a replayed file"] == 1


def test_what_cannot_be_replayed_is_refused_at_the_start(made, tmp_path):
    (tmp_path / "notes.raw").write_text("no recording")
    for path, reason in (tmp_path / "none.raw", "No such file"), (tmp_path / "notes.raw", "not a .raw file"):
        with pytest.raises(UsageError, match=reason):
            Bench(replay=[made[0], path])


def test_fm_that_cannot_be_compressed_is_refused_rather_than_given_a_wrong_sv(tmp_path):
    swept = support.settings(120, pulse_form="FM", sweep=(9e4, 15e4))
    with pytest.raises(UsageError, match="pings are FM"):
        Bench(replay=written(tmp_path, support.configuration(swept), support.ping(T0, swept)))


@pytest.mark.parametrize("name", ["ek80_wbtmini_fm_3sector.raw", "ek80_wbat_fm_v101.raw"])
def test_fm_is_served_compressed_and_says_that_a_sounder_may_differ(samples, name, caplog):
    pings = read(samples / "raw" / name, Ping)
    # Importing echopype, as other tests do, switches logging off.
    caplog.set_level("WARNING")
    bench = Bench(replay=samples / "raw" / name, stopped=True, speed=50)
    assert "for FM is unknown" in caplog.text
    client = bench.client()
    channels = client.get("TransceiverMgr/Channels").split(",")
    assert set(channels) == {ping.channel for ping in pings}
    kinds = {each: [client.samples(kind, each, 1500) for kind in ("Power", "Sv")] for each in channels}
    client.set(PLAY, "Running")
    bench.run(10)
    for channel, subscriptions in kinds.items():
        assert client.get(f"TransceiverMgr/{channel}/PulseForm") == "1"
        own = [ping for ping in pings if ping.channel == channel]
        for ping, power, sv in zip(own, *map(client.payloads, subscriptions), strict=True):
            assert np.abs(decibels(power) - acoustics.power(ping))[:-1].max() < 0.007
            far = acoustics.ranges(ping) > 2
            assert np.abs(decibels(sv) - acoustics.sv(ping))[far][:-1].max() < 0.013
