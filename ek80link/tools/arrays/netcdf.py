"""A netCDF file that appears only when it is whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ek80link.errors import Ek80linkError
from ek80link.formats.common.netcdf import open_dataset
from ek80link.runtime.extras import needs_extra
from ek80link.system import files
from ek80link.tools.file_errors import refuse_existing

with needs_extra("arrays", "writing netCDF"):
    import netCDF4


@contextmanager
def new_file(path: Path, *, replace: bool = False) -> Iterator[netCDF4.Dataset]:
    """Open for writing, under a hidden name until the block has ended well."""
    hidden = files.scratch_beside(path)
    if not replace:
        refuse_existing(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with open_dataset(hidden, "w") as file:
            yield file
        with hidden.open("rb+") as stream:
            os.fsync(stream.fileno())
        if not replace:
            refuse_existing(path)
        files.replace(hidden, path)
    except RuntimeError as error:
        # The library says no more than "HDF error" of a full disk.
        if not str(error).startswith("NetCDF:"):
            raise
        raise Ek80linkError(f"{path} could not be written ({error}): is the disk full?") from None
    finally:
        with suppress(OSError):
            hidden.unlink()
