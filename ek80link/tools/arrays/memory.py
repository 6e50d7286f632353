"""How much more memory this process can use.

`load` takes at most 80% of it, within any limit of a container or batch job.

The limits of containers are tested only on made-up copies of the kernel's files.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from ek80link.system import process

#: For each version of cgroups: its folder, its limit, its use, and the key of the cache that it can drop.
_CGROUP_2 = "sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"
_CGROUP_1 = "sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"


def available_bytes(root: Path = Path("/")) -> int | None:
    """None on Windows, which itself refuses what does not fit. Linux grants it, and later kills us."""
    return min((*_of_system(root), *_of_cgroups(root)), default=None)


def _of_system(root: Path) -> list[int]:
    with suppress(OSError, KeyError, ValueError):
        return [_numbers(root / "proc/meminfo")["MemAvailable:"] * 1024]
    # macOS and the BSDs tell only how much is installed.
    return [installed // 2] if (installed := process.installed_memory()) else []


def _of_cgroups(root: Path) -> Iterator[int]:
    """A container's or a batch job's limit may be set on any group above our own."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        top, limit, use, cache = _CGROUP_1 if controllers else _CGROUP_2
        own = PurePosixPath(path.lstrip("/"))
        for folder in (root / top / each for each in (own, *own.parents)):
            # A group without a limit has no such file, or "max" in it.
            with suppress(OSError, ValueError):
                free = int((folder / limit).read_text()) - int((folder / use).read_text())
                yield max(0, free + _numbers(folder / "memory.stat").get(cache, 0))


def _numbers(path: Path) -> dict[str, int]:
    with suppress(FileNotFoundError):
        return {key: int(value) for key, value, *_ in map(str.split, path.read_text().splitlines())}
    return {}
