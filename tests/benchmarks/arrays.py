"""The rows for `ek80link.load` and `convert --to nc`. Each is a whole process."""

import shutil

from tests.benchmarks.files import LONG, SHORT, write_raw
from tests.benchmarks.integrating import cost
from tests.benchmarks.table import Line, megabytes

IMPORTS = "import sys, pathlib, warnings, ek80link, xarray; ek80link.load; warnings.simplefilter('ignore')"
LOAD = f"{IMPORTS}; pathlib.Path(sys.argv[2]).write_text(str(ek80link.load(sys.argv[1]).nbytes))"


def arrays(folder, short):
    """The peak memory of `ek80link.load` beside its result, and of `convert --to nc` at two sizes."""
    size, path, idle = 20e6 if short else 100e6, folder / "D20240501-T120000.raw", cost("-c", IMPORTS)
    for samples in (LONG, SHORT):
        write_raw(path, size, samples)
        loading = cost("-c", LOAD, path, folder / "bytes")
        result, added = int((folder / "bytes").read_text()), loading.resident - idle.resident
        yield Line(
            f"`load` of a {megabytes(size)} `.raw`, {samples:,} samples a ping",
            f"{loading.cpu_seconds:.1f} s of CPU, {megabytes(added)} more than its imports",
            f"the result, {megabytes(result)}",
            "at most 40 MB more",
            added <= result + 40e6,
        )
    small, written = _convert(path)
    write_raw(path, 10 * size, SHORT)
    large, _ = _convert(path)
    yield Line(
        f"`convert --to nc` of {megabytes(10 * size)}",
        f"{large.cpu_seconds:.1f} s of CPU, {megabytes(large.resident)} resident",
        f"at {megabytes(size)}, {small.cpu_seconds:.1f} s and {megabytes(small.resident)}, "
        f"for a file of {megabytes(written)}",
        "at most a tenth more",
        large.resident <= 1.1 * small.resident,
    )


def _convert(path):
    out = path.with_name("out")
    converting = cost("-m", "ek80link", "convert", path, "--to", "nc", "--out", out)
    written = sum(each.stat().st_size for each in out.iterdir())
    shutil.rmtree(out)
    return converting, written
