"""Records and a writer loop for tests."""

import io
from dataclasses import replace

import numpy as np

from ek80link.records import Channel, Configuration, Environment, Ping, PingSettings, Received
from ek80link.records.times import from_iso

T0 = from_iso("2024-05-01T12:00:00Z")
WATER = Environment(sound_speed=1490.0, temperature=10.0, salinity=35.0, acidity=8.0, depth=100.0)


def settings(khz=38, **changes):
    """An uncalibrated split-beam WBT channel."""
    channel = Channel(
        id=f"WBT 700{khz:03}-15 ES{khz}-7C",
        frequency=khz * 1000.0,
        transceiver_serial=f"700{khz:03}",
        transducer_name=f"ES{khz}-7C",
        beam_type=1,
        equivalent_beam_angle=-20.7,
        beam_width=(7.0, 7.1),
        angle_sensitivity=(23.0, 22.0),
        pulse_durations=(0.001024,),
        gains=(26.5,),
        sa_corrections=(-0.1,),
    )
    made = PingSettings(
        channel=channel,
        frequency=channel.frequency,
        pulse_duration=0.001024,
        sample_interval=0.000256,
        transmit_power=1000.0,
        gain=26.5,
        sa_correction=-0.1,
        sound_speed=WATER.sound_speed,
        absorption=0.0098,
    )
    return replace(made, **changes)


def calibrated(khz=38, **changes):
    """The same with a measured effective pulse, so that no file notes a doubt about it."""
    made = settings(khz, effective_pulse_duration=0.00066, **changes)
    return replace(made, channel=replace(made.channel, calibration="measured"))


def configuration(*all_settings, time=T0):
    return Configuration(time, tuple(each.channel for each in all_settings), WATER)


def ping(time, ping_settings, count=200):
    """Random samples that depend on the time and the frequency alone."""
    random = np.random.default_rng([time, int(ping_settings.frequency)])
    power = random.integers(-13000, -5000, count, dtype=np.int16)
    return Ping(time, ping_settings, power, random.integers(-128, 128, (count, 2), dtype=np.int8))


def received(sentence):
    return Received(sentence.time, sentence)


def write_files(writer, records):
    """Run a writer over records. Gives one {suffix: bytes} for each file."""
    files, is_open = [], False
    for record in records:
        if is_open and writer.breaks(record):
            writer.end()
            is_open = False
        if not is_open and writer.opens(record):
            files.append({suffix: io.BytesIO() for suffix in writer.suffixes})
            writer.begin(files[-1], record)
            is_open = True
        writer.write(record)
    if is_open:
        writer.end()
    return [{suffix: sink.getvalue() for suffix, sink in sinks.items()} for sinks in files]
