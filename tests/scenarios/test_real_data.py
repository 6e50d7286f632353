"""Real recordings through the simulator and the service into our files, judged by echopype."""

import struct

import numpy as np
import pytest

import ek80link
from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.records import Configuration, Ping, Profile, Sentence
from tests.scenarios.ship import GPS, GPS_PORT, M3, M3_PORT
from tests.virtual.service import Service, until
from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual

WBT5, TUBE, GPT = "ek80_wbt5_power_D20190822-T161221", "ek80_wbttube2_power_a", "ek80_gpt1_power"
MAX_SAMPLES = 30_000


def datagrams(path):
    """Split a .raw or .all by its length words, with none of our code."""
    data, at = path.read_bytes(), 0
    while at < len(data):
        (length,) = struct.unpack_from("<i", data, at)
        yield data[at + 4 : at + 4 + length]
        at += length + (4 if path.suffix == ".all" else 8)


def raw3(path):
    found = {}
    for body in datagrams(path):
        if body[:4] == b"RAW3":
            time, channel, datatype, offset, count = struct.unpack_from("<Q128shxxii", body, 4)
            assert (datatype, offset) == (3, 0)
            key = time, channel.rstrip(b"\0")
            assert key not in found
            found[key] = body[152 : 152 + 2 * count], body[152 + 2 * count : 152 + 4 * count]
    return found


@pytest.fixture(scope="module")
def replayed(samples, tmp_path_factory):
    """The original and the service that recorded it, made once for each case."""
    done = {}

    async def replay(name, reference=False):
        original = samples / "raw" / f"{name}.raw"
        if (name, reference) not in done:
            sounder = VirtualSounder(replay=original, stopped=True)
            lines = "range_m = 1500\n" + f'reference_raw = "{original}"' * reference
            service = Service(tmp_path_factory.mktemp("replay"), sounder, sounder=lines)
            try:
                await service.start()
                sounder.set(PLAY_STATE, "Running")
                total = len(raw3(original))
                await until(
                    lambda: sum(each["pings"] for each in service.status()["channels"]) == total, "the replay"
                )
                await service.stop()
            finally:
                await service.end()
                sounder.close()
            done[name, reference] = service
        return original, done[name, reference]

    return replay


def open_in_echopype(path, **more):
    import echopype

    return echopype.open_raw(path, sonar_model="EK80", **more)


def echopype_sv(path):
    import echopype

    return echopype.calibrate.compute_Sv(open_in_echopype(path), waveform_mode="CW", encode_mode="power")


@pytest.mark.parametrize("name", [WBT5, TUBE, GPT])
@pytest.mark.slow
async def test_every_ping_is_recorded_bit_for_bit_under_its_own_time(replayed, name):
    original, service = await replayed(name)
    (ours,) = service.files(".raw")
    cut = {key: tuple(part[: 2 * MAX_SAMPLES] for part in parts) for key, parts in raw3(original).items()}
    assert raw3(ours) == cut
    assert not service.journal("gap")
    assert any("30,000 samples" in line["text"] for line in service.logged("warning")) == (name == WBT5)
    service.verify()


@pytest.mark.parametrize("name", [WBT5, TUBE, GPT])
async def test_echopype_opens_the_files_with_their_bottom_and_index(replayed, name):
    original, service = await replayed(name)
    opened = open_in_echopype(service.files(".raw")[0], include_bot=True, include_idx=True)
    pings = len({time for time, _ in raw3(original)})
    assert opened["Vendor_specific"].detected_seafloor_depth.sizes["ping_time"] == pings
    assert opened["Platform"].file_offset_idx.size == pings


@pytest.mark.parametrize("name", [WBT5, TUBE])
@pytest.mark.parametrize(("reference", "tolerance"), [(True, 0.01), (False, 0.05)])
@pytest.mark.slow
async def test_echopypes_sv_of_our_file_equals_its_sv_of_the_original(replayed, name, reference, tolerance):
    original, service = await replayed(name, reference)
    (path,) = service.files(".raw")
    ours, theirs = echopype_sv(path).Sv, echopype_sv(original).Sv
    theirs = theirs.sel(channel=ours.channel).isel(range_sample=slice(ours.sizes["range_sample"]))
    assert (np.isnan(ours.values) == np.isnan(theirs.values)).all()
    worst = np.nanmax(np.abs(ours.values - theirs.values))
    print(f"largest difference {worst:.4f} dB")
    assert worst < tolerance
    (configuration,) = service.records(Configuration)
    assert {each.calibration for each in configuration.channels} == {"reference" if reference else "measured"}


