"""The simulator's pings as the quality measures take them, without the protocol between."""

from dataclasses import replace

from ek80link.acoustics import sample_thickness
from ek80link.survey.located import Located
from ek80link.survey.quality import Meter, figures
from ek80sim.options import Options
from ek80sim.products import detection
from ek80sim.server import Server
from ek80sim.sounder import Demand
from tests.support import T0


class Scene:
    """One channel, which is the last of `channels`."""

    def __init__(self, range_m=250, channels=1, **options):
        self.server = Server(Options(channels=channels, **options), epoch=T0)
        self.channel, self.range_m, self._now = list(self.server.sounder.channels)[-1], range_m, 0.0

    def set(self, leaf, value):
        self.server.set(f"TransceiverMgr/{self.channel}/{leaf}", value, self._now)
        # A ping that was under way keeps its settings.
        self.echoes(1)
        return self

    def echoes(self, count):
        sounder, found = self.server.sounder, []
        while len(found) < count:
            self._now = sounder.deadline
            found += sounder.advance(self._now, {self.channel: Demand(self.range_m)})
        return found

    def pings(self, count):
        echoes = self.echoes(count)
        seabeds = [detection.seabed(each, lower=self.range_m) for each in echoes]
        return [
            Located(self._cut(echo.ping), transducer_depth=echo.draft, bottom_range=seabed and seabed.range)
            for echo, seabed in zip(echoes, seabeds, strict=True)
        ]

    def _cut(self, ping):
        count = round(self.range_m / sample_thickness(ping.settings))
        return replace(ping, power_counts=ping.power_counts[:count], angle_counts=None)


def tally_of(pings):
    meter = Meter()
    for ping in pings:
        meter.take(ping)
    meter.flush()
    [tally] = meter.drain().values()
    return tally


def figures_of(pings):
    return figures(pings[0].channel, tally_of(pings))
