"""The doctor's visit to a simulator in memory."""

from ek80link.acquisition.config import SounderConfig
from ek80link.doctor.evidence import Evidence
from ek80link.doctor.visit import gather


async def meet(sim, seconds=15, range_m=150):
    config = SounderConfig(host=sim.address, range_m=range_m)
    evidence = Evidence(config, config.read_login())
    await gather(evidence, seconds, sim.transport(tap=evidence.traffic.add), sim.loop.clock)
    return evidence
