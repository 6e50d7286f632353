"""Discovery by broadcast, inside a network namespace that has nothing but its own loopback."""

import subprocess
import sys

import pytest

from tests.namespace import ISOLATED, can_isolate

SCENARIO = """
import asyncio, subprocess
from ek80link import NoAnswer, discover
from ek80sim import Simulator

subprocess.run("ip link set lo up".split(), check=True)
with Simulator(bind="0.0.0.0", port=37655) as sim:
    try:
        asyncio.run(discover(timeout=0.1))
    except NoAnswer as error:
        print(error)
    subprocess.run("ip route add default dev lo src 127.0.0.1".split(), check=True)
    for host in (None, "127.255.255.255"):
        for _ in range(60):
            if found := asyncio.run(discover(host, timeout=0.5)):
                break
        print([(each.host, each.server.command_port == sim.command_port) for each in found])
"""


@pytest.mark.slow
def test_a_broadcast_finds_the_sounder_or_says_that_there_is_no_route():
    if not can_isolate():
        pytest.skip("a network namespace cannot be made here")
    done = subprocess.run(
        [*ISOLATED, sys.executable, "-c", SCENARIO], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    unrouted, *found = done.stdout.splitlines()
    assert "no route" in unrouted
    assert found == ["[('127.0.0.1', True)]"] * 2
