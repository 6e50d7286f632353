"""The first meeting with a sounder: what works, how it reads the protocol, and what to do next."""

import asyncio
from pathlib import Path

from ek80link.acquisition.config import SounderConfig
from ek80link.client.sockets import Packet, Sockets
from ek80link.doctor.capture import Blanker, Capture
from ek80link.doctor.evidence import Evidence
from ek80link.doctor.report import Report
from ek80link.doctor.visit import gather
from ek80link.protocol.session import Login
from ek80link.runtime.clock import SYSTEM_CLOCK

__all__ = ["Report", "examine"]


def examine(
    config: SounderConfig, login: Login, seconds: float, capture_to: Path | None, *, configured: bool
) -> Report:
    """`seconds` bounds each wait for pings. `configured` says that the config is that of the service.

    Ctrl-C closes the subscriptions and gives the report so far.
    """
    evidence, blanker = Evidence(config, login, config.read_reference()), Blanker(login.password)
    capture = Capture(capture_to, blanker, SYSTEM_CLOCK) if capture_to else None

    def tap(packet: Packet) -> None:
        evidence.traffic.add(packet)
        if capture:
            capture.add(packet)

    try:
        asyncio.run(gather(evidence, seconds, Sockets(tap=tap), SYSTEM_CLOCK))
    except KeyboardInterrupt:
        evidence.cut_short = "It was interrupted."
    finally:
        if capture:
            capture.close()
    return Report(evidence, blanker, capture, configured)
