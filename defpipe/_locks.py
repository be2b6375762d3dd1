"""Locks that end with the process that holds them.

The kernel's end however the process does. Where a file system has none, as Lustre may not, a file stands in.
Its holder touches it for as long as it lives, so one that has gone quiet is known to be stale.
"""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from defpipe._errors import InputError

HEARTBEAT = 10  # seconds
STALE = 300  # seconds
_NO_LOCKS = (errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOLCK)


class BusyError(InputError):
    """Another process has the lock. The message completes "Another run is using the folder"."""


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Hold the lock on a file. Unless `wait`, raise BusyError if another process has it."""
    with path.open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            raise BusyError(f"({_holder(path)}). Wait for it, or choose another output.") from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            with _standing_in(path.with_name(f"{path.name}.held"), wait):
                yield
        else:
            with suppress(OSError):  # it only serves a message
                if path.read_bytes()[:8] in (b"", b"process "):
                    path.write_text(_this_process())
            yield


@contextmanager
def _standing_in(path: Path, wait: bool) -> Iterator[None]:
    """Hold a lock by creating a file and touching it, where the file system has no locks."""
    while True:
        with suppress(FileExistsError), path.open("x") as file:
            file.write(_this_process())
            break
        with suppress(FileNotFoundError):  # released meanwhile
            if _is_stale(path):
                path.unlink()
            elif not wait:
                raise BusyError(
                    f"({_holder(path)}), unless it was killed: this file system has no locks that end with "
                    f"their process. If it is dead, run again in {STALE // 60} minutes, or delete {path}."
                )
        time.sleep(0.2)
    released = threading.Event()

    def beat() -> None:
        while not released.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(path)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        released.set()
        path.unlink(missing_ok=True)


def _is_stale(path: Path) -> bool:
    """Tell whether a stand-in's holder is dead: gone from this machine, or quiet for too long."""
    words = _holder(path).replace(",", "").split()
    if words[2:4] == ["on", socket.gethostname()] and words[1].isdecimal():
        try:
            os.kill(int(words[1]), 0)
        except OSError as error:
            return error.errno == errno.ESRCH
    return time.time() - path.stat().st_mtime > STALE


def _this_process() -> str:
    """Describe this process, for whoever finds the lock taken."""
    return f"process {os.getpid()} on {socket.gethostname()}, since {datetime.now():%Y-%m-%d %H:%M}"


def _holder(path: Path) -> str:
    """Read who holds a lock."""
    return path.read_text(errors="replace")[:200] or "just started"
