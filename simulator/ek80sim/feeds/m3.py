"""An M3 multibeam over the scene's seabed, with the output sequence and the fixed values of its manual."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ek80link.formats import kongsberg_all as km
from ek80link.formats import sensors
from ek80link.records import Attitude, Fix, Speed
from ek80link.records.times import ticks
from ek80sim.scene.instruments import WATER
from ek80sim.scene.world import DRAFT, World

PINGS_PER_SECOND = 4
BEAMS = 256
SERIAL = 3001

_FREQUENCY, _PULSE, _SAMPLE_RATE = 500_000.0, 0.0001, 60_000.0
#: dB/km, by the manual's formula at 500 kHz.
_ABSORPTION = 83.55
#: Degrees from the array's normal, from port to starboard.
_ANGLES = np.linspace(-60, 60, BEAMS)
_INSTALLATION = (
    f"WLZ=0.00,SMH={SERIAL},R1S=100,R2S=101,S1Z={DRAFT:.2f},S1X=0.00,S1Y=0.00,S1H=0.00,S1R=0.00,S1P=0.00,S1N=1,"
    "S2Z=0.00,S2X=0.00,S2Y=0.00,S2H=0.00,S2R=0.00,S2P=0.00,S2N=1,GO1=0.00,GO2=0.00,"
    "TSV=1.00.00 150901,RSV=1.00.00 150901,DSV=850/160692/U,OSV=2.00.00 161001,"
    "APS=0,P1M=0,P1T=0,P1Z=0.00,P1X=0.00,P1Y=0.00,P1D=0.00,P1G=WGS84,"
    "MSZ=0.00,MSX=0.00,MSY=0.00,MRP=HO,MSD=0,MSR=0.00,MSP=0.00,MSG=0.00,GCG=0.00,PPS=0,CLS=3,CLO=0,"
)
_RUNTIME: dict[str, Any] = {
    "mode": 0x03,
    "filters": 0x02,
    "min_depth": 1,
    "max_depth": 150,
    "absorption": _ABSORPTION,
    "pulse_duration": _PULSE,
    "transmit_beam_width": 3.0,
    "transmit_power": 0,
    "receive_beam_width": 1.6,
    "receive_bandwidth_50hz": 255,
    "receive_gain": 20,
    "tvg_crossover": 2,
    "sound_speed_source": 0x01,
    "port_swath_width": 130,
    "beam_spacing": 0x02,
    "port_coverage": 60,
    "stabilisation": 0x08,
    "starboard_coverage": 60,
    "starboard_swath_width": 130,
    "transmit_tilt": 0,
    "filters_2": 0x10,
}


class M3Feed:
    """I and three R; then A, N, X and G for each ping, with P and C once a second; and i at the end."""

    def __init__(self, world: World, epoch: int) -> None:
        self.deadline = 0.0
        self._world, self._epoch = world, epoch
        self._pings = 0

    def due(self, now: float) -> list[bytes]:
        header = self._header(now, self._pings % 65536)
        fix, speed, _, attitude = self._world.navigation(now, self._epoch + ticks(now))
        each_second = self._pings % PINGS_PER_SECOND == 0
        datagrams: list[km.Datagram] = []
        if not self._pings:
            datagrams += [
                km.Installation(**header, text=_INSTALLATION),
                *[km.Runtime(**header, **_RUNTIME)] * 3,
            ]
        datagrams.append(_motion(header, attitude))
        if each_second and self._world.gps:
            datagrams.append(_position(header, fix, speed, attitude))
        datagrams += self._soundings(header, now, attitude)
        datagrams.append(
            km.SoundSpeed(
                **header, entries=_rows(km.SOUND_SPEED_ENTRY, 1, speed_dm_s=round(WATER.sound_speed * 10))
            )
        )
        if each_second:
            date, milliseconds = header["stamp"]
            datagrams.append(km.Clock(**header, external_date=date, external_milliseconds=milliseconds))
        self._pings += 1
        self.deadline = max(self.deadline + 1 / PINGS_PER_SECOND, now + 0.5 / PINGS_PER_SECOND)
        return [km.encode(each) for each in datagrams]

    def close(self, now: float) -> list[bytes]:
        return [km.encode(km.Installation(**self._header(now, 1), kind="i", text=_INSTALLATION))]

    def _header(self, now: float, counter: int) -> dict[str, Any]:
        return {"stamp": km.Stamp.of(self._epoch + ticks(now)), "counter": counter, "serial": SERIAL}

    def _soundings(self, header: dict[str, Any], now: float, attitude: Attitude) -> list[km.Datagram]:
        # With the port side up, the array looks to port.
        angles, pitch = np.radians(_ANGLES - (attitude.roll or 0)), math.radians(attitude.pitch or 0)
        down, across, along = (
            np.cos(angles) * math.cos(pitch),
            np.sin(angles),
            np.cos(angles) * math.sin(pitch),
        )
        slant = self._world.seabed(self._world.track(now)) / (down - self._world.cross_slope() * across)
        beam = {
            "detection": np.abs(_ANGLES) > 15,
            "window_samples": 20,
            "quality": 5,
            "reflectivity_tenth_db": np.rint(-120 + 200 * np.log10(down)),
        }
        ping: dict[str, Any] = {
            "sound_speed": WATER.sound_speed,
            "detections": BEAMS,
            "sample_rate": _SAMPLE_RATE,
        }
        sector = _rows(
            km.SECTOR,
            1,
            pulse_s=_PULSE,
            frequency_hz=_FREQUENCY,
            absorption_cdb_km=round(_ABSORPTION * 100),
            bandwidth_hz=1 / _PULSE,
        )
        ranges = _rows(
            km.RANGE_BEAM,
            BEAMS,
            angle_cdeg=np.rint(-100 * _ANGLES),
            travel_time_s=2 * slant / WATER.sound_speed,
            **beam,
        )
        depths = _rows(
            km.DEPTH_BEAM, BEAMS, depth_m=slant * down, across_m=slant * across, along_m=slant * along, **beam
        )
        return [
            km.RangeAngle(**header, **ping, sectors=sector, beams=ranges),
            km.Depths(**header, **ping, heading=attitude.heading, transducer_depth=DRAFT, beams=depths),
        ]


def _rows(layout: np.dtype[np.void], count: int, **columns: object) -> NDArray[np.void]:
    rows = np.zeros(count, layout)
    for name, column in columns.items():
        rows[name] = column
    return rows


def _motion(header: dict[str, Any], attitude: Attitude) -> km.Motion:
    # Heave is logged positive downwards.
    values = attitude.roll or 0, attitude.pitch or 0, -(attitude.heave or 0), attitude.heading or 0
    roll, pitch, heave, heading = (round(100 * each) for each in values)
    entry = _rows(
        km.MOTION_ENTRY,
        1,
        status=0x9090,
        roll_cdeg=roll,
        pitch_cdeg=pitch,
        heave_cm=heave,
        heading_cdeg=heading,
    )
    return km.Motion(**header, entries=entry)


def _position(header: dict[str, Any], fix: Fix, speed: Speed, attitude: Attitude) -> km.Position:
    return km.Position(
        **header,
        latitude=fix.latitude,
        longitude=fix.longitude,
        fix_quality=0.5,
        speed=min(speed.speed, 655),
        course=0,
        heading=attitude.heading,
        sentence=sensors.encode(fix)[0].removeprefix(b"$"),
    )
