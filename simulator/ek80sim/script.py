"""Faults and operator's actions from JSON lines, for a simulator in another process.

With `--script`, each line on standard input calls a member of `Simulator`, as in
`{"do": "silence", "on": true}`, except the addresses, `drop` and `calls`. The answer is `ok` and any
JSON value, or `error` and the reason.
"""

import inspect
import json

from ek80link.errors import Ek80linkError, UsageError
from ek80sim.simulator import Simulator

MAX_LINE_CHARACTERS = 4096
ACTIONS = (
    "faults",
    "silence",
    "restart",
    "step_clock",
    "delay_notifications",
    "set",
    "set_limits",
    "set_channels",
    "set_depth",
    "place",
    "steer",
    "gps",
    "troubles",
)
QUESTIONS = ("get", "channels", "clients", "subscriptions", "watches", "pings", "sent", "position")


def answer(simulator: Simulator, line: str) -> str:
    """Carry out a line such as {"do": "silence", "on": true}. Gives "ok", "ok JSON" or "error WHY"."""
    try:
        verb, arguments = _parse(line)
        result = getattr(simulator, verb)
        if callable(result):
            try:
                inspect.signature(result).bind(**arguments)
            except TypeError as error:
                raise UsageError(f"{verb}: {error}") from None
            result = result(**arguments)
    except Ek80linkError as error:
        return f"error {' '.join(str(error).splitlines())}"
    return f"ok {json.dumps(result, default=str)}" if verb in QUESTIONS else "ok"


def _parse(line: str) -> tuple[str, dict[str, object]]:
    if len(line) > MAX_LINE_CHARACTERS:
        raise UsageError(f"a line has at most {MAX_LINE_CHARACTERS} characters")
    try:
        order = json.loads(line)
    except (ValueError, RecursionError):
        order = None
    if not isinstance(order, dict) or order.get("do") not in ACTIONS + QUESTIONS:
        raise UsageError(f'give a JSON object whose "do" is one of {", ".join(ACTIONS + QUESTIONS)}')
    if not isinstance(order.get("name", ""), str):
        raise UsageError("a name is a text")
    return order.pop("do"), order
