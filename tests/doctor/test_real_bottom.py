"""The test of the datum, on the echoes of a real EK60 and the depths that its own detector gave."""

from dataclasses import replace

import pytest

from ek80link.acquisition.config import SounderConfig
from ek80link.archive.read import read
from ek80link.doctor.echoes import bottom_datum
from ek80link.doctor.evidence import Evidence, Trial
from ek80link.protocol.subscriptions import BottomDetection, SampleData
from ek80link.records import Bottom, Ping
from ek80link.records.results import Samples


def evidence_of(path, below, draft):
    config = SounderConfig(host="127.0.0.1", port=1)
    evidence = Evidence(config, config.read_login())
    for record in read(path):
        if isinstance(record, Ping):
            channel, settings = record.channel, record.settings
            if channel not in evidence.channels:
                evidence.channels.append(channel)
                evidence.trials += [
                    Trial(kind(channel=channel), True) for kind in (SampleData, BottomDetection)
                ]
            given = {
                "Frequency": settings.frequency,
                "PulseLength": settings.pulse_duration,
                "SampleInterval": settings.sample_interval,
                "SoundVelocity": settings.sound_speed,
                "TransducerDepth": draft,
                **dict.fromkeys(("TransmitPower", "Gain", "SaCorrection", "EquivalentBeamAngle"), 1.0),
            }
            evidence.values |= {f"TransceiverMgr/{channel}/{leaf}": value for leaf, value in given.items()}
            next(evidence.tried("Power", channel)).take(
                Samples(record.time, channel, "Power", record.power_counts), 0.0
            )
        elif isinstance(record, Bottom) and record.depth:
            for trial in evidence.tried("BottomDetection", record.channel):
                trial.take(replace(record, depth=record.depth + below), 0.0)
    return evidence


@pytest.mark.parametrize("draft", [5.0, None])
@pytest.mark.parametrize(("below", "datum"), [(0.0, "transducer"), (5.0, "surface")])
def test_a_real_detector(samples, below, draft, datum):
    # The file states no draft, so its depths count from the transducer.
    evidence = evidence_of(samples / "raw" / "ek60_D20070724-T042400.raw", below, draft)
    assert bottom_datum(evidence).value == datum
