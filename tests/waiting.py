"""Waiting on the event loop, in real time, for what real sockets bring."""

import asyncio
import time


async def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.005)
