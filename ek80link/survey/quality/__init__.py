"""How good each channel's echoes are. It has no clock and no files, so it serves the service and the report.

    meter = Meter()
    for ping in located_pings:
        meter.take(ping)
    meter.flush()
    tallies = meter.drain()                # by channel; add them with `merged`, keep them with `Tally.plain`
    figures(channel, tallies[channel])

A ping is first reduced to a `trace`: its mean power in bins of about 5 m. The `meter` gathers a channel's
traces into a `block` of 20 pings with the same settings, and each measure judges a block alone, so nothing
is learned that could go stale. What they find is added to a `tally`, which holds only sums and counts. A ping
that a measure cannot judge is counted under the reason, and is in neither part of that measure's share.

    noise          the quietest cell, whether that is really noise, and the usable range
    bubbles        pings that are weak at every depth
    interference   spikes that the neighbouring pings lack, where no fish or seabed explains them
    seabed         pings whose seabed is in the samples but was not detected
    nasc           from `survey.integration`, without those pings and within the usable range
    figures        a tally as people read it
    watch          tells a lasting change from a passing one, and names its likely cause
"""

from ek80link.survey.quality.figures import Figures, figures
from ek80link.survey.quality.meter import Meter
from ek80link.survey.quality.tally import Tally, merged

__all__ = ["Figures", "Meter", "Tally", "figures", "merged"]
