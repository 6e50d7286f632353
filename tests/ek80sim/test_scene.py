"""Every output comes from one scene, so each must agree with the scene and with the others."""

import math
import struct

import numpy as np
import pytest

from ek80link import acoustics
from ek80sim.scene import world
from tests.ek80sim.byhand import CH38, CH120, INTERVAL, Bench, decibels, number, traces
from tests.support import settings as some_settings

STEP = 1491.4 * 0.000128 / 2
NASC = 4 * math.pi * 1852**2


def mean_db(values):
    return 10 * np.log10(np.mean(10 ** (np.asarray(values) / 10)))


def between(values, start, end, step=STEP):
    return np.asarray(values)[..., round(start / step) : round(end / step)]


def pings(bench, client, subscription, seconds=10):
    client.payloads(subscription)
    bench.run(seconds)
    return np.array([decibels(each) for each in client.payloads(subscription)[1:]])


def told(client, channel):
    """A channel's settings, as a client learns them."""

    def value(leaf):
        return float(client.get(f"TransceiverMgr/{channel}/{leaf}"))

    made = some_settings(
        round(value("Frequency") / 1000),
        pulse_duration=value("PulseLength"),
        sample_interval=value("SampleInterval"),
        transmit_power=value("TransmitPower"),
        gain=value("Gain"),
        sa_correction=value("SaCorrection"),
        sound_speed=value("SoundVelocity"),
        absorption=value("AbsorptionCoefficient"),
    )
    assert made.channel.equivalent_beam_angle == value("EquivalentBeamAngle")
    return made


@pytest.mark.parametrize("odd", [{}, {"range_correction": 0.9, "absorption_scale": 1.2}])
@pytest.mark.parametrize(("channel", "share"), [(CH38, 0.641), (CH120, 0.903)])
def test_its_sv_and_power_reveal_an_effective_pulse_that_is_not_the_nominal_one(channel, share, odd):
    bench = Bench(**odd)
    client = bench.client()
    power, sv = client.samples("Power", channel), client.samples("Sv", channel)
    bench.run(0.95)
    found = acoustics.measure_pulse(
        told(client, channel), decibels(*client.payloads(power)), decibels(*client.payloads(sv))
    )
    assert found.effective_pulse / 0.001024 == pytest.approx(share, rel=0.002)
    assert found.range_correction == pytest.approx(odd.get("range_correction", 0.382), abs=0.01)
    usual = {CH38: 0.01, CH120: 0.038}[channel]
    assert found.absorption == pytest.approx(usual * odd.get("absorption_scale", 1), rel=0.04)


def test_sp_is_the_librarys_ts_and_ss_is_sv_over_one_pulse(bench, client):
    kinds = [client.samples(kind) for kind in ("Power", "Sp", "Sv", "Ss")]
    bench.run(0.95)
    power, sp, sv, ss = (decibels(*client.payloads(each))[20:] for each in kinds)
    assert sp == pytest.approx(power + acoustics.ts_offset(told(client, CH38), 2096)[20:], abs=0.007)
    assert ss - sv == pytest.approx(10 * math.log10(1491.4 * 0.001024 * 0.641 / 2), abs=0.013)


@pytest.mark.parametrize("channel", [CH38, CH120])
def test_single_targets_are_the_scenes_fish(bench, client, channel):
    fish = client.subscribe(f"TSDetection,ChannelID={channel}")
    bench.run(19.95)
    found = 0
    for second, payload in enumerate(client.payloads(fish)):
        swimming = bench.server.world.fish(5.0 * second)
        for depth, ts, heard, along, athwart, _ in traces(payload):
            real = min(swimming, key=lambda each: abs(each.range - depth))
            assert (depth, along, athwart) == pytest.approx((real.range, *real[2:]), abs=0.05)
            assert heard <= ts == pytest.approx(real.ts, abs=0.25)
            found += 1
    assert found > 70


def test_the_detectors_criteria_have_their_effect(bench, client):
    keys = ["MinTSValue=-36", "MinEchoLength=1.5", "MaxGainCompensation=0", "Range=30,RangeStart=10"]
    subscriptions = [client.subscribe(f"TSDetection,{each}") for each in keys]
    bench.run(1.95)
    assert [len(traces(client.payloads(each)[1])) for each in subscriptions] == [2, 0, 0, 2]


