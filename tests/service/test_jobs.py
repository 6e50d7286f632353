import asyncio
from collections import Counter

import pytest
from structlog.testing import capture_logs

from ek80link.service.jobs import Jobs


@pytest.mark.virtual
async def test_the_alarm_names_the_cause_of_a_fault_inside_a_task_group(clock):
    async def fail():
        raise KeyError("the cause")

    async def job():
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(fail())

    jobs = Jobs(clock, lambda event: None, Counter())
    with capture_logs():
        jobs.start({"control": job})
        await asyncio.sleep(0.1)
        await jobs.stop()
    (text,) = map(str, jobs.alarms().values())
    assert "KeyError('the cause')" in text and "Group" not in text
