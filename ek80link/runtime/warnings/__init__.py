"""Every warning: something that a person should know of, while the service stays healthy.

A new warning is a class in the module here that is named after the part that can tell, and a line in that
part's `warnings` method. `str` gives the text that status shows, which must stand alone, because the manual
lists no warnings. A field that drifts while the matter stays the same is marked `compare=False`, so that it
neither fills the log nor starts new files.
"""

from ek80link.runtime.warnings import acquisition, control, quality, recording, service, settings
from ek80link.runtime.warnings.base import WARNINGS, HealthWarning

__all__ = [
    "WARNINGS",
    "HealthWarning",
    "acquisition",
    "control",
    "quality",
    "recording",
    "service",
    "settings",
]
