"""Makes every channel passive in a passive zone. The rules restore the modes once it has ended."""

from collections.abc import Collection
from dataclasses import replace

from ek80link.control.actuator import Actuator
from ek80link.control.policy import writes
from ek80link.control.routines.overrides import Overrides
from ek80link.control.state import changes
from ek80link.control.state.store import Store

#: The routine's name in the state. It never counts as running, so its overrides only wait for the zone's end.
PASSIVE_ZONE = "a passive zone"


def take_over(store: Store, running: Collection[str]) -> None:
    """Active modes that an ended routine could not restore come back as the zone's own do: softly."""
    taken = {
        name: replace(each, routine=PASSIVE_ZONE)
        for name, each in store.state.overrides.items()
        if each.routine not in running and writes.activates(name, each.earlier)
    }
    store.change(changes.add_overrides, taken)


async def make_passive(
    actuator: Actuator, overrides: Overrides, store: Store, who: str, heard_active: bool
) -> None:
    """After an active ping, a write that has yet to show is made again: the operator may have undone it."""
    for name in await actuator.channel_modes():
        is_passive = writes.same(await actuator.present(name), writes.PASSIVE)
        if is_passive and heard_active and name in store.state.pending:
            await actuator.write(name, writes.PASSIVE, who)
        if is_passive:
            continue
        # A noise measurement, or an earlier visit, may already hold the mode to go back to.
        held = store.state.overrides.get(name)
        if held is None or not any(writes.same(each, writes.PASSIVE) for each in held.placed):
            await overrides.begin(actuator, PASSIVE_ZONE, {name: writes.PASSIVE}, on_top=True)
        await overrides.write(actuator, name, writes.PASSIVE, who)
