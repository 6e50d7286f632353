"""The scene's GPS, gyro, log, motion sensor and navigation sounder."""

from ek80link.formats import sensors
from ek80link.records.times import ticks, to_datetime
from ek80sim.scene.world import DRAFT, World

#: Attitude goes out this many times a second, and the rest once.
MOTION_RATE = 5
#: A receiver that has lost its satellites goes on talking, with a quality of 0.
NO_FIX = "GPGGA,,,,,,0,00,,,M,,M,,"


class NmeaFeed:
    def __init__(self, world: World, epoch: int) -> None:
        self.deadline = 0.0
        self._world, self._epoch = world, epoch
        self._turns = 0

    def due(self, now: float) -> list[bytes]:
        time = self._epoch + ticks(now)
        fix, speed, distance, attitude = self._world.navigation(now, time)
        sentences = sensors.encode(attitude)
        if self._turns % MOTION_RATE == 0:
            depth = self._world.seabed(self._world.track(now))
            moment = to_datetime(time)
            clock = f"{moment:%H%M%S}.{moment.microsecond // 10_000:02},{moment:%d,%m,%Y},00,00"
            if self._world.gps:
                sentences += [*sensors.encode(fix, "GP"), *sensors.encode(speed, "GP")]
            else:
                sentences.append(sensors.sentence(NO_FIX))
            sentences += [
                *sensors.encode(distance, "GP"),
                sensors.sentence(f"GPZDA,{clock}"),
                sensors.sentence(f"SDDPT,{depth:.1f},{DRAFT:.1f},"),
            ]
        self._turns += 1
        self.deadline = now + 1 / MOTION_RATE
        return [each + b"\r\n" for each in sentences]

    def close(self, now: float) -> list[bytes]:
        return []
