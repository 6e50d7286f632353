"""Runs each look at the recorded echoes in a process of its own, one at a time.

A thread would hold the GIL against reception for milliseconds on end, and could not be stopped on a disk that
hangs. A process can be given a lower priority and killed, and its memory goes back when it ends.
"""

import asyncio
import contextlib
import json
import os
import subprocess
import sys
from dataclasses import asdict

import structlog

from ek80link.errors import Ek80linkError
from ek80link.service.review import echoes
from ek80link.service.web.failures import Busy
from ek80link.system.process import start_in_background

#: Requests that are being read, or wait for their turn.
MAX_REQUESTS = 4
MAX_SECONDS = 30.0

log = structlog.get_logger()


class Reader:
    """Owns the process, and the queue for it."""

    def __init__(self) -> None:
        self._turn, self._requests = asyncio.Lock(), 0
        self._process: subprocess.Popen[bytes] | None = None

    async def read(self, request: echoes.Request) -> bytes:
        """`echoes.Echoes` as JSON, which the event loop is spared from parsing."""
        if self._requests >= MAX_REQUESTS:
            raise Busy(f"{MAX_REQUESTS} looks at the recording are under way: try again in a moment.")
        self._requests += 1
        try:
            async with self._turn:
                if self._process and self._process.poll() is None:
                    raise Busy("An earlier look still waits for the disk: check it, and try again.")
                try:
                    return await asyncio.to_thread(self._run, request)
                finally:
                    # Also when the service stops, which would otherwise wait for the thread.
                    if self._process:
                        self._process.kill()
        finally:
            self._requests -= 1

    def _run(self, request: echoes.Request) -> bytes:
        try:
            self._process = process = start_in_background(
                [sys.executable, "-P", "-m", echoes.__name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            )
        except OSError as error:
            raise Busy(f"The program that reads the files cannot be started: {error.strerror}.") from None
        try:
            answer, errors = process.communicate(json.dumps(asdict(request)).encode(), MAX_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=1)
            raise Busy(
                f"Reading took over {MAX_SECONDS:g} s: ask for a shorter span, or check the disk."
            ) from None
        if process.returncode:
            log.error(
                "look_back_failed", code=process.returncode, errors=errors[-2000:].decode(errors="replace")
            )
            raise Ek80linkError("The recording could not be read. The service's log has the cause.")
        return answer
