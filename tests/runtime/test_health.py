import re
import subprocess
import sys
from collections import Counter
from dataclasses import fields
from pathlib import Path

import pytest

import ek80link
from ek80link.runtime import alarms, warnings
from ek80link.runtime.alarms import ALARMS
from ek80link.runtime.alarms.acquisition import SounderLost
from ek80link.runtime.drops import Drop
from ek80link.runtime.events import EVENTS
from ek80link.runtime.health import MAX_CAUSES, Health, Source


def told(*reviews):
    """What the journal gets when a part has these alarms at one review after another."""
    events, now = [], []
    health = Health(events.append)
    health.register("part", Source(lambda: alarms.by_name(now)))
    for now[:] in reviews:
        assert health.review().healthy == (not now)
    return [(each.event, each.name) for each in events]


def test_an_alarm_is_journalled_when_it_rises_and_when_it_ends():
    lost, rise, end = SounderLost("cable"), ("alarm", "sounder_lost"), ("alarm_cleared", "sounder_lost")
    assert told([], [lost], [lost], [], [], [lost]) == [rise, end, rise]


def test_a_new_cause_is_journalled_but_a_running_figure_is_not():
    assert len(told(*[[SounderLost(why)] for why in ("cable", "password", "cable")])) == 2
    assert len(told(*[[alarms.recording.DiskStalled(seconds)] for seconds in range(5, 50)])) == 1
    assert len(told(*[[SounderLost(str(count))] for count in range(100)])) == MAX_CAUSES


def test_a_warning_leaves_it_healthy_and_drops_are_shown_by_part():
    health = Health(pytest.fail)
    drops = Counter({Drop.MISSING_PING: 2, Drop.KERNEL: 0})
    health.register("sounder", Source(warnings=lambda: [warnings.acquisition.NoPosition()], drops=drops.copy))
    health.register("server", Source())
    assert (health.review().healthy, health.review().warnings) == (True, (warnings.acquisition.NoPosition(),))
    assert health.losses() == {"sounder": {"missing ping": 2}}


def test_no_event_has_a_field_that_its_line_needs_for_itself():
    assert not {field.name for kind in EVENTS.values() for field in fields(kind)} & {"v", "time", "event"}


def imported_and_called(path):
    """As `module.Name`, which is how the other parts spell them."""
    text = path.read_text("utf-8")
    for module, names in re.findall(r"from ek80link\.runtime[\w.]*\.(\w+) import (\([^)]*\)|.*)", text):
        yield from (
            f"{module}.{name}" for name in re.findall(r"\w+", names) if re.search(rf"\b{name}\((?!\):)", text)
        )


def test_every_kind_of_alarm_warning_event_and_drop_is_used_by_some_part():
    root = Path(ek80link.__file__).parent
    source = "".join(
        path.read_text("utf-8") for path in root.rglob("*.py") if path.parent != root / "runtime"
    )
    source += (root / "runtime" / "health.py").read_text("utf-8").replace("(Alarm", "(service.Alarm")
    source += " ".join(name for path in root.rglob("*.py") for name in imported_and_called(path))
    names = [
        f"{kind.__module__.rpartition('.')[2]}.{kind.__name__}"
        for kind in (*ALARMS.values(), *EVENTS.values(), *warnings.WARNINGS)
    ]
    assert [name for name in (*names, *(f"Drop.{each.name}" for each in Drop)) if name not in source] == []


@pytest.mark.slow
def test_it_loads_without_numpy():
    code = "import sys, ek80link.runtime.health, ek80link.runtime.clock; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
