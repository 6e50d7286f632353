"""The doctor against the simulator, whose switches are the truth that it must find. On virtual time."""

import json
import re
import tomllib

import pytest

from ek80link.doctor.capture import Blanker
from ek80link.doctor.points import POINTS
from ek80link.doctor.report import Report
from ek80link.doctor.visit import CALLS_S, LEAVING_S
from ek80link.protocol.session import Login
from tests.doctor.memory import meet
from tests.doctor.reports import READING, assert_all_closed, problems, text, values
from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual


def sounder(**options):
    return VirtualSounder(**{"interval": 0.15, "channels": 2, **options})


async def examine(sim, seconds=15):
    report = Report(await meet(sim, seconds), Blanker(""), None, configured=False)
    return json.loads(json.dumps(report.as_json(), allow_nan=False))


@pytest.mark.slow
async def test_the_field_dialect_and_that_nothing_is_changed():
    with sounder() as sim:
        report = await examine(sim)
        assert_all_closed(sim)
    assert report["ok"] and report["settings"] == []
    assert values(report, "bottom_datum", "angle_order", "power_angle") == [
        "transducer",
        "along-high",
        "blocks",
    ]
    assert values(report, "repeated_request", "notification_order") == ["stored reply", "answered"]
    assert values(report, "record_sizes", "target_padding") == ["36 bytes", "from byte 10"]
    assert values(report, "es_suffix", "notified_strings", "velocity_time") == ["used", "8-bit", "present"]
    assert values(report, "data_numbering", "fragment_size") == ["the connection", "1400 bytes"]
    assert re.fullmatch(r"\d+,0,0", *values(report, "retransmit_body"))
    assert "RES 1430" in text(report, "message_lengths")
    assert values(report, "parameters", "pulse_1") == [0, pytest.approx(0.641 * 1.024e-3, rel=0.005)]
    assert {each["outcome"] for each in report["subscriptions"]} == {"data"}
    assert values(report, "types_data") == [29]
    assert len(POINTS) == 24
    for name in POINTS:
        unknown = report["findings"][name]["status"] == "unknown"
        assert unknown == text(report, name).startswith("cannot be told, because ")


@pytest.mark.slow
async def test_the_other_reading_of_every_point():
    switches = {
        "angle_order": "along-low",
        "bottom_datum": "surface",
        "repeats": "ignore",
        "retransmit": False,
    }
    sizes = {"reply_bytes": 200, "fragment_bytes": 500, "range_correction": 1.2, "absorption_scale": 1.5}
    with sounder(dialect="spec", clock_offset=-3600, **switches, **sizes) as sim:
        report = await examine(sim)
        assert_all_closed(sim)
    assert tomllib.loads("\n".join(report["settings"])) == {
        "bottom_datum": "surface",
        "angle_order": "along-low",
    }
    assert values(report, "repeated_request", "notification_order") == ["ignored", "not answered"]
    assert values(report, "record_sizes", "target_padding") == ["32 bytes", "from byte 16"]
    assert values(report, "es_suffix", "velocity_time") == ["not used", "absent"]
    assert values(report, "data_numbering", "fragment_size") == ["each subscription", "500 bytes"]
    assert values(report, "split_replies", "clock") == [
        "one number for all parts",
        pytest.approx(-3600, abs=1),
    ]
    assert text(report, "retransmit_body").startswith("'SeqNo:")
    assert "semicolon in Transceivers" in text(report, "array_separator")
    assert "<errorCode>" in text(report, "xml") and "lower case" in text(report, "xml")
    assert "range correction 1.20 m" in text(report, "pulse_1")
    assert "absorption" in text(report, "doubts")


@pytest.mark.slow
async def test_a_lossy_link_and_channels_that_ping_in_turn():
    with sounder(sequential=True, loss=0.05, duplicate=0.05, reorder=0.05, interval=0.1) as sim:
        report = await examine(sim)
        assert {call.method for call in sim.calls} <= READING
        assert (sim.subscriptions, sim.watches) == ([], [])
    assert report["ok"] and values(report, "data", "bottom_datum") == ["lossy", "transducer"]


