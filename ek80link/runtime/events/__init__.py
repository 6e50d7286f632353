"""The journal's events. Each is a type, and its docstring is its entry in the manual.

A new event goes into the module of the part that it tells of. Its name and its fields' names are stored in
users' journals, so once released they never change.
"""

from ek80link.runtime.events import acquisition, control, cruise, own_files, quality, recording, service
from ek80link.runtime.events.base import EVENTS, Event, Journal

__all__ = [
    "EVENTS",
    "Event",
    "Journal",
    "acquisition",
    "control",
    "cruise",
    "own_files",
    "quality",
    "recording",
    "service",
]
