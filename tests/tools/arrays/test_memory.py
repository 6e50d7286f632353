import os

import pytest

from ek80link.tools.arrays.memory import available_bytes

FREE = {"proc/meminfo": "MemTotal:  900 kB\nMemAvailable:  500 kB\nHugePages_Total:  0\n"}


def group(folder, limit, used=3000, version=2):
    names = ("max", "current", "") if version == 2 else ("limit_in_bytes", "usage_in_bytes", "total_")
    return {
        f"sys/fs/cgroup/{folder}/memory.{names[0]}": f"{limit}\n",
        f"sys/fs/cgroup/{folder}/memory.{names[1]}": f"{used}\n",
        f"sys/fs/cgroup/{folder}/memory.stat": f"anon 2000\n{names[2]}inactive_file 1000\n",
    }


@pytest.mark.parametrize(
    ("own", "groups", "free"),
    [
        ("0::/a/b", group("a/b", "max"), 512_000),
        ("0::/a/b", group("a/b", 10**9), 512_000),
        ("0::/a/b", group("a/b", 10_000), 8000),
        ("0::/a/b", group("a/b", "max") | group("a", 9000), 7000),
        ("0::/a", group("a", 1000), 0),
        # A container sees its own group at the top, whatever the host calls it.
        ("0::/docker/x", group(".", 10_000), 8000),
        ("5:cpu:/b\n4:memory:/a\n0::/", group("memory/a", 10_000, version=1) | group("b", 1), 8000),
    ],
)
def test_the_tightest_limit_counts_and_cache_counts_as_free(tmp_path, own, groups, free):
    for name, text in (FREE | groups | {"proc/self/cgroup": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_bytes(tmp_path) == free


def test_without_proc_it_is_half_of_what_is_installed_or_unknown(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 10, "SC_PAGE_SIZE": 4096}.get, raising=False)
    assert available_bytes(tmp_path) == 20_480
    monkeypatch.delattr(os, "sysconf")
    assert available_bytes(tmp_path) is None
