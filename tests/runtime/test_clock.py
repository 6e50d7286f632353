import asyncio
import math
import threading

import pytest

from ek80link.records import times
from ek80link.runtime.clock import SYSTEM_CLOCK, Wakeup


def test_the_time_of_day_is_the_one_that_records_use():
    assert times.now() <= SYSTEM_CLOCK.utc() <= times.now()
    assert SYSTEM_CLOCK.unix() == pytest.approx(times.to_datetime(times.now()).timestamp(), abs=60)


@pytest.mark.virtual
@pytest.mark.parametrize(("until", "by", "woken"), [(10, 3, 3), (3, 10, 3), (math.inf, 3, 3), (10, 0, 1)])
async def test_a_sleep_ends_at_the_earliest_deadline(clock, until, by, woken):
    wakeup = Wakeup()
    asyncio.get_running_loop().call_at(1, wakeup.by, by)
    await wakeup.sleep(until)
    assert clock.monotonic() == pytest.approx(woken, abs=0.001)


@pytest.mark.virtual
async def test_news_between_two_sleeps_ends_the_next_one_and_no_other(clock):
    wakeup = Wakeup()
    wakeup.now()
    await wakeup.sleep(5)
    assert clock.monotonic() < 0.001
    await wakeup.sleep(5)
    assert clock.monotonic() == pytest.approx(5, abs=0.001)


@pytest.mark.virtual
async def test_a_thread_that_sleeps_on_the_virtual_clock_keeps_step_with_the_loop(clock):
    stop, woken = threading.Event(), []

    def work():
        while not clock.wait(stop, 100):
            woken.append(round(clock.monotonic()))

    thread = threading.Thread(target=work)
    await asyncio.to_thread(thread.start)
    await asyncio.sleep(350)
    stop.set()
    thread.join()
    assert woken == [100, 200, 300]
