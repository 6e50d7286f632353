"""The doctor's visit to a simulator in memory."""

from ek80link.acquisition.config import SounderOptions
from ek80link.doctor.evidence import Evidence
from ek80link.doctor.visit import gather


async def meet(sim, seconds=15, **options):
    evidence = Evidence(SounderOptions(host=sim.host, port=sim.port, range_m=150, **options))
    await gather(evidence, seconds, sim.transport(tap=evidence.traffic.add), sim.loop.clock)
    return evidence
