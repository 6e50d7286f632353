import asyncio
import math

import pytest

from ek80link.runtime.periods import next_multiple, sleep_to_multiple


@pytest.mark.parametrize(
    ("period_s", "after", "due"), [(1, 7.3, 8), (5, 7.3, 10), (0.5, 7.5, 8), (5, -math.inf, -math.inf)]
)
def test_work_is_due_at_the_next_multiple_of_its_period(period_s, after, due):
    assert next_multiple(period_s, after) == due


def test_a_timer_that_fires_a_little_early_does_not_bring_the_same_turn_again():
    assert next_multiple(1, 8 - 0.016) == 9


@pytest.mark.virtual
async def test_loops_that_began_at_different_times_wake_together(clock):
    async def wakings(begin_s, period_s):
        await asyncio.sleep(begin_s)
        woken = []
        for _ in range(3):
            await sleep_to_multiple(period_s)
            woken.append(round(clock.monotonic(), 2))
            await asyncio.sleep(0.1)
        return woken

    assert await asyncio.gather(wakings(0.3, 1), wakings(0.7, 2)) == [[1, 2, 3], [2, 4, 6]]
