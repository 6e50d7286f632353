"""The first meeting with a sounder: what works, how it reads the protocol, and what to do next.

It reports how the sounder takes each open point of the protocol, except starting, stopping and split
requests, which it never tries. It measures the clock's offset (positive if the sounder is ahead), each
effective pulse, and these:

- `bottom_datum`: the reported depth less the range of the seabed's echo is either zero or the transducer's
  depth. This needs a gentle seabed within range, and a transducer over about a metre down.
- `angle_order`: the sounder's single targets match the angle samples in one byte order. This needs targets
  off the beam's axis.
- `power_angle`: PowerAngle is compared with the Power and Angle of the same ping.
- `sample_origin`: the pulse's fit shows where sample 0 is.
"""

from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import Any

import structlog

from ek80link.acquisition.config import SounderConfig
from ek80link.client import Sounder, connect
from ek80link.client.sockets import Packet, Sockets
from ek80link.doctor import own_files
from ek80link.doctor.capture import Blanker, Capture
from ek80link.doctor.evidence import Evidence
from ek80link.doctor.report import Report
from ek80link.doctor.visit import gather
from ek80link.protocol.session import Login
from ek80link.runtime.clock import SYSTEM_CLOCK
from ek80link.system import event_loop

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
        event_loop.run(gather(evidence, seconds, Sockets(tap=tap), SYSTEM_CLOCK))
        if config.own_files and evidence.logged_in:
            _compare_with_own_files(evidence, seconds)
    except KeyboardInterrupt:
        evidence.cut_short = "It was interrupted."
    finally:
        if capture:
            capture.close()
    return Report(evidence, blanker, capture, configured)


def _compare_with_own_files(evidence: Evidence, seconds: float) -> None:
    def log_in(host: str, port: int, **more: Any) -> AbstractAsyncContextManager[Sounder]:
        more.update(user=evidence.login.user, password=evidence.login.password)
        return connect(host, port, **more)

    evidence.step, before = "comparing with its own files", structlog.get_config()
    # Acquisition's log would come between the lines of the report.
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    try:
        evidence.own_files = event_loop.run(own_files.compare(evidence.config, seconds, log_in, SYSTEM_CLOCK))
    finally:
        structlog.configure(**before)
    evidence.reference = evidence.reference.over(evidence.own_files.reference)
