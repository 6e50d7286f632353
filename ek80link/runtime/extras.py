"""The remedy for an optional extra that is not installed."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ek80link.errors import Ek80linkError

#: What each extra brings. The remedy names these, because ek80link itself may have come from a folder.
PACKAGES = {
    "adcp": ("pyzmq",),
    "arrays": ("xarray", "netCDF4"),
    "plot": ("matplotlib", "jinja2", "pillow"),
    "shore": ("aiomqtt",),
}


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Put around the imports that the extra provides: `with needs_extra("plot", "drawing"):`."""
    try:
        yield
    except ImportError as error:
        install = f"{sys.executable} -m pip install {' '.join(PACKAGES[extra])}"
        raise Ek80linkError(f"{purpose} needs the extra ek80link[{extra}]: run `{install}`") from error
