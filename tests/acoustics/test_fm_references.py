"""Real FM pings against the values of CRIMAC's code (Andersen et al. 2024) and of echopype."""

import json
from dataclasses import replace

import numpy as np
import pytest

import ek80link
from ek80link import acoustics
from ek80link.acoustics import compression
from ek80link.acoustics.split_beam import counts_from_complex
from ek80link.records import BroadbandRow, Channel, Environment, Filter, Ping, PingSettings

pytestmark = pytest.mark.filterwarnings("ignore::ek80link.CalibrationWarning")

#: Each with the dB by which echopype is higher: for its gain, and at 200 kHz for counting three sectors too.
CHANNELS = [
    ("ek80_wbtmini_fm_3sector.raw", "WBT Mini 253617-7 ES38-18|200-18C", 0.0),
    ("ek80_wbtmini_fm_3sector.raw", "WBT Mini 253617-8 ES38-18|200-18C", 5.6188),
    ("ek80_wbat_fm_v101.raw", "WBAT 240818-0F ES70-18CD", 0.6096),
]


def load(samples, name):
    return json.loads((samples / "science" / name).read_text())


def complex_of(parts):
    return (np.array(parts["real"]) + 1j * np.array(parts["imag"])).astype("<c8")


def crimac_ping(samples, name):
    """Its table keeps the order that it came in, which for the sphere is not that of frequency."""
    given = load(samples, f"CRIMAC_{name}.json")
    transducer, table, sea, sent = map(
        given["XML0"].get, ("Transducer", "FrequencyPar", "Environment", "Parameter")
    )
    rows = tuple(
        BroadbandRow(
            frequency=hertz,
            gain=table["gain"][at],
            beam_width=(table["beam_width_alongship"][at], table["beam_width_athwartship"][at]),
            angle_offset=(table["angle_offset_alongship"][at], table["angle_offset_athwartship"][at]),
        )
        for at, hertz in enumerate(table["frequencies"])
    )
    channel = Channel(
        id=name,
        frequency=transducer["Frequency"],
        beam_type=1,
        equivalent_beam_angle=transducer["EquivalentBeamAngle"],
        angle_sensitivity=(
            transducer["AngleSensitivityAlongship"],
            transducer["AngleSensitivityAthwartship"],
        ),
        pulse_durations=(),
        gains=(),
        sa_corrections=(),
        receiver_impedance=given["XML0"]["Transceiver"]["z_rx_e"],
        filters=tuple(
            Filter(
                stage=int(stage),
                decimation=each["decimationFactor"],
                coefficients=complex_of(each["coefficients"]).tobytes(),
            )
            for stage, each in given["FIL1"].items()
        ),
        broadband=rows,
        calibration="file",
    )
    water = Environment(
        sound_speed=sea["SoundSpeed"],
        **{each: sea[each.title()] for each in ("temperature", "salinity", "depth", "acidity")},
    )
    sweep = sent["FrequencyStart"], sent["FrequencyEnd"]
    settings = PingSettings(
        channel=channel,
        pulse_form="FM",
        frequency=sum(sweep) / 2,
        sweep=sweep,
        pulse_duration=sent["PulseDuration"],
        sample_interval=sent["SampleInterval"],
        transmit_power=sent["TransmitPower"],
        slope=sent["Slope"],
        gain=transducer["GainNom"],
        sa_correction=-0.4,
        sound_speed=water.sound_speed,
        absorption=acoustics.absorption(sum(sweep) / 2, water),
        water=water,
    )
    volts = np.column_stack([complex_of(each) for each in given["RAW3"]["quadrant_signals"].values()])
    ping = Ping(0, settings, *counts_from_complex(volts, channel), complex_samples=volts)
    return ping, load(samples, f"crimac_{name}_expected.json")


def as_crimac_gives(degrees, ping):
    """With an arcsine, and no offset taken off."""
    offset = acoustics.centre_settings(ping.settings).channel.angle_offset
    return np.degrees(np.arcsin(np.radians(np.add(degrees, offset))))


def check_spectrum(ping, expected):
    firsts = expected["window_first_sample"]
    spectrum = ek80link.sv_spectrum(ping, expected["frequency_hz"], step=firsts[1])
    assert spectrum.ranges[: len(firsts)] == pytest.approx(expected["range_m"], abs=1e-5)
    assert spectrum.sv[: len(firsts)] == pytest.approx(np.array(expected["sv_db"]), abs=0.001)


@pytest.mark.parametrize("name", ["Svf", "TSf"])
def test_crimacs_own_pings(samples, name):
    ping, expected = crimac_ping(samples, name)
    sent, wanted = compression.replica(ping.settings), expected["samples"]
    assert sent.samples == pytest.approx(complex_of(expected["replica"]), abs=1e-6)
    assert sent.effective_pulse == pytest.approx(expected["scalars"]["tau_effective_s"])
    at = wanted["index"]
    assert ek80link.ranges(ping)[at] == pytest.approx(wanted["range_m"], abs=1e-4)
    for ours, theirs in (acoustics.power, "power_db"), (ek80link.sv, "sv_db"), (ek80link.ts, "sp_db"):
        assert ours(ping)[at] == pytest.approx(wanted[theirs], abs=0.001)
    degrees = np.transpose([wanted["alongship_deg"], wanted["athwartship_deg"]])
    assert as_crimac_gives(ek80link.angles(ping)[at], ping) == pytest.approx(degrees, abs=0.001)
    check_spectrum(ping, expected["sv_f"])

    exact = expected["with_duration_exactly_0.002048"]
    settings = replace(ping.settings, pulse_duration=0.002048, sample_interval=exact["sample_interval_s"])
    assert ek80link.sv(replace(ping, settings=settings))[at] == pytest.approx(exact["sv_db"], abs=0.001)


def test_crimacs_sphere(samples):
    ping, expected = crimac_ping(samples, "TSf")
    wanted = expected["target"]
    target = ek80link.ts_spectrum(ping, 5.3, 6.3, wanted["frequency_hz"])
    assert target.range == pytest.approx(wanted["range_m"])
    degrees = wanted["alongship_deg"], wanted["athwartship_deg"]
    assert as_crimac_gives(target.angles, ping) == pytest.approx(degrees, abs=0.001)
    assert target.ts == pytest.approx(wanted["ts_db"], abs=0.001)


@pytest.mark.parametrize(("name", "channel", "excess"), CHANNELS)
def test_the_sample_files(samples, name, channel, excess):
    expected = load(samples, "fm_samples_expected.json")[name][channel]
    records = ek80link.read(samples / "raw" / name)
    pings = [each for each in records if isinstance(each, Ping) and each.channel == channel]
    at, metres, shift = expected["sample_index"], np.array(expected["range_m"]), expected["c_tau_over_4_m"]
    offset = excess + 20 * np.log10(1 - shift / metres) - 2 * expected["echopype"]["sound_absorption"] * shift
    for number, wanted in expected["pings"].items():
        ping = pings[int(number)]
        assert ek80link.sv(ping)[at] == pytest.approx(wanted["crimac_sv_db"], abs=0.001)
        assert ek80link.sv(ping)[at] == pytest.approx(wanted["echopype_sv_db"] - offset, abs=0.001)
        if "echopype_alongship_deg" in wanted:
            degrees = np.transpose([wanted["echopype_alongship_deg"], wanted["echopype_athwartship_deg"]])
            assert ek80link.angles(ping)[at] == pytest.approx(degrees, abs=0.001)
        else:
            assert ek80link.angles(ping) is None
    check_spectrum(pings[0], expected["crimac_sv_f_ping_0"])