async def test_a_stopped_sounder_is_not_taken_for_a_firewall_nor_started():
    with sounder(stopped=True) as sim:
        report = await examine(sim)
        assert_all_closed(sim)
        assert sim.pings == []
    assert problems(report) == {"pinging"} and values(report, "pinging") == ["stopped"]
    assert "firewall" not in " ".join(report["advice"])


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [("PingMode", "Single step", "Single step"), ("ExtSyncMode", "Slave", "trigger")],
)
async def test_a_sounder_that_waits(name, value, cause):
    with sounder(channels=1, stopped=True, trigger=1e5) as sim:
        sim.set(f"AcousticDeviceSynchroniser/{name}", value)
        sim.set("OperationControl/PlayState", "Running")
        report = await examine(sim, seconds=1)
    assert problems(report) == {"pinging"} and cause in text(report, "pinging")


@pytest.mark.parametrize("blocked", [{"data"}, {"data", "notifications"}])
async def test_a_firewall(blocked):
    with sounder(channels=1, clock_offset=90) as sim:
        sim.drop(lambda datagram: datagram.port in blocked)
        report = await examine(sim)
    assert problems(report) == blocked
    assert values(report, "pinging", "data", "clock") == ["pinging", "firewall", pytest.approx(90, abs=1)]
    assert "firewall" in report["advice"][0]


@pytest.mark.slow
async def test_a_link_that_loses_large_datagrams():
    with sounder(channels=1) as sim:
        sim.drop(lambda datagram: datagram.port == "data" and len(datagram.data) > 1000)
        report = await examine(sim)
    assert values(report, "data") == ["no samples"] and "MTU" in report["advice"][0]


async def test_a_blocked_command_port():
    with sounder() as sim:
        sim.drop(lambda datagram: datagram.port == "command")
        report = await examine(sim)
    assert problems(report) == {"login"} and values(report, "login") == ["firewall"]


async def test_a_sounder_that_restarts_leaves_the_findings_so_far():
    def restart_at_echogram(datagram):
        if b">Echogram," in datagram.data and not restarted:
            restarted.append(sim.loop.call_soon(sim.restart))
        return False

    restarted = []
    with sounder(channels=1) as sim:
        sim.drop(restart_at_echogram)
        report = await examine(sim)
    assert "trying each subscription type" in text(report, "cut_short")
    assert values(report, "bottom_datum") == ["transducer"]


async def test_a_sounder_that_stops_answering_costs_bounded_time(clock):
    with sounder() as sim:
        sim.drop(lambda datagram: datagram.data.startswith(b"REQ"))
        report = await examine(sim, seconds=1)
    assert problems(report) == {"cut_short"} and "no longer answers" in text(report, "cut_short")
    assert clock.monotonic() < CALLS_S


async def test_a_very_slow_network_costs_bounded_time(clock):
    with sounder() as sim:
        sim.latency = 0.4
        report = await examine(sim, seconds=1)
    assert problems(report) == {"cut_short"} and "time ran out" in text(report, "cut_short")
    assert clock.monotonic() < Login("").timeout + CALLS_S + 2 + LEAVING_S


async def test_no_sounder():
    with sounder() as sim:
        sim.silence()
        report = Report(await meet(sim), Blanker(""), None, configured=False)
    printed = "\n".join(report.lines())
    assert not report.ok and "No sounder answered" in printed and "As Server" in printed


@pytest.mark.slow
async def test_a_sounder_that_refuses_long_ranges_is_asked_for_what_fits():
    with sounder(refuse_long_ranges=True, sample_interval=8e-6, channels=1, interval=0.5, depth=100) as sim:
        evidence = await meet(sim, range_m=500)
    assert [trial.refusal for trial in evidence.trials if trial.refusal] == []
    [*_, (_, samples)] = next(evidence.tried("Power")).results
    assert 29_800 < len(samples.counts) <= 30_000


@pytest.mark.slow
async def test_samples_from_the_surface_fail_and_do_not_mislead_the_other_findings():
    with sounder(channels=1, sample_origin="surface", bottom_datum="surface") as sim:
        evidence = await meet(sim)
    report = Report(evidence, Blanker(""), None, configured=False).as_json()
    assert problems(report) == {"sample_origin"} and "5.0 m above" in text(report, "sample_origin")
    assert 'sample_origin = "surface"' in "\n".join(
        Report(evidence, Blanker(""), None, configured=True).lines()
    )
    evidence.config = evidence.config.model_copy(update={"sample_origin": "surface"})
    assert not problems(Report(evidence, Blanker(""), None, configured=True).as_json())
    assert values(report, "bottom_datum", "angle_order") == ["surface", "along-high"]
    evidence.config = evidence.config.model_copy(update={"bottom_datum": "transducer"})
    assert "bottom_datum" in problems(Report(evidence, Blanker(""), None, configured=True).as_json())
