"""Echo integration: mean Sv and NASC in cells of one interval along the track by one layer of depth.

    settings    the size of the cells, and what is left out
    samples     one located ping's Sv, and what is amiss with it
    pings       reduces each ping to a few sums a layer. It keeps nothing, so any process can do it
    intervals   puts those sums, in the stream's order, into intervals of time or of the odometer's distance
    cells       adds up one channel's pings in one interval, and works out the results
    cautions    what a user must know of a result, as flags and in words

The file tool spreads `pings` over several cores and gives the sums to one `Intervals` in the stream's order,
so its cells are the same to the last bit.

The definitions are those of MacLennan, Fernandes and Dalen (2002), and the exclusions follow Echoview's help.
A sample under the threshold counts as empty water. One above the surface line, beneath the seabed line or
with no value counts in neither the mean nor the thickness. A passive or missing ping counts in nothing.
"""

from ek80link.survey.integration.cautions import Caution
from ek80link.survey.integration.cells import Column
from ek80link.survey.integration.intervals import Interval, Intervals
from ek80link.survey.integration.pings import PingSums
from ek80link.survey.integration.samples import Series
from ek80link.survey.integration.settings import Settings

__all__ = ["Caution", "Column", "Interval", "Intervals", "PingSums", "Series", "Settings"]
