"""Answers that the simulator would never give."""

import asyncio
import copy
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from ek80link.client.sockets import Packet
from ek80link.doctor.capture import Blanker
from ek80link.doctor.report import Report
from ek80link.records import Bottom, Targets
from ek80link.records.results import Samples, Undecoded
from ek80sim import methods
from tests.doctor.memory import meet
from tests.virtual.sounder import VirtualSounder
from tests.virtual.time import VirtualLoop


@pytest.fixture(scope="module")
def gathered():
    async def visit():
        return await meet(VirtualSounder(interval=0.1, channels=1))

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(visit())


@pytest.fixture
def evidence(gathered):
    return copy.deepcopy(gathered)


def findings(evidence):
    report = Report(evidence, Blanker(""), None, configured=False)
    assert "Advice" in report.lines()
    return json.loads(json.dumps(report.as_json(), allow_nan=False))["findings"]


def alter(evidence, form, change, kind=None):
    for trial in evidence.trials:
        if kind in (None, trial.kind):
            trial.results = [
                (at, change(each) if isinstance(each, form) else each) for at, each in trial.results
            ]


@pytest.mark.parametrize(
    "odd", [0, -1.0, math.nan, math.inf, 1e300, 1e-300, 10**400, "", "\x1b[2J" * 999, ["a"]], ids=range(10)
)
@pytest.mark.slow
def test_any_value_of_any_setting_leaves_a_report(evidence, odd):
    leaves = (
        "Frequency",
        "PulseLength",
        "SampleInterval",
        "SoundVelocity",
        "TransmitPower",
        "TransducerDepth",
    )
    more = ("BeamType", "Temperature", "OperationMode", "Interval", "AngleSensitivityAlongship", "PlayState")
    for name, usual in list(evidence.values.items()):
        if name.endswith(leaves + more):
            evidence.values[name] = odd
            found = findings(evidence)
            assert (
                found["bottom_datum"]["value"] != "surface" and found["angle_order"]["value"] != "along-low"
            )
            evidence.values[name] = usual


def test_a_missing_gain_is_a_problem(evidence):
    del evidence.values[f"TransceiverMgr/{evidence.channels[0]}/Gain"]
    found = findings(evidence)
    assert found["parameters"]["status"] == "problem" and "Gain" in found["parameters"]["text"]


@pytest.mark.parametrize("shift", [-4.0, 2.5, 12.0, 1e300])
def test_a_depth_that_fits_neither_datum_gives_no_verdict(evidence, shift):
    alter(evidence, Bottom, lambda each: replace(each, depth=each.depth + shift))
    assert findings(evidence)["bottom_datum"]["status"] == "unknown"


@pytest.mark.parametrize("factor", [-1, math.nan])
def test_targets_that_fit_neither_byte_order_give_no_verdict(evidence, factor):
    def scale(each):
        return replace(each, alongship=each.alongship * factor, athwartship=each.athwartship * factor)

    alter(evidence, Targets, scale)
    assert findings(evidence)["angle_order"]["status"] == "unknown"


def test_an_interleaved_power_angle(evidence):
    def interleave(each):
        words = np.column_stack([each.counts, each.angle_counts.view("<i2").ravel()]).ravel()
        counts, angles = np.split(words, 2)
        return replace(each, counts=counts, angle_counts=angles.view(np.int8).reshape(-1, 2))

    alter(evidence, Samples, interleave, "PowerAngle")
    assert findings(evidence)["power_angle"]["value"] == "interleaved"


@pytest.mark.slow
def test_an_sv_that_does_not_follow_from_the_power(evidence):
    alter(evidence, Samples, lambda each: replace(each, counts=each.counts[::-1]), "Sv")
    pulse = findings(evidence)["pulse_1"]
    assert pulse["status"] == "warning" and "reference_raw" in pulse["advice"]


def test_pings_without_samples(evidence):
    alter(evidence, Samples, lambda each: Samples(each.time, each.channel, each.kind, each.counts[:0]))
    found = findings(evidence)
    assert found["streams"]["status"] == "problem"
    assert {found[name]["status"] for name in ("bottom_datum", "angle_order", "power_angle")} == {"unknown"}


def test_a_layout_that_is_not_understood(evidence):
    next(evidence.tried("Echogram")).take(Undecoded(0, "", b"", "too short"), 0.0)
    assert findings(evidence)["types_undecoded"]["text"] == "Echogram"


def test_complex_samples_that_are_refused_are_no_fault(evidence):
    finding = findings(evidence)["complex_samples"]
    assert (finding["status"], finding["value"]) == ("ok", "refused")
    assert (
        "Complex4Float32 was refused" in finding["text"] and "Complex3Float32 was refused" in finding["text"]
    )


@pytest.mark.virtual
@pytest.mark.parametrize("stopped", [False, True])
async def test_complex_samples_that_come_are_described_but_not_read(monkeypatch, stopped):
    # A sounder that takes the request, and sends something of its own choice.
    parse = methods.parse_request
    monkeypatch.setattr(
        methods, "parse_request", lambda text, **how: parse(text.replace("Complex4Float32", "Power"), **how)
    )
    sim = VirtualSounder(interval=0.1, channels=1, stopped=stopped)
    evidence = await meet(sim)
    finding, trial = findings(evidence)["complex_samples"], evidence.complex_trials[0]
    assert str(trial.request).startswith("SampleData,") and "SampleDataType=Complex4Float32" in str(
        trial.request
    )
    assert (trial.results, sim.subscriptions) == ([], [])
    assert "types_undecoded" not in findings(evidence)
    if stopped:
        assert (finding["status"], finding["value"]) == ("unknown", "accepted")
        return
    assert finding["value"] == "sent" and "--capture" in finding["advice"]
    assert int.from_bytes(trial.unread[:8], "little") in sim.pings
    assert f"has {len(trial.unread)} bytes and starts {trial.unread[:4].hex()} " in finding["text"]


def test_a_small_socket_buffer(evidence):
    evidence.receive_buffer = 1000
    assert "rmem_max" in findings(evidence)["socket_buffer"]["advice"]


def test_data_from_another_address_of_the_sounder(evidence):
    evidence.traffic.received.clear()
    evidence.traffic.add(Packet(("127.0.0.9", 5), ("127.0.0.1", evidence.data_port), b"PRD\0", sent=False))
    assert findings(evidence)["data"]["settings"] == [f'host = "127.0.0.9:{evidence.login.port}"']


@pytest.mark.parametrize("tag", [b"PRD\0", b"RES\0", b"RTR\0", b"SI2\0", b"ALI\0", b""])
def test_datagrams_cut_short(evidence, tag):
    before = evidence.traffic.received[1]
    evidence.traffic.add(Packet(("127.0.0.1", 5), ("127.0.0.1", 1), tag, sent=False))
    assert evidence.traffic.received[1] == before + 1 and findings(evidence)["data"]["status"] == "ok"


@pytest.mark.virtual
@pytest.mark.slow
async def test_real_echoes(samples):
    path = samples / "raw" / "ek80_v21_complex_cw_sequential.raw"
    with VirtualSounder(
        replay=path, loop=True, speed=5, bottom_datum="surface", angle_order="along-low"
    ) as sim:
        found = findings(await meet(sim))
    assert [found[name]["value"] for name in ("bottom_datum", "angle_order")] == ["surface", "along-low"]
