"""What this process may use of its machine, under cgroups and batch systems."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from dask import system as cores
from distributed import system as memory

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
MEBIBYTE = 1 << 20


def machine_memory() -> int:
    """Return the bytes that this process and its children may use.

    Dask reads only the outermost cgroup, so the nested ones and SLURM's limits are read here.
    """
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    nested = [
        words[0]
        for folder in _cgroups("memory")
        for name in names
        if (words := _numbers(folder / name))
    ]
    granted = [_variable("SLURM_MEM_PER_NODE"), _variable("SLURM_MEM_PER_CPU") * _slurm_cores()]
    limits = [memory.MEMORY_LIMIT, *nested, *(megabytes * MEBIBYTE for megabytes in granted)]
    return min(limit for limit in limits if limit > 0)


def machine_cores() -> int:
    limits = [cores.CPU_COUNT]
    for folder in _cgroups("cpu"):
        old = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        if len(share := _numbers(folder / "cpu.max") or old) == 2:
            limits.append(math.ceil(share[0] / share[1]))
    return min(limits)


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield this process's cgroup and all above it, in version 1 or 2. All their limits apply."""
    for line in _text(MEMBERSHIP).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            path = PurePosixPath(group.lstrip("/"))
            yield from (CGROUPS / controllers / ancestor for ancestor in (path, *path.parents))


def _slurm_cores() -> int:
    names = ("SLURM_CPUS_ON_NODE", "SLURM_JOB_CPUS_PER_NODE", "SLURM_CPUS_PER_TASK")
    return next(filter(None, map(_variable, names)), 1)


def _variable(name: str) -> int:
    """Return the number that starts an environment variable, as in "16(x2)", or else 0."""
    match = re.match(r"\d+", os.environ.get(name, ""))
    return int(match[0]) if match else 0


def _numbers(path: Path) -> list[int]:
    """Return the numbers in a cgroup file, or none if it sets no limit ("max" or -1)."""
    words = _text(path).split()
    return list(map(int, words)) if all(word.isdigit() for word in words) else []


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
