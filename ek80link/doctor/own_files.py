"""Compares the sounder's pings with its own file, by running the service's acquisition for a moment."""

import asyncio
from typing import NamedTuple

from ek80link.acquisition.acquisition import Acquisition
from ek80link.acquisition.config import AcquisitionConfig, SounderConfig
from ek80link.acquisition.settings.reference import Reference
from ek80link.acquisition.status import OwnFilesStatus
from ek80link.client import Connect
from ek80link.doctor.findings import Verdict, found, untold
from ek80link.net.feeds_endpoints import open_endpoint
from ek80link.runtime import alarms
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock

#: Channel pings that are enough for a verdict.
ENOUGH_PINGS = 15
POLL_S = 0.25


class Compared(NamedTuple):
    status: OwnFilesStatus
    alarms: list[Alarm]
    reference: Reference


async def compare(config: SounderConfig, seconds: float, connect: Connect, clock: Clock) -> Compared:
    """Nothing is recorded, copied or set."""
    acquisition = Acquisition(
        AcquisitionConfig(sounder=config),
        outlet=lambda record: None,
        on_login=lambda sounder: None,
        stopped_by=lambda: "operator",
        align_sensor_times=False,
        clock=clock,
        journal=lambda event: None,
        connect=connect,
        open_feed=open_endpoint,
    )
    own_files = acquisition.own_files
    assert own_files is not None
    tasks = [asyncio.create_task(job()) for job in acquisition.jobs().values()]
    try:
        deadline = clock.monotonic() + seconds
        while clock.monotonic() < deadline and own_files.status().pings_compared < ENOUGH_PINGS:
            await asyncio.sleep(POLL_S)
        return Compared(own_files.status(), list(own_files.alarms()), own_files.reference)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def verdict(compared: Compared) -> Verdict:
    status = compared.status
    for alarm in compared.alarms:
        lines = alarm.settings if isinstance(alarm, alarms.own_files.Differs) else ()
        advice = "Set the lines below, so that the recording agrees with the sounder's own file."
        return Verdict("problem", str(alarm), advice=advice if lines else str(alarm), settings=lines)
    if status.agrees:
        text = f"agrees with the sounder's own file, in {status.pings_compared} pings of {status.file}"
        return found(text, status.pings_compared)
    if status.failure:
        advice = "Mount the EK80's data folder there, and let this user read it."
        return Verdict("problem", f"{status.folder} cannot be read: {status.failure}", advice=advice)
    if status.locked:
        advice = "Record for a while, and then run `ek80link compare`."
        return untold(f"{status.file} cannot be opened until the EK80 closes it", advice)
    if status.fm_late_s:
        return untold("only FM pings came, which cannot be compared", "Run this with a channel in CW.")
    advice = "Check that the EK80 pings, and records into the folder of `own_files`."
    return Verdict("warning", f"no ping of ours appeared in {status.folder}", advice=advice)
