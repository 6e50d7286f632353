"""The parts of `survey.integration`, joined in the plainest way."""

from ek80link.survey.integration import Intervals
from ek80link.survey.integration.pings import sum_pings
from ek80link.survey.located import Locator


class Integrator:
    """Takes either records that have passed a Selector, or located pings, and gives what is finished."""

    def __init__(self, settings):
        self._settings, self._locator = settings, Locator()
        self.intervals = Intervals(settings)

    def take(self, record):
        return [interval for ping in self._locator.take(record) for interval in self.add(ping)]

    def add(self, ping):
        return [done for sums in sum_pings([ping], self._settings) for done in self.intervals.add(sums)]

    def flush(self):
        done = [interval for ping in self._locator.flush() for interval in self.add(ping)]
        return done + self.intervals.end_part()
