"""The asyncio client of a Simrad EK80."""

from ek80link.client.discovery import Found, discover
from ek80link.client.parameters import ParameterInfo
from ek80link.client.pinging import PingInterval
from ek80link.client.sounder import Connect, Sounder, connect
from ek80link.client.subscriptions import Subscription
from ek80link.client.watches import Update, Watch

__all__ = [
    "Connect",
    "Found",
    "ParameterInfo",
    "PingInterval",
    "Sounder",
    "Subscription",
    "Update",
    "Watch",
    "connect",
    "discover",
]
