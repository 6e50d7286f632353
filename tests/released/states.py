"""State files, as the service leaves them when it is killed in the middle of something."""

import asyncio
import contextlib
import json
import shutil
import tempfile
from pathlib import Path

import ek80sim
from tests.released.live import STATE_FILE, eventually, nobody, serving

POWER = "TransceiverMgr/38kHz/TransmitPower"
INTERVAL = "AcousticDeviceSynchroniser/Interval"
PRESETS = f'presets = {{quiet = {{"{POWER}" = 500}}, slow = {{"{INTERVAL}" = 300}}}}\n'
SOFT_START = "soft_start = {steps = [{percent = 10, seconds = 3600}, {percent = 50, seconds = 3600}]}\n"
ALWAYS_ON = "duty_cycle = {every_minutes = 10080, on_minutes = 10079.999999}\n"
ALWAYS_OFF = "duty_cycle = {every_minutes = 10080, on_minutes = 0.000001}\n"
TIMED_PRESET = ("PUT", "/api/preset", {"name": "quiet", "seconds": 3600})


def _held_by(routine):
    return lambda state: any(loan["routine"] == routine for loan in state["loans"].values())


def _operator(name, value):
    return lambda simulator: simulator.set(name, value)


START_AT_THE_EK80 = _operator("OperationControl/OperationMode", 17)

#: For each: the [control] table, what is done, and how the file shows that it has happened.
SCENES = {
    "soft-start": (SOFT_START, [("POST", "/api/soft-start", {})], _held_by("the soft start")),
    "soft-start-over-preset": (
        PRESETS + SOFT_START,
        [TIMED_PRESET, ("POST", "/api/soft-start", {})],
        _held_by("the soft start"),
    ),
    "noise": ("noise = {pings = 1000}\n", [("POST", "/api/noise", {})], _held_by("the noise measurement")),
    "timed-preset": (
        PRESETS,
        [TIMED_PRESET, ("PUT", "/api/ek80-recording", {"on": True, "seconds": 3600})],
        _held_by("the EK80's recording"),
    ),
    "adaptive-range": (
        "auto = {set_recording_range = true}\n",
        [("PUT", "/api/ping-interval", {"mode": "auto"})],
        _held_by("the adaptive range"),
    ),
    "preset-to-undo": (
        'interval = "100ms"\n' + PRESETS + ALWAYS_ON,
        [
            ("PUT", "/api/ping-interval", {"mode": "max"}),
            ("PUT", "/api/pinging", {"on": True}),
            ("PUT", "/api/preset", {"name": "slow"}),
        ],
        lambda state: state["undo_interval"],
    ),
    "duty-cycle": (ALWAYS_OFF, [], lambda state: state["paused"]),
    "stopped": ("", [("PUT", "/api/pinging", {"on": False})], lambda state: state["pinging"]),
    "inhibit-breached": (
        PRESETS,
        [TIMED_PRESET, ("PUT", "/api/inhibit", {"on": True}), START_AT_THE_EK80],
        lambda state: state["breached"],
    ),
    "yielded": (
        'interval = "100ms"\n' + ALWAYS_ON,
        [("PUT", "/api/pinging", {"on": False}), START_AT_THE_EK80, _operator(INTERVAL, 700)],
        lambda state: len(state["yielded"]) == 2,
    ),
}


def plant(folder, state):
    (folder / "data").mkdir()
    (folder / "data" / STATE_FILE).write_text(state)


def aged(state):
    """The same state, last checked against the sounder long ago."""
    content = json.loads(state)
    content["seen"]["unix"] -= 1e9
    return json.dumps(content)


def powered_as_left(simulator, state):
    for name, loan in json.loads(state)["loans"].items():
        simulator.set(name, loan["placed"][-1])


async def shown(folder, scene):
    """What the status says of a stored state while the sounder is away, so that nothing acts on it."""
    with nobody() as address:
        async with serving(folder, address, (scene / "control.toml").read_text()) as caller:
            status = await caller.status()
    control = status["control"]
    return {
        "alarms": sorted(name for name in status["alarms"] if name.startswith(("control_", "inhibit_"))),
        **{key: control[key] for key in ("inhibit", "stopped", "yielded", "stale", "pinging_owner")},
        "to_restore": control["to_restore"],
        "interval": {key: control["interval"][key] for key in ("requested", "owner", "who")},
    }


async def _play(scene, table, steps, happened, earlier=None):
    scene.mkdir(parents=True)
    (scene / "control.toml").write_text(f"[control]\n{table}")
    with tempfile.TemporaryDirectory() as name, ek80sim.Simulator(interval=0.1, depth=40) as simulator:
        if earlier:
            plant(Path(name), aged(earlier))
            powered_as_left(simulator, earlier)
        async with serving(Path(name), simulator.address, f"[control]\n{table}") as caller:
            await caller.linked()
            waiting = []
            for step in steps:
                if callable(step):
                    step(simulator)
                    continue
                asking = asyncio.create_task(caller.ask(*step[:2], step[2] | {"who": "night watch"}))
                # The noise measurement is answered only once it is over.
                waiting.append(asking) if step[1] == "/api/noise" else await asking

            async def saved():
                with contextlib.suppress(FileNotFoundError):
                    text = (caller.data / STATE_FILE).read_text()
                    return happened(json.loads(text)) and text

            (scene / STATE_FILE).write_text(await eventually(saved))
            await caller.ask("PUT", "/api/pinging", {"on": False})
            await asyncio.gather(*waiting, return_exceptions=True)
        shutil.rmtree(caller.data)
        plant(Path(name), (scene / STATE_FILE).read_text())
        (scene / "status.json").write_text(json.dumps(await shown(Path(name), scene), indent=1) + "\n")


async def record(folder):
    for name, scene in SCENES.items():
        await _play(folder / name, *scene)
    earlier = (folder / "timed-preset" / STATE_FILE).read_text()
    await _play(folder / "stale", PRESETS, [], lambda state: state["stale"], earlier)
