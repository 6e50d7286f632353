"""Opens a netCDF file, whatever letters its path has."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ek80link.runtime.extras import needs_extra
from ek80link.system.files import for_c_library

if TYPE_CHECKING:
    import netCDF4


def open_dataset(path: Path, mode: Literal["r", "w"] = "r") -> "netCDF4.Dataset":
    with needs_extra("arrays", "reading netCDF" if mode == "r" else "writing netCDF"):
        import netCDF4
    # Latin-1 passes the name's own bytes, which need not be UTF-8.
    return netCDF4.Dataset(for_c_library(path).decode("latin-1"), mode, encoding="latin-1")
