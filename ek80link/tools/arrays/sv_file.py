"""Streams Sv to a netCDF file, with the same content that `load` gives."""

from pathlib import Path
from typing import Any

from ek80link.archive.inputs import Advance
from ek80link.tools.arrays import cf, description, netcdf, variables
from ek80link.tools.arrays.filling import Account, block_pings, fill
from ek80link.tools.arrays.layout import Layout, Request
from ek80link.tools.arrays.variables import Variable

#: Higher levels take twice the time to save a few per cent, since echoes are mostly noise.
COMPRESSION_LEVEL = 1
#: Of a variable with one value a ping.
CHUNK_PINGS = 2048


def write(
    path: Path, request: Request, layout: Layout, attributes: cf.Attributes, advance: Advance | None = None
) -> Account:
    with netcdf.new_file(path) as file:
        for name, size in zip(variables.SAMPLES, layout.shape, strict=True):
            file.createDimension(name, size)
        arrays = {name: _create(file, name, kind, layout) for name, kind in request.variables.items()}
        for name, values in layout.axes().items():
            _create(file, name, variables.AXES[name], layout)[:] = values
        account = fill(request, layout, arrays, advance)
        file.setncatts(description.of_arrays(request, layout, account, attributes))
    return account


def _create(file: Any, name: str, kind: Variable, layout: Layout) -> Any:
    """The library's own cache would grow to tens of megabytes for each variable."""
    options: dict[str, object] = {"fill_value": kind.empty} if kind.dtype.startswith("f") else {}
    if "ping_time" in kind.dimensions:
        whole_blocks = kind.dimensions == variables.SAMPLES
        pings = block_pings(layout) if whole_blocks else min(CHUNK_PINGS, len(layout.times))
        sizes = {"channel": 1, "ping_time": pings, "range_sample": layout.samples}
        options |= {
            "compression": "zlib",
            "complevel": COMPRESSION_LEVEL,
            "chunksizes": [sizes[each] for each in kind.dimensions],
            "chunk_cache": 1 if whole_blocks else 2 * len(layout.channels) * pings * 8,
        }
    variable = file.createVariable(
        name, str if kind.dtype == "str" else kind.dtype, kind.dimensions, **options
    )
    variable.setncatts(kind.attributes)
    variable.set_auto_mask(False)
    return variable
