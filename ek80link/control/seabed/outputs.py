"""Depth sentences for other instruments. None of them is for navigation."""

from ek80link.control.config import DepthConfig, Output
from ek80link.formats import sensors

LABEL = "not for navigation"
PERIOD_S = 1.0
#: K-Sync turns a depth into a time at 1,500 m/s, there and back.
KSYNC_M_PER_S = 750.0
FOOT, FATHOM = 0.3048, 1.8288


def sentence(
    output: Output, seabed: float | None, depth: DepthConfig, interval: float | None
) -> bytes | None:
    """One datagram, or None: with no depth, silence is safer than an old value or a zero."""
    if output.sentence == "ksync":
        if interval is None:
            return None
        # A receiver may take 0 for no bottom.
        metres = max(KSYNC_M_PER_S * (interval - output.other_groups_seconds), 1.0)
        body = f"SDDPT,{metres:.2f},0.00,"
    elif seabed is None:
        return None
    elif output.sentence == "DPT":
        body = f"SDDPT,{seabed:.2f},{depth.transducer_depth_m:.2f},"
    else:
        body = f"SDDBT,{seabed / FOOT:.2f},f,{seabed:.2f},M,{seabed / FATHOM:.2f},F"
    return sensors.sentence(body) + b"\r\n"
