"""Every alarm. While one is up the service is unhealthy, and the journal has its rise and its end.

A new alarm is a class in the module here that is named after the part that can tell, and a line in that
part's `alarms` method. Nothing else needs to know of it: status, the metrics, the page and the journal all
take it from there, and `make docs` puts it into the manual.

The docstring says what the alarm means, and then what to do. `str` gives the text that status shows. A field
that changes while the cause stays the same is marked `compare=False`, or it would pass for a new cause.
"""

from ek80link.runtime.alarms import acquisition, control, own_files, recording, service
from ek80link.runtime.alarms.base import ALARMS, Alarm, by_name

__all__ = ["ALARMS", "Alarm", "acquisition", "by_name", "control", "own_files", "recording", "service"]
