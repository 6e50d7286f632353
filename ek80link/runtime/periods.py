"""When periodic work is due.

A waking costs more than most of the work that it is for. So whatever is done every so many seconds is done
at the multiples of that period on the monotonic clock, and all such work shares one waking a second.
"""

import asyncio
import math

#: A timer may fire early by the resolution of the clock, which on Windows is 16 ms.
_EARLY_S = 0.02


def next_multiple(period_s: float, after: float) -> float:
    """When work that was last done at `after` is next due. What was never done, at -inf, is due now."""
    return after if math.isinf(after) else ((after + _EARLY_S) // period_s + 1) * period_s


async def sleep_to_multiple(period_s: float) -> None:
    now = asyncio.get_running_loop().time()
    await asyncio.sleep(next_multiple(period_s, now) - now)
