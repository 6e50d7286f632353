"""Requests and their subscription strings."""

import pytest

from ek80link.errors import UsageError
from ek80link.protocol import subscriptions as s
from ek80link.protocol.subscriptions import TYPES, parse_request

ER60 = "GPT  38 kHz 00907207b7b1 6-1 OOI.38|200"


def test_every_key_is_sent():
    assert str(s.BottomDetection(channel=ER60, upper_limit=3, lower_limit=500.5)) == (
        f"BottomDetection,ChannelID={ER60},UpperDetectorLimit=3,LowerDetectorLimit=500.5,BottomBackstep=-50"
    )
    assert str(s.AdcpVelocity(channel="a", component="north", range=100)) == (
        "ADCP,VelocityNorth,ChannelID=a,Range=100,RangeStart=10,CellsNumber=1000,StopAtBottom=1"
    )


@pytest.mark.parametrize("name", TYPES)
def test_each_type_survives_its_string(name):
    request = parse_request(name, channel=ER60)
    assert request.type_name == name
    assert parse_request(str(request)) == request


@pytest.mark.parametrize(
    ("text", "request_"),
    [
        (
            "TSDetection,ChannelID=a,LayerType=Surface,Range=200,RangeStart=3,MinTSValue=-55,MinEcholength=0.7,"
            "MaxEcholength=2.0,MaxGainCompensation=6.0,MaxPhasedeviation=7.0",
            s.TSDetection(
                channel="a",
                range=200,
                range_start=3,
                min_ts=-55,
                min_echo_length=0.7,
                max_echo_length=2,
                max_phase_deviation=7,
            ),
        ),
        (
            ".Echogram,ChannelID=a,PixelCount=400,TVGType=TS,EchogramType=Bottom,CompressionType=Peak,"
            "ExpansionType=Copy",
            s.Echogram(
                channel="a", pixels=400, tvg="TS", reference="Bottom", compression="Peak", expansion="Copy"
            ),
        ),
        (
            "Integration,ChannelID=a,State=Stop,Update=UpdateAccumulate,Layertype=Pelagic,Margin=0.5,SvThreshold=-90",
            s.Integration(
                channel="a",
                state="Stop",
                update="UpdateAccumulate",
                layer="Pelagic",
                margin=0.5,
                sv_threshold=-90,
            ),
        ),
        ("Integration,ChannelID=a,SvBinOverlap=25", s.IntegrationChirp(channel="a", sv_bin_overlap=25)),
        (
            "TargetsIntegration,IntegrationState=stop,ChannelID=a",
            s.TargetsIntegration(channel="a", state="Stop"),
        ),
        (
            " sampledata, \n sampledatatype=SV, channelid=a, ",
            s.SampleData(channel="a", kind="Sv", range_start=10),
        ),
        (
            "ADCP,BackscatterAft,ChannelID=a,Rangestart=5,",
            s.AdcpBackscatter(channel="a", beam="Aft", range_start=5),
        ),
    ],
)
def test_strings_in_the_forms_of_the_specification(text, request_):
    assert parse_request(text) == request_


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("BotomDetection,ChannelID=a", "Did you mean BottomDetection"),
        ("", "Use one of"),
        ("SampleData", "needs a channel"),
        ("SampleData,ChannelID=a,Rang=5", "Did you mean Range"),
        ("SampleData,ChannelID=a,Range=-1", "range='-1'"),
        ("SampleData,ChannelID=a,Range=nan", "finite"),
        ("SampleData,ChannelID=a,SampleDataType=Complex", "'Power'"),
    ],
)
def test_a_wrong_string_names_the_remedy(text, advice):
    with pytest.raises(UsageError, match=advice):
        parse_request(text)


def test_a_channel_cannot_smuggle_a_key():
    with pytest.raises(UsageError, match="channel"):
        s.SampleData(channel="a,Range=5")


@pytest.mark.parametrize("kind", ["Echogram", "TargetsEchogram"])
def test_only_an_echogram_of_the_seabed_or_a_trawl_may_start_below_zero(kind):
    request = s.parse_request(f"{kind},ChannelID=a,EchogramType=Bottom,RangeStart=-10")
    assert ",RangeStart=-10," in str(request)
    with pytest.raises(UsageError, match=f"{kind} range_start=-10: only a Bottom"):
        s.parse_request(f"{kind},ChannelID=a,RangeStart=-10")
