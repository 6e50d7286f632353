"""The one owner of the sounder's settings."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ek80link.control.config import ControlConfig
    from ek80link.control.controller import Controller

__all__ = ["ControlConfig", "Controller"]
_HOMES = {"Controller": "controller", "ControlConfig": "config"}


def __getattr__(name: str) -> object:
    # Lazy, so that the command line can parse an interval without loading pydantic and numpy.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
