"""What files hold: `summary` for one, with its `settings`, and `totals` for several."""

from ek80link.tools.inspect.summary import Summary
from ek80link.tools.inspect.totals import Totals

__all__ = ["Summary", "Totals"]
