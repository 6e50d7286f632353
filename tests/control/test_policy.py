import math

import pytest

from ek80link.control.config import ControlConfig
from ek80link.control.policy import operator, rules, schedule, writes
from ek80link.control.policy.situation import Reading, Situation
from ek80link.control.state import changes
from ek80link.control.state.age import Stamp, age
from ek80link.control.state.model import Inhibit, IntervalOrder, Override, PingingOrder, State
from ek80link.records.times import from_iso, to_datetime

CYCLE = ControlConfig(
    interval="auto", duty_cycle={"every_minutes": 60, "on_minutes": 10, "offset_minutes": 5}
)
POWER = "TransceiverMgr/WBT 1-15 ES38/TransmitPower"


def at(clock):
    return to_datetime(from_iso(f"2024-05-01T{clock}Z")).timestamp()


ON, OFF = at("12:06:00"), at("12:30:00")


def state(**fields):
    return State(version=1, **fields | {"stale": frozenset(fields.get("stale", ()))})


@pytest.mark.parametrize(
    ("clock", "on", "until"),
    [
        ("12:04:59", False, "12:05:00"),
        ("12:05:00", True, "12:15:00"),
        ("12:14:59", True, "12:15:00"),
        ("12:15:00", False, "13:05:00"),
    ],
)
def test_the_duty_cycle_is_aligned_to_utc(clock, on, until):
    assert schedule.phase(CYCLE.duty_cycle, at(clock)) == (on, at(until))


def test_with_no_table_and_no_command_nothing_is_wanted():
    assert rules.pinging(Situation(ControlConfig(), state(), ON)) == (None, "nobody")
    assert rules.interval(Situation(ControlConfig(), state(), ON)) == (None, "nobody")


def test_precedence_over_pinging():
    held = state(paused=True)
    assert [rules.pinging(Situation(CYCLE, held, now)) for now in (ON, OFF)] == [
        (True, "schedule"),
        (False, "schedule"),
    ]
    held = changes.give_way(held, "pinging", "started")
    assert rules.pinging(Situation(CYCLE, held, OFF)) == (None, "operator")
    held = changes.order_pinging(held, PingingOrder(who="mate", time="noon", on=True))
    assert rules.pinging(Situation(CYCLE, held, OFF)) == (None, "person")
    held = changes.inhibit(held, Inhibit("master"))
    assert rules.pinging(Situation(CYCLE, held, ON)) == (False, "inhibit")
    held = changes.lift_inhibit(held)
    assert rules.pinging(Situation(CYCLE, held, ON)) == (False, "person")


def test_the_cycle_starts_only_what_it_stopped_lately_unless_told_to():
    assert rules.pinging(Situation(CYCLE, state(), ON))[0] is None
    assert rules.pinging(Situation(CYCLE, state(paused=True, stale={"pinging"}), ON))[0] is None
    eager = ControlConfig(duty_cycle={"every_minutes": 60, "on_minutes": 10, "autostart": True})
    assert rules.pinging(Situation(eager, state(), ON))[0] is True


def test_precedence_over_the_interval():
    held = state()
    assert rules.interval(Situation(CYCLE, held, ON)) == ("auto", "auto")
    held = changes.give_way(held, "interval", "set")
    assert rules.interval(Situation(CYCLE, held, ON)) == (None, "operator")
    held = changes.order_interval(held, IntervalOrder(who="mate", time="noon", value=0.5, configured="auto"))
    assert rules.interval(Situation(CYCLE, held, ON)) == (0.5, "person")


def test_editing_the_configuration_outdates_an_order():
    order = IntervalOrder(who="mate", time="noon", value=0.5, configured=None)
    tables = {}, {"interval": "auto"}, {"min_interval": "1s"}
    assert [rules.outdated(ControlConfig(**table), order) for table in tables] == [False, True, True]


def test_only_what_control_cares_about_is_yielded():
    before, after = Reading(True, "Interval", 1.0), Reading(False, "Maximum", 1.0)
    assert operator.changes(Situation(ControlConfig(), state(), ON), before, after) == {}
    assert operator.changes(Situation(CYCLE, state(), ON), before, after).keys() == {"pinging", "interval"}
    inhibited = state()
    inhibited = changes.inhibit(inhibited, Inhibit("master"))
    assert "pinging" not in operator.changes(Situation(CYCLE, inhibited, ON), after, before)


@pytest.mark.parametrize(
    ("earlier", "current", "fields", "verdict"),
    [
        (1000, 100, {}, "restore"),
        (100, 100, {}, "drop"),
        # The sounder may show the routine's value only at its next ping.
        (1000, 1000, {}, "restore"),
        (1000, 1000, {"inhibit": Inhibit("master")}, "wait"),
        (1000, 50, {}, "drop"),
        (1000, 100, {"stale": {POWER}}, "wait"),
        (1000, 100, {"inhibit": Inhibit("master")}, "wait"),
        (10, 100, {"stale": {POWER}}, "restore"),
    ],
)
def test_restoring_an_override(earlier, current, fields, verdict):
    override = Override(routine="test", earlier=earlier, placed=(100,))
    assert rules.restoring(Situation(CYCLE, state(**fields), ON), POWER, override, current) == verdict


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("OperationControl/PlayState", "1"),
        (" operationcontrol / PLAYSTATE ", " running "),
        ("OperationControl/OperationMode", "0x11"),
        ("OperationControl/OperationMode", 16.6),
        ("OperationControl/OperationMode", -1),
        ("OperationControl/OperationMode", "nan"),
        ("OwnShip/../OperationControl/PlayState", "Running"),
        ("TransceiverMgr/38kHz/ChannelMode", "Active"),
        (POWER, 101),
        (POWER, "inf"),
        ("Some/Future/Parameter", 0),
    ],
)
def test_whatever_is_not_known_to_be_harmless_raises_transmission(name, value):
    assert writes.raises(name, value, 100)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("OperationControl/PlayState", "STOPPED"),
        ("OperationControl/OperationMode", "16"),
        ("OperationControl/MainOperation", "Inactive"),
        ("AcousticDeviceSynchroniser/PingMode", "single step"),
        ("TransceiverMgr/38kHz/ChannelMode", 1),
        ("SounderStorageManager/SaveRawData", 1),
        (POWER, 99),
    ],
)
def test_harmless_writes(name, value):
    assert not writes.raises(name, value, 100)


@pytest.mark.parametrize(
    ("now", "seconds"),
    [
        pytest.param(Stamp(10_060, 560, "a", False), 60, id="a restart"),
        pytest.param(Stamp(10_060, 4100, "a", True), 3600, id="the clock stepped back"),
        pytest.param(Stamp(100, 560, "a", True), 60, id="the clock stepped far back"),
        pytest.param(Stamp(13_600, 560, "a", True), 3600, id="the host slept"),
        pytest.param(Stamp(10_090, 30, "b", True), 90, id="a reboot"),
        pytest.param(Stamp(10_090, 30, "b", False), math.inf, id="a reboot with no clock"),
        pytest.param(Stamp(30, 30, "b", True), math.inf, id="a boot in 1970"),
        pytest.param(Stamp(10_090, 5000, "b", True), math.inf, id="younger than this boot"),
    ],
)
def test_the_age_of_state(now, seconds):
    assert age(Stamp(10_000, 500, "a", True), now) == seconds
