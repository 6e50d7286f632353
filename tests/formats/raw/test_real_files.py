"""Public recordings, against values that echopype, pyEcholab, Echoview and MATLAB took from them."""

import gzip
import json
from collections import Counter, defaultdict

import numpy as np
import pytest

import ek80link
from ek80link import CalibrationWarning, acoustics
from ek80link.formats import sensors
from ek80link.formats.raw import FORMAT
from ek80link.records import Bottom, Configuration, Damage, Other, Ping
from ek80link.records.times import from_iso
from tests.formats.raw.literals import read, split
from tests.support import write_files

WBT5 = "ek80_wbt5_power_D20190822-T161221"
EK60 = ["ek60_D20070724-T042400", "ek60_DY1801-D20180211-T164025"]
EK80 = [
    WBT5,
    "ek80_gpt1_power",
    "ek80_v21_complex_cw_sequential",
    "ek80_v2_complex_cw_D20221108-T151353",
    "ek80_wbat_fm_v101",
    "ek80_wbtmini_fm_3sector",
    "ek80_wbttube2_power_a",
]


def load(samples, name, suffix=".raw"):
    return (samples / "raw" / (name + suffix)).read_bytes()


def by_channel(data):
    channels = defaultdict(list)
    for ping in read(data, Ping):
        channels[ping.channel].append(ping)
    return channels


def by_frequency(data):
    return {pings[0].settings.frequency: pings for pings in by_channel(data).values()}


def parameters(settings):
    channel = settings.channel
    values = {
        "frequency_nominal": channel.frequency,
        "sample_interval": settings.sample_interval,
        "transmit_power": settings.transmit_power,
        "transmit_duration_nominal": settings.pulse_duration,
        "slope": settings.slope,
        "beam_type": channel.beam_type,
        "sound_speed": settings.sound_speed,
        "sound_absorption": settings.absorption,
    }
    for axis, name in enumerate(("alongship", "athwartship")):
        values[f"angle_sensitivity_{name}"] = channel.angle_sensitivity[axis]
        values[f"angle_offset_{name}"] = channel.angle_offset[axis]
    if settings.pulse_form == "CW":
        values["gain_correction"], values["sa_correction"] = settings.gain, settings.sa_correction
        values["equivalent_beam_angle"] = channel.equivalent_beam_angle
    return values


def check_point(ping, point):
    at = point["sample"]
    if "complex_sector0" in point:
        assert ping.complex_samples[at, 0] == pytest.approx(complex(*point["complex_sector0"]))
    else:
        assert ping.power_counts[at] == point["power_int16"]
        assert ping.power[at] == pytest.approx(point["power_dB"], abs=1e-4)
        stored = [point["angle_int8_athwartship"], point["angle_int8_alongship"]]
        assert ping.angle_counts[at].tolist() == stored
    if "range_m" in point:
        assert acoustics.ranges(ping)[at] == pytest.approx(point["range_m"])
    if ping.settings.pulse_form != "CW":
        return
    # echopype has no Sv for a GPT in the EK80's format.
    for ours, theirs in (
        (acoustics.sv, point.get("Sv", point.get("pyecholab_Sv"))),
        (acoustics.ts, point.get("TS")),
    ):
        if theirs is not None:
            assert ours(ping)[at] == pytest.approx(
                theirs, abs=0.001 if ping.complex_samples is None else 0.02
            )
    if "Sv" in point and point["Sv"] is None:
        assert np.isnan(acoustics.sv(ping)[at])
    if "angle_alongship_deg" in point:
        degrees = [point["angle_alongship_deg"], point["angle_athwartship_deg"]]
        assert acoustics.angles(ping)[at] == pytest.approx(degrees, abs=1e-4)


@pytest.mark.parametrize("name", [name for name in EK60 + EK80 if "wbat" not in name])
def test_expected_values(samples, name):
    expected = json.loads((samples / "expected-raw.json").read_text())[name + ".raw"]
    data = load(samples, name)
    assert not read(data, Damage)
    (configuration,) = read(data, Configuration)
    for key, value in expected.get("environment", {}).items():
        assert getattr(configuration.environment, key.removesuffix("_indicative")) == pytest.approx(value)
    channels = by_channel(data)
    assert channels.keys() == expected["channels"].keys()
    for channel, wanted in expected["channels"].items():
        pings = channels[channel]
        assert (len(pings), len(pings[0].power)) == (wanted["pings"], wanted["samples_first_ping"])
        assert abs(pings[0].time - from_iso(wanted["first_ping"][:26])) <= 30
        assert abs(pings[-1].time - from_iso(wanted["last_ping"][:26])) <= 30
        settings = pings[0].settings
        for key, value in parameters(settings).items():
            if wanted["params"].get(key) is not None:
                assert value == pytest.approx(wanted["params"][key]), key
        if settings.pulse_form == "CW":
            length = (
                wanted["params"].get("tau_effective")
                or wanted["pyecholab_params"]["effective_pulse_duration"]
            )
            assert settings.effective_pulse_duration == pytest.approx(length, rel=0.003)
        for point in wanted["points"]:
            check_point(pings[point["ping"]], point)
        if "bot_depth_first3" in wanted:
            depths = [b.depth or 0 for b in read(load(samples, name, ".bot"), Bottom) if b.channel == channel]
            assert depths[:3] == pytest.approx(wanted["bot_depth_first3"])


