"""A Beam Velocity datagram as Currents, with whatever in the data speaks against our reading of it."""

import math

import numpy as np
from numpy.typing import NDArray

from ek80link.formats.adcp import datagram, geometry
from ek80link.records import DB_PER_COUNT, Currents

#: A wrong sign, beam order or unit leaves about half of the ship's speed or more in the current.
SUSPECT_SHARE, SUSPECT_M_S, SUSPECT_PINGS = 0.4, 1.5, 20
#: Of a datagram's unknown parts, so many are named.
_NAMED_PARTS = 4

_UNTURNED = "The datagrams lack the four beams' velocities, tilt or mounting, so they give no currents."
_UNPLACED = "Datagrams lack the ship's fix, speed, heading, pitch or roll, so they give no currents."
_CORRELATION = "Correlations exceed 100, so they are not per cent."
_FOLLOWS_SHIP = (
    "The currents grow with the ship's speed. Check the ADCP's mounting and the heading; otherwise the "
    "inferred order, sign or unit of a field is wrong."
)


def is_fix(latitude: float, longitude: float) -> bool:
    """With no fix the sounder gives the South Pole or 0, 0."""
    return abs(latitude) < 90 and abs(longitude) <= 180 and bool(latitude or longitude)


class Decoder:
    """Owns the count of pings in a row whose currents are suspect."""

    def __init__(self) -> None:
        #: About the latest datagram.
        self.doubts: list[str] = []
        self._suspect = 0

    def decode(self, data: bytes) -> Currents | None:
        """Takes a framed datagram. Gives None for an unknown version. Raises FormatError."""
        self.doubts = []
        if (version := datagram.version(data)) != datagram.VERSION:
            self.doubts.append(f"Datagrams of version {version} are kept, but their layout is not known.")
            return None
        found = datagram.decode(data)
        if unknown := ", ".join(map(str, found.unknown[:_NAMED_PARTS])):
            self.doubts.append(f"Part {unknown} of the datagrams is kept, but its layout is not known.")
        # Any bits may come as a float, and whatever they spoil becomes NaN.
        with np.errstate(all="ignore"):
            return self._currents(datagram.time(data), found)

    def _currents(self, time: int, found: datagram.Datagram) -> Currents:
        leader = {name: float(found.leader[name]) for name in _NUMBERS}
        tilt = geometry.beam_tilt(leader["sound_speed"], (leader["start_hz"] + leader["stop_hz"]) / 2)
        metres_a_second = leader["sound_speed"] / 2 * math.cos(tilt)
        lag = leader["sub_pulse_s" if leader["pulse_type"] == datagram.FM else "lag_s"]
        latitude, longitude = leader["latitude"], leader["longitude"]
        has_fix = is_fix(latitude, longitude)
        ship = geometry.Ship(*(leader[name] for name in geometry.Ship._fields))
        beams = _beam_velocity(found)
        relative, error = self._past_the_ship(found, beams, tilt)
        correlation, intensity = (
            found.parts.get(each) for each in (datagram.CORRELATION, datagram.INTENSITY)
        )
        if correlation is not None and correlation.max(initial=0) > 100:
            self.doubts.append(_CORRELATION)
        return Currents(
            time,
            velocity=self._over_the_ground(relative, ship if has_fix else ship._replace(speed=math.nan)),
            first_depth=metres_a_second * (leader["first_sample_s"] + lag / 2),
            depth_step=metres_a_second * leader["sample_interval_s"],
            datum="transducer",
            bin_length=metres_a_second * leader["pulse_s"],
            relative_velocity=relative.astype(np.float32),
            error_velocity=error.astype(np.float32),
            beam_velocity=beams,
            correlation=None if correlation is None else correlation.astype(np.float32),
            intensity=None if intensity is None else (intensity * DB_PER_COUNT).astype(np.float32),
            latitude=latitude if has_fix else None,
            longitude=longitude if has_fix else None,
            heading=_known(ship.heading),
            pitch=_known(ship.pitch),
            roll=_known(ship.roll),
        )

    def _past_the_ship(
        self, found: datagram.Datagram, beams: NDArray[np.float32] | None, tilt: float
    ) -> tuple[geometry.Vectors, geometry.Vectors]:
        rotation = geometry.mounting(found.leader["array_to_vessel"])
        if beams is None or beams.shape[1] != geometry.BEAMS or rotation is None or math.isnan(tilt):
            self.doubts.append(_UNTURNED)
            cells = max(map(len, found.parts.values()), default=0)
            return np.full((cells, 3), np.nan), np.full(cells, np.nan)
        in_array, error = geometry.to_array(beams, tilt)
        return in_array @ rotation.T, error

    def _over_the_ground(self, relative: geometry.Vectors, ship: geometry.Ship) -> NDArray[np.float32]:
        if not np.isfinite(geometry.to_earth(np.zeros((1, 3)), ship)).all():
            self.doubts.append(_UNPLACED)
            return np.full(relative.shape, np.nan, np.float32)
        velocity = geometry.to_earth(relative, ship)
        if len(good := velocity[np.isfinite(velocity[:, 0]), :2]):
            is_suspect = math.hypot(*np.median(good, axis=0)) > max(SUSPECT_M_S, SUSPECT_SHARE * ship.speed)
            self._suspect = self._suspect + 1 if is_suspect and ship.speed > SUSPECT_M_S else 0
        if self._suspect >= SUSPECT_PINGS:
            self.doubts.append(_FOLLOWS_SHIP)
        return velocity.astype(np.float32)


_NUMBERS = [name for name in datagram.LEADER.names or () if not datagram.LEADER[name].shape]


def _beam_velocity(found: datagram.Datagram) -> NDArray[np.float32] | None:
    if (counts := found.parts.get(datagram.VELOCITY)) is None:
        return None
    return np.where(counts == datagram.NO_VELOCITY, np.nan, counts / 1000).astype(np.float32)


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