def test_integration_echogram_and_targets_agree_with_the_samples(bench, client):
    layer = "Range=40,RangeStart=25"
    sv, integral = client.samples("Sv"), client.subscribe(f"Integration,{layer}")
    picture = client.subscribe(f"Echogram,{layer},PixelCount=80")
    singles, marks = client.subscribe(f"TSDetection,{layer}"), client.subscribe(f"TargetsEchogram,{layer}")
    of_singles = client.subscribe(f"TargetsIntegration,{layer}")
    bench.run(0.95)
    sa = number(*client.payloads(integral))
    assert sa == pytest.approx(
        NASC * 40 * 10 ** (mean_db(between(decibels(*client.payloads(sv)), 25, 65)) / 10), rel=0.01
    )
    assert sa == pytest.approx(
        NASC * 40 * 10 ** (mean_db(decibels(*client.payloads(picture), 24)) / 10), rel=0.01
    )
    targets = traces(*client.payloads(singles))
    assert (
        targets[:, 5].sum()
        == pytest.approx(number(*client.payloads(of_singles)))
        == pytest.approx(sa, rel=0.02)
    )
    marked = decibels(*client.payloads(marks))
    assert marked[marked > -300] == pytest.approx(targets[:, 1], abs=0.01)
    assert 25 + np.flatnonzero(marked > -300) * 40 / 500 == pytest.approx(targets[:, 0], abs=0.08)


def test_only_a_pelagic_layer_takes_in_the_seabed_and_a_bottom_layer_stands_on_it(bench, client):
    layers = [
        "Surface,RangeStart=80,Range=40",
        "Pelagic,RangeStart=80,Range=40",
        "Bottom,RangeStart=0,Range=20",
    ]
    subscriptions = [client.subscribe(f"Integration,LayerType={each}") for each in layers]
    picture = client.subscribe("Echogram,EchogramType=Bottom,RangeStart=10,Range=20,PixelCount=20")
    bench.run(0.95)
    surface, pelagic, bottom = (number(*client.payloads(each)) for each in subscriptions)
    assert surface == pytest.approx(NASC * 19 * 10 ** (world.CLEAR_WATER / 10), rel=0.2)
    assert bottom == pytest.approx(surface, rel=0.02) and pelagic > 1e6
    assert decibels(*client.payloads(picture), 24).argmax() == 10


def test_an_accumulated_integral_comes_once_when_it_is_stopped(bench, client):
    each_ping, summed = (
        client.subscribe("Integration"),
        client.subscribe("Integration,Update=UpdateAccumulate"),
    )
    bench.run(3.95)
    assert client.payloads(summed) == []
    stop = "Integration,Update=UpdateAccumulate,State=Stop"
    client.call("RemoteDataServer", "ChangeSubscription", subscriptionID=summed, dataRequest=stop)
    mean = np.mean([number(each) for each in client.payloads(each_ping)])
    bench.run(3)
    assert [number(each) for each in client.payloads(summed)] == [pytest.approx(mean)]


def test_pixels_are_peaks_means_copies_or_interpolations(bench, client):
    sv = client.samples("Sv")
    few, many = (
        f"RangeStart={STEP * 99.5},Range={STEP * 100},PixelCount=1",
        "RangeStart=10,Range=1,PixelCount=100",
    )
    keys = [few + ",CompressionType=Peak", few, many + ",ExpansionType=Copy", many]
    pictures = [client.subscribe(f"Echogram,{each}") for each in keys]
    bench.run(0.95)
    samples = decibels(*client.payloads(sv))
    peak, mean, copied, blended = (decibels(*client.payloads(each), 24) for each in pictures)
    assert (*peak, *mean) == pytest.approx((samples[100:200].max(), mean_db(samples[100:200])), abs=0.02)
    assert set(copied) <= set(samples[104:117]) and len(set(blended)) > 50


