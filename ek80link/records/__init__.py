"""What flows through ek80link.

A stream keeps to this order:

- a Configuration comes before the first Ping, and a later one, or a Cruise, never between Pings of one time;
- Pings that share a time come together, and their Bottom and Targets follow before the next time's Pings;
- a Sentence or MultibeamDatagram is followed by the records decoded from it.

Times need not rise: sources have their own clocks.
"""

from ek80link.records.adcp import AdcpDatagram, Currents
from ek80link.records.base import Damage, Delivery, Gap, Note, Other, Record
from ek80link.records.cruise import Cruise
from ek80link.records.echoes import DB_PER_COUNT, Bottom, Datum, Ping, Profile, Quantity, Targets
from ek80link.records.multibeam import MultibeamDatagram, Swath
from ek80link.records.navigation import Attitude, ClockShift, Distance, Fix, Received, Sentence, Speed
from ek80link.records.settings import (
    BroadbandRow,
    Calibration,
    Channel,
    Configuration,
    Environment,
    Filter,
    Mounting,
    PingSettings,
    PulseForm,
)

__all__ = [
    "DB_PER_COUNT",
    "AdcpDatagram",
    "Attitude",
    "Bottom",
    "BroadbandRow",
    "Calibration",
    "Channel",
    "ClockShift",
    "Configuration",
    "Cruise",
    "Currents",
    "Damage",
    "Datum",
    "Delivery",
    "Distance",
    "Environment",
    "Filter",
    "Fix",
    "Gap",
    "Mounting",
    "MultibeamDatagram",
    "Note",
    "Other",
    "Ping",
    "PingSettings",
    "Profile",
    "PulseForm",
    "Quantity",
    "Received",
    "Record",
    "Sentence",
    "Speed",
    "Swath",
    "Targets",
]
