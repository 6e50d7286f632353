"""A GPS on a feed, which can be made to fail."""

import asyncio

from ek80link.formats import sensors
from ek80link.records.times import to_datetime

PORT = 10110


class Gps:
    def __init__(self, sounder, pace):
        self.has_fix, self.silent, self.hangs_up = True, False, False
        #: A connection that stays open and will never carry anything again.
        self.dead = None
        self._sounder, self._pace = sounder, pace

    @property
    def endpoint(self):
        return self._sounder.feeds.get(PORT)

    async def run(self):
        while True:
            endpoint = self.endpoint
            if endpoint and self.hangs_up:
                endpoint.error = ConnectionResetError("the other end hung up")
                endpoint.wake()
            elif endpoint is not self.dead and not self.silent:
                self._sounder.feed(PORT, self._sentence())
            await asyncio.sleep(self._pace.step_s)

    def _sentence(self):
        moment = to_datetime(self._sounder.loop.clock.utc())
        place = "4730.000,N,12220.000,W,1,09,1.0,5.0,M,,M,," if self.has_fix else ",,,,0,00,,,M,,M,,"
        return sensors.sentence(f"GPGGA,{moment:%H%M%S}.00,{place}") + b"\r\n"
