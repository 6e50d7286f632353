"""What four public clients ask for, in their order, with what each then relies on. None of them is run."""

import re
import struct

import numpy as np
import pytest

from tests.ek80sim.byhand import CH38, INTERVAL, Bench, codes, decibels, number, stamp

MODE, STATE = "AcousticDeviceSynchroniser/PingMode", "OperationControl/OperationMode"
MOTION = "Latitude Longitude Heave Roll Pitch"
BEAM = "AngleSensitivityAlongship AngleSensitivityAthwartship EquivalentBeamAngle Gain"
PULSE = "Frequency PulseLength SampleInterval TransmitPower AbsorptionCoefficient SoundVelocity"
WIDTHS = "BeamWidthAlongship BeamWidthAthwartship"


def under(path, *leaves):
    return [f"{path}/{leaf}" for leaf in " ".join(leaves).split()]


def typed(client, name, kind):
    return re.search(f'<value dt="{kind}">(.*)</value>', client.ask(name))[1]


def accepted(xml):
    return set(codes(xml)) == {0}


def channels(client):
    return typed(client, "TransceiverMgr/Channels", 8200).split(",")


def test_ccom_takes_every_setting_from_notifications(bench, client):
    reals = under("OwnShip", MOTION, "Heading Speed Course") + under("TransceiverMgr", MOTION)
    reals += under(f"TransceiverMgr/{CH38}", PULSE, BEAM, WIDTHS, "DirectionX DirectionY")
    storage = "SaveRawData SampleRange SampleRangeAuto IndividualChannelRecordingRange"
    whole = [INTERVAL, f"TransceiverMgr/{CH38}/BeamType", *under("SounderStorageManager", storage)]
    texts = [MODE, f"TransceiverMgr/{CH38}/TransducerName"]
    texts += under("OperationControl", "MainOperation PlayState")
    cookies = {}
    for kind, names in (5, reals), (3, whole), (8, texts), (8197, ["OwnShip/MotionData"]):
        for name in names:
            assert f'<Type dt="3">{kind}<' in client.call("ParameterServer", "GetParamInfo", paramName=name)
            cookies[name] = client.watch(name)
    echogram = client.subscribe(
        f"Echogram,ChannelID={CH38},PixelCount=2500,Range=250,RangeStart=0,TVGType=Sv"
    )
    power, gain = (client.samples(kind, extent=250) for kind in ("Power", "TVG20"))
    bench.run(2.5)
    values = {cookie: value for cookie, _, value in client.updates()}
    assert values.keys() == set(cookies.values())
    assert {len(values[cookies[name]]) for name in reals} == {8}
    assert {len(values[cookies[name]]) for name in whole} == {4}
    pixels = client.payloads(echogram)[-1]
    assert struct.unpack_from("<dd", pixels, 8) == (250, 0)
    assert decibels(pixels, 24)[100:].argmax() / 10 + 10 == pytest.approx(100, abs=1)
    assert [(stamp(each), len(each)) for each in client.payloads(power)] == [
        (stamp(each), len(each)) for each in client.payloads(gain)
    ]
    assert accepted(client.set("OperationControl/PlayState", 0))
    assert client.get("OperationControl/PlayState") == "Stopped"


def eal_ranges(client, subscriptions, metres):
    for (channel, kind), identity in subscriptions.items():
        view = under(f"WindowManager/ModeControl/{channel}_ES/UpperEchogram", "RangeStart Range")
        detector = f"ProcessingMgr/{channel}_ES/ChannelProcessingCommon"
        for name in view + under(detector, "UpperDetectorLimit LowerDetectorLimit"):
            arguments = {"paramName": name, "paramValue": metres, "paramApplyToAll": 0, "paramType": 5}
            assert accepted(client.call("ParameterServer", "SetParameter", **arguments))
        assert accepted(client.set(f"SounderStorageManager/{channel}_ES/Range", metres))
        text = f"SampleData,ChannelID={channel},SampleDataType={kind},Range={metres},RangeStart=0"
        change = {"subscriptionID": identity, "dataRequest": text}
        assert accepted(client.call("RemoteDataServer", "ChangeSubscription", **change))
    assert accepted(client.set("SounderStorageManager/SampleRange", metres))