def test_power_and_pulse_change_the_echo_but_not_the_sv(bench, client):
    power, sv = client.samples("Power"), client.samples("Sv")

    def layer(step=STEP):
        return [mean_db(between(pings(bench, client, each, 20), 17, 19, step)) for each in (power, sv)]

    loud = layer()
    assert loud[1] == pytest.approx(-66, abs=0.6)
    client.set(f"TransceiverMgr/{CH38}/TransmitPower", 200)
    assert layer() == pytest.approx([loud[0] - 10, loud[1]], abs=0.7)
    client.set(f"TransceiverMgr/{CH38}/PulseLength", 0.000512)
    bench.run(2)
    short = layer(STEP / 2)
    assert short[0] < loud[0] - 13 and short[1] == pytest.approx(loud[1], abs=0.7)


def test_a_passive_channel_hears_only_noise(bench, client):
    client.set(f"TransceiverMgr/{CH38}/ChannelMode", 1)
    power, bottom, noise = (
        client.samples("Power"),
        client.subscribe("BottomDetection"),
        client.subscribe("NoiseSpectrum"),
    )
    heard = pings(bench, client, power)
    assert mean_db(heard) == pytest.approx(-142, abs=0.2) and heard.max() < -128
    assert number(client.payloads(bottom)[-1]) == 0
    assert struct.unpack_from("<f", client.payloads(noise)[-1], 8)[0] == pytest.approx(-142, abs=1.5)


@pytest.mark.parametrize(("datum", "draft"), [("transducer", 0), ("surface", 5)])
def test_the_bottom_follows_the_slope_on_every_channel(datum, draft):
    bench = Bench(channels=6, speed=10, bottom_datum=datum)
    client = bench.client()
    channels = client.get("TransceiverMgr/Channels").split(",")
    subscriptions = [client.subscribe(f"BottomDetection,ChannelID={each}") for each in channels]
    bench.run(9.95)
    expected = [bench.server.world.seabed(50.0 * second) + draft for second in range(10)]
    assert np.ptp(expected) > 25
    for subscription in subscriptions:
        assert [number(each) for each in client.payloads(subscription)] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(("milliseconds", "alias"), [(700, 700 - 0.7 * 1491.4 / 2), (1000, None)])
def test_a_false_bottom_shows_where_the_interval_puts_it(milliseconds, alias):
    bench = Bench(depth=700)
    client = bench.client()
    client.set(INTERVAL, milliseconds)
    sv, bottom = client.samples("Sv", extent=150, start=100), client.subscribe("BottomDetection")
    strongest = pings(bench, client, sv, 5)[-1]
    assert (strongest.max() > -45) == bool(alias) and (alias or strongest.max() < -70)
    if alias:
        assert 100 + np.argmax(strongest > -55) * STEP == pytest.approx(alias, abs=0.3)
    assert number(client.payloads(bottom)[-1]) == pytest.approx(700, abs=0.05)


def test_the_shelf_break_falls_from_150_to_1000_metres():
    bench = Bench(scene="shelf-break", speed=20, channels=1)
    client = bench.client()
    bottom = client.subscribe("BottomDetection,LowerDetectorLimit=2000")
    bench.run(25)
    depths = [number(each) for each in client.payloads(bottom)]
    assert (depths[0], depths[-1]) == pytest.approx((150, 1000), abs=0.05) and depths == sorted(depths)


def test_currents_in_the_ships_axes_are_those_of_the_earth_less_its_own_way(bench, client):
    names = ["Geo", "Vessel", "East"]
    subscriptions = [
        client.subscribe(f"ADCP,Velocity{each},CellsNumber=20,Range=200,RangeStart=0") for each in names
    ]
    bench.run(0.95)
    geo, vessel, east = (
        np.frombuffer(*client.payloads(each), "<f4", offset=40).reshape(-1, 3) for each in subscriptions
    )
    assert len(geo) == 10
    turned = (geo[:, 0] + 1j * geo[:, 1]) * np.exp(-1j * math.radians(70)) - 5
    assert vessel[:, 0] + 1j * vessel[:, 1] == pytest.approx(turned, abs=1e-5)
    assert (east == geo * [0, 1, 0]).all()
