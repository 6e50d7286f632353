"""An upgrade in the middle of a routine. A state file that is not understood would inhibit the sounder."""

import json

import pytest

import ek80sim
from tests.released import facts, inside, states
from tests.released.live import STATE_FILE, nobody, serving


def scenes(*names):
    found = [
        path
        for release in facts.RELEASES
        for name in names
        for path in sorted(release.glob(f"states/{name}"))
    ]
    assert found
    return pytest.mark.parametrize("scene", found, ids=lambda path: f"{path.parts[-3]}-{path.name}")


@scenes("*")
async def test_a_state_opens_whole_and_shows_in_the_status_as_it_did(scene, tmp_path):
    text = (scene / STATE_FILE).read_text()
    states.plant(tmp_path, text)
    stored, loaded = json.loads(text), inside.load_state(tmp_path / "data" / STATE_FILE)
    for state in stored, loaded:
        state["stale"].sort()
    assert not facts.broken(facts.leaves(stored), set(facts.leaves(loaded)))

    shown = await states.shown(tmp_path, scene)
    assert "control_state_unreadable" not in shown["alarms"]
    assert not list(tmp_path.glob("data/*.unreadable"))
    assert not facts.broken(
        facts.leaves(json.loads((scene / "status.json").read_text())), set(facts.leaves(shown))
    )


@scenes("noise", "timed-preset", "soft-start")
async def test_a_routine_is_taken_up_once_a_person_accepts_its_old_state(scene, tmp_path):
    text = (scene / STATE_FILE).read_text()
    loans = json.loads(text)["loans"]
    states.plant(tmp_path, states.aged(text))
    with ek80sim.Simulator(interval=0.1, depth=40) as simulator:
        states.powered_as_left(simulator, text)
        async with serving(tmp_path, simulator.address, (scene / "control.toml").read_text()) as caller:
            await caller.linked()
            control = await caller.ask("POST", "/api/stale-state", {"accept": True})
            values = {name: simulator.get(name) for name in loans}
    if scene.name == "soft-start":
        # It knows its loans by the routine's stored name. Without that it would jump to full power.
        assert control["routines"] == ["the soft start"]
        assert values == {name: loan["placed"][-1] for name, loan in loans.items()}
    else:
        assert values == {name: loan["earlier"] for name, loan in loans.items()}


@pytest.mark.parametrize(("marker", "key"), [("inhibit", "inhibit"), ("stop", "stopped")])
async def test_the_empty_file_that_stands_for_an_order_on_a_full_disk_holds(marker, key, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / f"{STATE_FILE}.{marker}").touch()
    with nobody() as address:
        async with serving(tmp_path, address) as caller:
            assert (await caller.status())["control"][key]
