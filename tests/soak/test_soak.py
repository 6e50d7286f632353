"""A short soak, and the proof that its judge can fail: by doctored evidence, and by a sabotaged service."""

import copy
import pickle
import sys
from dataclasses import replace

import pytest

from ek80link.acquisition.coverage.coverage import Coverage
from ek80link.control.state.file import StateFile, Stored
from ek80link.recording.recorder import Recorder
from ek80link.runtime import alarms
from tests.soak.evidence import gather
from tests.soak.expected import EXPECTED
from tests.soak.faults import FAULTS
from tests.soak.judge import damaged_files, judge, judge_report
from tests.soak.legs import scripted
from tests.soak.reported import Reported
from tests.soak.voyage import sail

SHORT = ("operator_changes", "firewall", "full_disk", "kill", "inhibit_and_late_disk")


def broken_rules(folder, *faults):
    sail(folder, scripted(*faults), seed=1)
    return {each.rule for each in judge(gather(folder))}


def without(event):
    def doctor(evidence):
        evidence.journal = [line for line in evidence.journal if line.event != event]

    return doctor


def altering(event, **fields):
    def doctor(evidence):
        for line in evidence.lines(event):
            vars(line).update(fields)

    return doctor


def losing_a_ping(evidence):
    del evidence.recorded[evidence.pings[3].ticks, next(iter(evidence.pings[3].power))]


def misstating_the_power(evidence):
    evidence.power[next(iter(evidence.power))] += 1


DOCTORS = [
    (without("outage"), "every_missing_ping_is_journalled"),
    (without("gap"), "every_missing_ping_is_journalled"),
    (without("not_pinging"), "every_silence_is_journalled"),
    (without("setting_changed"), "settings_are_journalled"),
    (without("settings"), "settings_are_journalled"),
    (altering("outage", since=0.0, until=1e6), "spans_are_true"),
    (altering("outage", cause="disk"), "causes_are_true"),
    (altering("not_pinging", who="operator"), "causes_are_true"),
    (losing_a_ping, "pings_are_lost_only_to_faults"),
    (misstating_the_power, "recorded_pings_are_right"),
]


def miscounting(report):
    report.channels[0].pings += 1


def altering_gaps(**fields):
    def doctor(report):
        for gap in report.gaps:
            gap.channels[:] = [replace(each, **fields) for each in gap.channels]

    return doctor


def blaming_a_stop(report):
    for gap in report.gaps:
        gap.causes[0] = replace(gap.causes[0], cause="stopped")


REPORT_DOCTORS = [
    (miscounting, "pings_are_counted"),
    (lambda report: report.gaps.pop(), "gaps_are_the_true_ones"),
    (altering_gaps(missing_pings=1), "gaps_are_the_true_ones"),
    (altering_gaps(start=0), "gaps_are_the_true_ones"),
    (blaming_a_stop, "gaps_are_the_true_ones"),
]


def test_a_short_soak_passes_and_fails_once_its_evidence_is_doctored(tmp_path):
    """One test, so that the run is made once however the tests are shared out."""
    sail(tmp_path, scripted(*SHORT), seed=1)
    evidence = gather(tmp_path)
    assert not judge(evidence) + damaged_files(tmp_path)
    assert evidence.recorded.total() > len(evidence.missing()) > 50
    for doctor, rule in DOCTORS:
        doctor(doctored := pickle.loads(pickle.dumps(evidence)))
        assert rule in {each.rule for each in judge(doctored)}
    reported = Reported(tmp_path, evidence)
    assert not judge_report(evidence, reported)
    for doctor, rule in REPORT_DOCTORS:
        doctor((doctored := copy.deepcopy(reported)).report)
        assert rule in {each.rule for each in judge_report(evidence, doctored)}


@pytest.mark.slow
def test_every_kind_of_fault(tmp_path):
    assert FAULTS.keys() == EXPECTED.keys()
    assert not broken_rules(tmp_path, *FAULTS)
    evidence = gather(tmp_path)
    assert not judge_report(evidence, Reported(tmp_path, evidence))


@pytest.mark.slow
def test_a_blinded_alarm_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr(Coverage, "alarms", lambda _: ())
    assert broken_rules(tmp_path, "dead_channel") == {"unhealthy_while_pings_are_lost"}


@pytest.mark.slow
def test_a_false_alarm_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr(Coverage, "alarms", lambda _: [alarms.acquisition.PingsMissing()])
    assert broken_rules(tmp_path, "operator_changes") == {"no_alarm_while_all_is_well"}


@pytest.mark.slow
def test_a_forgotten_inhibit_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr(StateFile, "read", lambda _: Stored())
    assert "silent_under_an_inhibit" in broken_rules(tmp_path, "inhibit_and_late_disk")


@pytest.mark.slow
@pytest.mark.parametrize("leaks", [False, True])
def test_a_leak_is_found(tmp_path, monkeypatch, leaks):
    kept, submit = [], Recorder.submit

    def keep(self, record):
        kept.extend(copy.deepcopy(record) for _ in range(10 * leaks))
        submit(self, record)

    monkeypatch.setattr(Recorder, "submit", keep)
    assert broken_rules(tmp_path, *["operator_stops"] * 8) == ({"memory_is_flat"} if leaks else set())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts the bytes that a process reads")
def test_a_start_that_reads_every_recording_is_found(tmp_path, monkeypatch):
    start = Recorder.start

    def read_all(self):
        for path in self.config.directory.iterdir():
            path.read_bytes()
        start(self)

    monkeypatch.setattr(Recorder, "start", read_all)
    assert broken_rules(tmp_path, *["clean_restart"] * 4) == {"start_up_is_flat"}
