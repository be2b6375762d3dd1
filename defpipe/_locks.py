"""Locks that end with the process that holds them."""

from contextlib import AbstractContextManager
from pathlib import Path

from defpipe._errors import InputError


class BusyError(InputError):
    """Another run has the output folder."""


def locked(path: Path, wait: bool = True) -> AbstractContextManager:
    """Take the lock on a file, until the context ends. Unless `wait`, raise TimeoutError if it is taken."""
    from filelock import FileLock  # slow to import, and most jobs take no lock

    return FileLock(path, blocking=wait)
