import pytest

from tests.doctor.reports import problems, text, values
from tests.doctor.test_examinations import examine, sounder

pytestmark = [pytest.mark.virtual, pytest.mark.slow]


async def test_an_adcp_is_no_problem_and_virtual_channels_are_a_warning():
    with sounder(ec150=True) as sim:
        low = sim.channels[0]
        sim.force("ProcessingMgr/Channels", [f"{low}_1", f"{low}_2"])
        report = await examine(sim)
    warnings = {
        name: each["text"] for name, each in report["findings"].items() if each["status"] == "warning"
    }
    assert problems(report) == set()
    assert [each.startswith(f"{low} has several virtual") for each in warnings.values()] == [True], warnings
    assert "[[adcp]]" in text(report, "channels")
    assert values(report, "velocity_time") == ["present"]
