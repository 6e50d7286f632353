"""Sets our pings beside those of the sounder's own file, and names the cause of a difference.

    Observer     one stream of records -> an Observed for each ping: the ping, and what was known around it
    (the caller) pairs ours with theirs by `channel_key` and time, to within `SAME_TIME`
    Comparison   pairs, and pings in one only -> a Result
      samples      power, angles, Sv and the range of the echoes
      settings     what the sonar equation needs
      ship         time, bottom, transducer depth, position and heave
      causes       the known ways to differ, and the settings that mend them

Pairing is the caller's, because files can be read in step and a live stream cannot. Only sums are kept, so
memory does not grow. Every difference is ours less theirs. What could not be compared is counted as such,
and a Result with no compared ping does not agree.
"""

from ek80link.survey.comparison.causes import InForce
from ek80link.survey.comparison.comparison import Comparison
from ek80link.survey.comparison.observer import Observed, Observer, channel_key
from ek80link.survey.comparison.result import Cause, ChannelResult, Difference, Result
from ek80link.survey.comparison.ship import SAME_TIME

__all__ = [
    "SAME_TIME",
    "Cause",
    "ChannelResult",
    "Comparison",
    "Difference",
    "InForce",
    "Observed",
    "Observer",
    "Result",
    "channel_key",
]
