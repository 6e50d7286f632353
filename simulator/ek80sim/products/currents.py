"""The scene's currents, as an ADCP would give them."""

import math

import numpy as np

from ek80link.protocol.subscriptions import AdcpVelocity
from ek80link.records.results import Velocities
from ek80sim.products import detection
from ek80sim.scene import world
from ek80sim.sonar import Echo

#: The vessel's axes are fore, starboard and down; the earth's north, east and down.
_VESSEL = ("Fore", "Starboard", "Down", "Vessel")
_EARTH = ("North", "East", "Vertical", "Geo")


def velocities(request: AdcpVelocity, echo: Echo) -> Velocities:
    """A single component keeps its place in each vector, and the other two are zero."""
    found = detection.seabed(echo)
    depths = request.range_start + (np.arange(request.cells) + 0.5) * request.range / request.cells
    if found and request.stop_at_bottom:
        depths = depths[depths < found.range]
    x, y = world.current(depths)
    names = _VESSEL if request.component in _VESSEL else _EARTH
    if names is _VESSEL:
        cos, sin = math.cos(math.radians(echo.course)), math.sin(math.radians(echo.course))
        x, y = x * cos + y * sin - echo.speed, y * cos - x * sin
    vectors = np.column_stack([x, y, np.zeros(len(depths))])
    if request.component != names[-1]:
        vectors *= np.eye(3)[names.index(request.component)]
    bottom = found.range if found else None
    return Velocities(
        echo.ping.time,
        request.channel,
        vectors.astype(np.float32),
        request.range,
        request.range_start,
        bottom,
    )