def eal_seabed(client, subscriptions, metres):
    """It takes a ping only when every stream has one time, and spreads the samples over its range."""
    latest = {key: client.payloads(identity)[-1] for key, identity in subscriptions.items()}
    assert len(set(map(stamp, latest.values()))) == 1
    sv = decibels(latest[CH38, "Sv"])
    ranges = np.linspace(0, metres, len(sv))
    return ranges[np.where(ranges > 3, sv, -999).argmax()]


def test_the_adaptive_logger_measures_noise_follows_the_seabed_and_fires_a_deep_ping(bench, client):
    ids = channels(client)
    for channel in ids:
        for name in under(f"TransceiverMgr/{channel}", PULSE, BEAM):
            assert float(typed(client, name, 5))
        assert accepted(client.set(f"TransceiverMgr/{channel}/ChannelMode", 1))
    noise = set()
    for _ in range(4):
        noise.add(typed(client, f"ProcessingMgr/{CH38}_ES/ChannelProcessingCommon/NoiseEstimate", 5))
        bench.run(1.01)
    # It knows a new ping only by a new estimate.
    assert len(noise) == 4
    assert all(accepted(client.set(f"TransceiverMgr/{channel}/ChannelMode", 0)) for channel in ids)

    streams = {(c, kind): client.samples(kind, c, 750) for kind in ("Sv", "Power", "Angle") for c in ids}
    assert typed(client, STATE, 3) == "17" and accepted(client.set(MODE, "Maximum", 8))
    eal_ranges(client, streams, 160)
    bench.run(3)
    assert accepted(client.set(MODE, "Single step", 8))
    bench.run(3)
    assert eal_seabed(client, streams, 160) == pytest.approx(100, abs=1)

    eal_ranges(client, streams, 2000)
    assert typed(client, "TransceiverMgr/PingStatus", 3) == "0"
    assert accepted(client.set("AcousticDeviceSynchroniser/ExecuteNextPing", 1))
    bench.run(5)
    assert eal_seabed(client, streams, 2000) == pytest.approx(100, abs=1)


def test_lsss_reads_all_that_it_knows_and_counts_every_reply(bench, client):
    names = {
        3: [
            INTERVAL,
            STATE,
            "AcousticDeviceSynchroniser/SyncMode",
            "RemoteCommandDispatcher/ClientTimeoutLimit",
        ],
        5: under("OwnShip", MOTION, "Speed VesselDistance")
        + under("TransceiverMgr", MOTION, "VesselDistance"),
    }
    names[3] += under("SounderStorageManager", "SaveRawData SaveIndexFile SaveBottomDepthFile SampleRange")
    names[5] += under("OwnShip/EnvironmentData", "Temperature Salinity SoundVelocity")
    for channel in channels(client):
        rest = "TransducerDepth AngleOffsetAlongship AngleOffsetAthwartship SaCorrection"
        names[5] += under(f"TransceiverMgr/{channel}", PULSE, BEAM, WIDTHS, rest)
        names[5].append(f"ProcessingMgr/{channel}/ChannelProcessingCommon/NoiseEstimate")
    for kind, listed in names.items():
        for name in listed:
            assert np.isfinite(float(typed(client, name, kind)))
            bench.run(0.1)
    assert "<SetParameterResponse>" in client.set(STATE, 16)
    expected = 1
    for data in (datagram.data for _, datagram in bench.log[1:]):
        assert data.startswith((b"ALI\0ClientID:1,SeqNo:%d\0" % expected, b"RES\0REQ\0%d,1,1\0" % expected))
        expected += data.startswith(b"RES")
    assert expected == client.sequence


@pytest.mark.parametrize("named", ["the whole list", "nothing"])
def test_snapfish_names_the_channel_by_whatever_it_has_been_told_so_far(named):
    bench = Bench(depth=80)
    client = bench.client()
    channel = "ChannelID=" + (",".join(channels(client)) if named == "the whole list" else "")
    echogram = client.subscribe(f"Echogram,PixelCount=500,{channel},Range=100,RangeStart=0,")
    samples = client.subscribe(f"SampleData,{channel},SampleDataType=Power,Range=10000,RangeStart=0")
    biomass = client.subscribe(
        f"TargetsIntegration,{channel},State=Start,Layertype=Surface,Range=100,Margin=1"
    )
    bench.run(2.5)
    assert len(client.payloads(echogram)[-1]) == 1024 and len(client.payloads(samples)[-1]) == 60_008
    assert number(client.payloads(biomass)[-1]) > 0
