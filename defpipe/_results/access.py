"""Who may read what a run writes: no one who could not read its inputs."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PRIVATE = "private"  # the folder for whatever holds a participant's id or value
PRIVATE_MANIFEST = f"{PRIVATE}/manifest.json"
PRIVATE_PAGE = f"{PRIVATE}/report.html"
OWNER_ONLY = 0o700
_GROUP = stat.S_IRWXG
_OTHERS = stat.S_IRWXO


def is_private(name: str) -> bool:
    """Whether a published file's name is one in the private folder."""
    return name.startswith(f"{PRIVATE}/")


def make_owner_only(folder: Path) -> None:
    """Make a folder if need be, and close it to everyone else."""
    folder.mkdir(OWNER_ONLY, parents=True, exist_ok=True)
    with suppress(PermissionError):  # some file systems have no modes
        folder.chmod(OWNER_ONLY)


def mask_for(inputs: Iterable[Path], output: Path) -> int:
    """Find the permissions to withhold from what is written at `output`, as a umask."""
    around = output.resolve().parents
    parent = next(folder for folder in around if folder.exists()).stat()
    group = parent.st_gid if parent.st_mode & stat.S_ISGID else os.getegid()
    mask = 0
    for path in (path.resolve() for path in inputs):
        # A folder that holds both already guards both.
        on_the_way = (folder for folder in path.parents if folder not in around)
        for each in (path, *on_the_way, *path.glob("*")):
            with suppress(OSError):  # a parent workflow may have yet to make it
                mask |= _closed_to(each.stat(), group)
    return mask


def mask_like(folder: Path) -> int:
    """Find the permissions that an existing folder withholds, as a umask."""
    return _closed_to(folder.stat(), folder.stat().st_gid)


def _closed_to(status: os.stat_result, group: int) -> int:
    """Give the permission bits of those who cannot read a file or enter a folder: `group`, or others."""
    needed = stat.S_IXOTH if stat.S_ISDIR(status.st_mode) else stat.S_IROTH
    others_may = status.st_mode & needed
    group_may = status.st_mode & (needed << 3) if status.st_gid == group else others_may
    return (0 if group_may else _GROUP) | (0 if others_may else _OTHERS)


@contextmanager
def withholding(mask: int) -> Iterator[None]:
    """Add to the process's umask for a while."""
    before = os.umask(0o077)
    os.umask(before | mask)
    try:
        yield
    finally:
        os.umask(before)
