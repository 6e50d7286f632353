"""echopype reads what the .raw writer writes."""

import io
from dataclasses import replace

import numpy as np
import pytest

from ek80link import acoustics
from ek80link.formats.raw import FORMAT
from ek80link.records import Attitude, Bottom, Configuration, Fix, Note, Ping, Sentence
from ek80link.records.times import ticks
from tests.formats.raw.literals import read, split
from tests.formats.raw.test_reader import KMB
from tests.support import T0, configuration, ping, settings, write_files

echopype = pytest.importorskip("echopype")
pytestmark = pytest.mark.filterwarnings("ignore")


def opened(folder, file):
    for suffix, data in file.items():
        (folder / f"file{suffix}").write_bytes(data)
    return echopype.open_raw(folder / "file.raw", "EK80", include_bot=True, include_idx=True)


def their_sv(data, encoding="power"):
    return echopype.calibrate.compute_Sv(data, waveform_mode="CW", encode_mode=encoding)["Sv"]


def as_if_live(records, with_stand_in):
    """Without the XML that they were read from, as a sounder's records are."""
    made = {}
    for each in (record for record in records if isinstance(record, Ping) and record.channel not in made):
        old = replace(each.settings, xml=b"")
        if with_stand_in:
            length = acoustics.measure_pulse(old, each.power, acoustics.sv(each)).effective_pulse
            pulse = {"frequency": old.frequency, "pulse_duration": old.pulse_duration, "sample_rate": None}
            filters, slope = acoustics.stand_in(length, sample_interval=old.sample_interval, **pulse)
            old = replace(
                old, slope=slope, channel=replace(old.channel, filters=filters, calibration="measured")
            )
        made[each.channel] = old
    water = replace(records[0].environment, xml=b"")
    yield Configuration(0, tuple(each.channel for each in made.values()), water)
    for record in records[1:]:
        yield replace(record, settings=made[record.channel]) if isinstance(record, Ping) else record


@pytest.mark.parametrize("name", ["ek80_wbt5_power_D20190822-T161221", "ek80_wbttube2_power_a"])
@pytest.mark.slow
def test_sv_is_that_of_the_original(samples, tmp_path, name):
    path = samples / f"raw/{name}.raw"
    wanted = their_sv(echopype.open_raw(path, "EK80"))
    for with_stand_in, tolerance in (False, 0.0001), (True, 0.005):
        (file,) = write_files(FORMAT.writer(), as_if_live(read(path.read_bytes()), with_stand_in))
        np.testing.assert_allclose(their_sv(opened(tmp_path, file)), wanted, atol=tolerance, rtol=0)


@pytest.mark.parametrize("name", ["ek80_v21_complex_cw_sequential", "ek80_v2_complex_cw_D20221108-T151353"])
@pytest.mark.slow
def test_sv_from_complex_samples_agrees_at_every_sample_of_a_rewritten_file(samples, tmp_path, name):
    records = read((samples / f"raw/{name}.raw").read_bytes())
    (file,) = write_files(FORMAT.writer(), records)
    theirs = their_sv(opened(tmp_path, file), "complex")
    for channel in records[0].channels:
        ours = np.array([acoustics.sv(p) for p in records if isinstance(p, Ping) and p.channel == channel.id])
        wanted = theirs.sel(channel=channel.id).dropna("ping_time", how="all").values[:, : ours.shape[1]]
        np.testing.assert_allclose(ours[:, 20:], wanted[:, 20:], atol=0.02, rtol=0)


def test_a_gpt_file_without_filters_gains_sv(samples, tmp_path):
    records = read((samples / "raw/ek80_gpt1_power.raw").read_bytes())
    (file,) = write_files(FORMAT.writer(), records)
    ours = np.array([acoustics.sv(each) for each in records if isinstance(each, Ping)])
    # echopype takes two range corrections off a GPT, which shows only near the transducer.
    np.testing.assert_allclose(
        their_sv(opened(tmp_path, file))[0, :, 1000:], ours[:, 1000:], atol=0.03, rtol=0
    )


def test_a_file_opens_when_only_one_channel_knows_its_receiver(tmp_path):
    known, unknown = settings(38), settings(120)
    known = replace(
        known, channel=replace(known.channel, receiver_sample_rate=1.5e6, receiver_impedance=5400.0)
    )
    records = [configuration(known, unknown), ping(T0, known), ping(T0, unknown)]
    (file,) = write_files(FORMAT.writer(), records)
    assert np.isfinite(their_sv(opened(tmp_path, file)).values[:, 0, 20:]).all()


