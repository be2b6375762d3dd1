"""How much memory and how many cores may be used here, in a container or a cluster's job too."""

import os
import resource
from collections.abc import Iterator
from math import ceil
from pathlib import Path

OWN_GROUPS = Path("/proc/self/cgroup")
GROUPS = Path("/sys/fs/cgroup")


def shared_memory() -> int:
    """Count the bytes that all our processes together may use."""
    limits = [
        int(words[0])
        for folder in _control_groups("memory")
        if (words := _words(folder, "memory.max", "memory.limit_in_bytes")) and words[0].isdecimal()
    ]
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *limits])


def own_memory() -> int:
    """Count the bytes that this process may use."""
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min([shared_memory(), *(limit for limit in limits if limit > 0)])


def core_quota() -> int | None:
    """Count the cores that a quota on CPU time amounts to. None if there is none."""
    quotas = [
        ceil(int(words[0]) / int(words[1]))
        for folder in _control_groups("cpu")
        if (words := _words(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"))
        and words[0].isdecimal()
    ]
    return min(quotas, default=None)


def _control_groups(controller: str) -> Iterator[Path]:
    """Yield the folder of each control group that this process is in, and of those above it."""
    for line in OWN_GROUPS.read_text().splitlines() if OWN_GROUPS.exists() else ():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):  # version 2 names none
            folders = Path(group), *Path(group).parents
            yield from (GROUPS / controllers / folder.relative_to("/") for folder in folders)


def _words(folder: Path, *names: str) -> list[str]:
    """Read those of some files that can be read. The two versions of control groups name them differently."""
    paths = (folder / name for name in names)
    return [word for path in paths if os.access(path, os.R_OK) for word in path.read_text().split()]