def test_the_oldest_format_is_read_and_its_fm_is_nominal(samples):
    pings = read(load(samples, "ek80_wbat_fm_v101"), Ping)
    assert [ping.complex_samples.shape for ping in pings] == [(4166, 4)] * 6
    assert (pings[0].settings.pulse_duration, pings[0].settings.sweep) == (0.002048, (55000, 90000))
    with pytest.warns(CalibrationWarning, match="is nominal"):
        ek80link.sv(pings[0])


def test_real_indexes(samples):
    version, *entries = read(load(samples, "ek80_D20211004-T232653", ".idx"), Other)
    assert (version.fields["root"], [each.fields["ping_number"] for each in entries]) == (
        "Version",
        [*range(53, 58)],
    )
    times = {at: time for at, kind, time, _ in split(load(samples, EK60[0])) if kind == "RAW0"}
    entries = read(load(samples, EK60[0], ".idx"))
    assert [times[each.fields["file_offset"]] == each.time for each in entries] == [True] * 36


@pytest.mark.slow
def test_power_and_angles_match_echoview(samples):
    pings = by_frequency(load(samples, WBT5))
    export = samples / "reference/echoview_D20190822_38kHz.power.csv"
    power = np.loadtxt(export, delimiter=";", skiprows=1, usecols=range(13, 13 + 25078))
    np.testing.assert_allclose([ping.power for ping in pings[38000]], power, atol=2e-5, rtol=0)
    # The export fills the shorter channels up with empty rows.
    with gzip.open(samples / "reference/echoview_EK80_test_angles.csv.gz", "rt") as lines:
        table = np.loadtxt([line for line in lines if ",," not in line], delimiter=",", skiprows=1)
    for frequency, channel in pings.items():
        for index in 1, 2, 3:
            rows = table[(table[:, 0] == frequency) & (table[:, 1] == index)]
            np.testing.assert_allclose(acoustics.angles(channel[index]), rows[:, 3:], atol=5e-5, rtol=0)


@pytest.mark.parametrize("quantity", ["Sv", "TS"])
def test_ek60_matches_matlab_beyond_a_metre(samples, quantity):
    xarray = pytest.importorskip("xarray")
    with xarray.open_dataset(samples / "reference/matlab_DY1801_Sv_TS.nc") as reference:
        theirs = reference[quantity].values
    for (_, pings), wanted in zip(sorted(by_frequency(load(samples, EK60[1])).items()), theirs, strict=True):
        beyond = acoustics.ranges(pings[0]) - acoustics.range_correction(pings[0].settings) > 1
        ours = np.array([acoustics.profile(ping, quantity).values for ping in pings])
        np.testing.assert_allclose(ours[:, beyond], wanted[:, beyond], atol=0.001, rtol=0)


def contents(data):
    """Each datagram but the configuration, without its padding and spare bytes."""

    def content(kind, body):
        if kind == "MRU0":
            # As numbers, since a sounder's -0 is written as 0.
            return tuple(np.frombuffer(body, "<f4"))
        return body[:130] + body[132:] if kind == "RAW3" else body.rstrip(b"\0")

    return Counter(
        (kind, time, content(kind, body))
        for _, kind, time, body in split(data)[1:]
        if kind != "FIL1" and b"<Environment" not in body[:80]
    )


@pytest.mark.parametrize("name", EK80)
def test_a_rewrite_loses_and_changes_nothing(samples, name):
    original, writer = load(samples, name), FORMAT.writer()
    (file,) = write_files(writer, sensors.decoded(read(original)))
    assert not writer.skipped
    assert contents(file[".raw"]) == contents(original)
    filters = [
        {body for _, kind, _, body in split(data) if kind == "FIL1"} for data in (original, file[".raw"])
    ]
    assert filters[0] <= filters[1]
    (was,), (now,) = read(original, Configuration), read(file[".raw"], Configuration)
    assert (now.channels, now.environment.xml) == (was.channels, was.environment.xml)
    for kept in b"<FrequencyPar", b"<Telegram", b'EthernetAddress="0090':
        assert now.xml.count(kept) == was.xml.count(kept)
    assert [each.settings for each in read(file[".raw"], Ping)] == [
        each.settings for each in read(original, Ping)
    ]
