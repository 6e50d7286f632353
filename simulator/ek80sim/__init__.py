"""A simulated EK80."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ek80sim.link import Datagram
    from ek80sim.options import Options
    from ek80sim.simulator import Simulator

__all__ = ["Datagram", "Options", "Simulator"]

# pytest loads this package for its plugin in every run, so nothing heavy is imported until it is used.
_HOMES = {"Datagram": "link", "Options": "options", "Simulator": "simulator"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'ek80sim' has no attribute {name!r}")
    return getattr(import_module(f"ek80sim.{_HOMES[name]}"), name)