@pytest.mark.parametrize("name", [WBT5, TUBE])
@pytest.mark.slow
async def test_our_evd_has_echopypes_sv_beyond_ten_metres(replayed, name):
    original, service = await replayed(name)
    theirs = echopype_sv(original)
    profiles = [each for each in service.records(Profile, ".evd") if each.quantity == "Sv"]
    assert len(profiles) == len(raw3(original))
    times = sorted({each.time for each in profiles})
    worst = 0
    for profile in profiles:
        channel = theirs.isel(channel=list(theirs.frequency_nominal.values).index(profile.frequency))
        ping = channel.isel(ping_time=times.index(profile.time))
        ranges = profile.first_range + np.arange(len(profile.values)) * profile.sample_thickness
        same_range = slice(1, len(ranges) + 1)
        assert np.abs(ping.echo_range.values[same_range] - ranges).max() < 0.01
        worst = max(worst, np.abs(ping.Sv.values[same_range] - profile.values)[ranges > 10].max())
    print(f"largest difference {worst:.4f} dB")
    assert worst < 0.05


async def test_the_pulse_is_recovered_from_a_sounder_with_another_range_correction_and_absorption(
    samples, service
):
    original = samples / "raw" / f"{TUBE}.raw"
    sounder = VirtualSounder(replay=original, loop=True, range_correction=0.1, absorption_scale=1.3)
    recorder = await service(sounder).start()
    await recorder.wait_for_pings(3)
    await recorder.stop()
    true = {each.channel: each.settings for each in ek80link.read(original) if isinstance(each, Ping)}
    last = {each.channel: each.settings for each in recorder.records(Ping)}
    assert last.keys() == true.keys()
    for channel, settings in last.items():
        ratio = settings.effective_pulse_duration / true[channel].effective_pulse_duration
        assert abs(10 * np.log10(ratio)) < 0.02


@pytest.mark.slow
async def test_a_real_all_file_and_a_real_nmea_log_come_out_unchanged_with_no_sounder(samples, service):
    sounder = VirtualSounder()
    sounder.silence()
    recorder = await service(sounder, more=GPS + M3).start(wait=False)
    multibeam = samples / "all" / "0001_20140213_052736_Yolla.all"
    log = (samples / "nmea" / "nmea_NBP1406_s330.log").read_bytes()
    sentences = [line.split(b" ", 1)[1] for line in log.splitlines()]

    def received(name):
        return next(feed["count"] for feed in recorder.status()["feeds"] if feed["name"] == name)

    for name, port, messages, burst in (
        ("gps", GPS_PORT, [each + b"\r\n" for each in sentences], 200),
        ("m3", M3_PORT, list(datagrams(multibeam)), 16),
    ):
        for start in range(0, len(messages), burst):
            for message in messages[start : start + burst]:
                sounder.feed(port, message)
            sent = min(start + burst, len(messages))
            await until(lambda name=name, sent=sent: received(name) == sent, f"{name}'s burst")
    await recorder.stop()
    (ours,) = recorder.files(".all")
    assert ours.read_bytes() == multibeam.read_bytes()
    (ours,) = recorder.files(".nmea")
    assert [line.split(b" ", 1)[1] for line in ours.read_bytes().splitlines()] == sentences
    assert [each.data for each in recorder.records(Sentence, ".nmea")] == sentences


@pytest.mark.slow
async def test_a_recording_of_a_sounder_with_ek60_ids_opens_in_echopype(samples, service):
    original = samples / "raw" / "ek60_D20070724-T042400.raw"
    recorder = await service(VirtualSounder(replay=original, speed=8, loop=True)).start()
    await recorder.wait_for_pings(3)
    await recorder.stop()
    true = {each.channel for each in ek80link.read(original) if isinstance(each, Ping)}
    assert {each.channel for each in recorder.records(Ping)} == true
    for path in recorder.files(".raw"):
        assert open_in_echopype(path, include_bot=True)["Vendor_specific"].channel.size == len(true)
        assert np.isfinite(echopype_sv(path).Sv).any()
