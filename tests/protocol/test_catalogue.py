import pytest

from ek80link.protocol import catalogue

ER60 = "GPT  38 kHz 00907207b7b1 6-1 OOI.38|200"


def test_every_entry_has_a_description_for_params_to_print():
    assert [each.name for each in catalogue.PARAMETERS if not each.description] == []


def test_every_name_finds_its_own_entry():
    for parameter in catalogue.PARAMETERS:
        for template in (parameter.name, *parameter.also):
            entry = catalogue.lookup(catalogue.fill(template, ER60))
            assert entry.name == catalogue.fill(parameter.name, ER60)
            assert (entry.parameter.type, entry.parameter.read_only) == (parameter.type, parameter.read_only)


def test_case_and_spaces_round_slashes_are_forgiven_and_an_id_is_kept():
    assert catalogue.spellings(f"transceivermgr / {ER60} / GAIN") == [f"TransceiverMgr/{ER60}/Gain"]
    assert catalogue.spellings("Some / Other") == ["Some/Other"]


@pytest.mark.parametrize("channel", ["a", "a_ES"])
def test_both_forms_of_an_id_and_both_noise_paths_are_tried(channel):
    assert catalogue.spellings(f"ProcessingMgr/{channel}/NoiseEstimate") == [
        "ProcessingMgr/a_ES/ChannelProcessingCommon/NoiseEstimate",
        "ProcessingMgr/a/ChannelProcessingCommon/NoiseEstimate",
        "ProcessingMgr/a_ES/NoiseEstimate",
        "ProcessingMgr/a/NoiseEstimate",
    ]


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("AcousticDeviceSynchronizer/Interval", "AcousticDeviceSynchroniser/Interval"),
        ("TransceiverMgr/38kHz/TransmitPwr", "TransceiverMgr/38kHz/TransmitPower"),
        ("salinity", "OwnShip/EnvironmentData/Salinity"),
        ("zzzz", None),
    ],
)
def test_a_misspelt_name_suggests_the_nearest(wrong, right):
    assert catalogue.suggest(wrong) == right