def test_a_crashed_recording_with_everything_in_it(tmp_path):
    high, low = settings(120, effective_pulse_duration=0.001024), settings(38)
    single = replace(
        high, channel=replace(high.channel, beam_type=0, angle_sensitivity=None, beam_width=None)
    )
    records = [replace(configuration(low, single), remarks=("Ålesund <test>",))]
    for step in range(4):
        time = T0 + ticks(step)
        lost = replace(ping(time, low), angle_counts=None, angles_lost=True)
        records += [
            Fix(time, "sounder", 60.5, -5.25),
            Attitude(time, "sounder", roll=1.5),
            Note(time, "Blåhval"),
        ]
        records += [Sentence(time, "mru", KMB, binary=True), replace(ping(time, single), angle_counts=None)]
        records += [lost if step == 1 else ping(time, low)]
        records += [Bottom(time, single.channel.id, 120.5), Bottom(time, low.channel.id, 38.5)]
    (file,) = write_files(FORMAT.writer(), records)
    # It ends with a Parameter whose samples never came, and its index is torn.
    file[".raw"], file[".idx"] = file[".raw"][: split(file[".raw"])[-3][0]], file[".idx"][:-70]
    streams = {suffix: io.BytesIO(data) for suffix, data in file.items()}
    FORMAT.finish(streams)
    data = opened(tmp_path, {suffix: stream.getvalue() for suffix, stream in streams.items()})
    depths = data["Vendor_specific"]["detected_seafloor_depth"]
    assert depths.sel(channel=low.channel.id).values.tolist() == [38.5] * 3
    assert depths.sel(channel=single.channel.id).values.tolist() == [120.5] * 3
    assert data["Platform"]["ping_number_idx"].values.tolist() == [1, 2, 3]
    assert data["Platform"]["latitude"].values[0] == pytest.approx(60.5)
    assert data["Platform"]["roll"].values[0] == 1.5
    # Without filters the length is nominal, as nearly as a ramp allows.
    ours = acoustics.sv(read(file[".raw"], Ping)[1])
    np.testing.assert_allclose(their_sv(data).sel(channel=low.channel.id)[0, 3:], ours[3:], atol=0.1, rtol=0)


@pytest.mark.slow
def test_unusual_channel_ids_open_and_the_file_cautions_of_echopypes_order_of_depths(tmp_path):
    names = [
        "GPT  38 kHz 009072033fa2 1-1 ES38B",
        "Ål",
        "ch1",
        "x" * 200,
        "WBT 700000-15 ES38B",
        "a 700001-1",
    ]
    channels = [settings(khz) for khz in (18, 38, 70, 120, 200, 333)]
    channels = [replace(c, channel=replace(c.channel, id=n)) for c, n in zip(channels, names, strict=True)]
    records = [configuration(*channels), *(ping(T0, each) for each in channels)]
    records += [Bottom(T0, each.channel.id, each.frequency / 1000) for each in channels]
    (file,) = write_files(FORMAT.writer(), records)
    data = opened(tmp_path, file)
    vendor = data["Vendor_specific"]
    # It sorts the channels by id but not their depths, in a sounder's own files too.
    assert vendor["detected_seafloor_depth"][:, 0].values.tolist() == [18, 38, 70, 120, 200, 333]
    assert b"echopype 0.11 takes them to be sorted" in file[".raw"]
    assert vendor["channel"].size == len(names)
    assert np.isfinite(their_sv(data).values[:, 0, 20:]).all()


@pytest.mark.slow
def test_a_bot_is_taken_with_a_silent_channel_but_not_with_an_ec150(tmp_path):
    low, high = settings(38), settings(120)
    records = [ping(T0, low), Bottom(T0, low.channel.id, 38.5)]
    (file,) = write_files(FORMAT.writer(), [configuration(low, high), *records])
    assert opened(tmp_path, file)["Vendor_specific"]["detected_seafloor_depth"].values.tolist() == [
        [38.5],
        [0],
    ]
    dropped = replace(high, channel=replace(high.channel, id="EC150 700150-15 EC150-3C_ES"))
    (file,) = write_files(FORMAT.writer(), [configuration(low, dropped), *records, ping(T0, dropped)])
    with pytest.raises(ValueError, match="channel"):
        opened(tmp_path, file)
    assert echopype.open_raw(tmp_path / "file.raw", "EK80")["Vendor_specific"]["channel"].size == 1
