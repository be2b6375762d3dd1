"""Intermediate files. Each is named for everything that it depends on, and sealed with its digest."""

import hashlib
import os
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from defpipe._errors import InputError
from defpipe._results.files import atomic, digest, write_text
from defpipe._results.foreign import is_there, set_aside

PLAN, SEAL = "plan.pickle", ".sha256"
MARKER = ".defpipe"  # in a work folder that is ours
LATENCY = "_DEFPIPE_LATENCY_WAIT"  # seconds, in a job's environment
_SAFE = {
    ("builtins", "set"),
    ("builtins", "range"),
    ("pathlib", "PosixPath"),
    ("pathlib._local", "PosixPath"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}


def key_of(*parts: Any) -> str:
    """A name for some content: arrays of numbers or of text, tuples, and anything with an exact `repr`."""
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, tuple):
            hasher.update(f"({key_of(*part)})".encode())
        elif hasattr(part, "tobytes"):
            hasher.update(repr((part.dtype.str, part.shape)).encode() + part.tobytes())
        else:
            hasher.update(repr(part).encode() + b"\0")
    return hasher.hexdigest()[:20]


def seal_of(path: Path) -> Path:
    return path.with_name(path.name + SEAL)


def seal(path: Path) -> None:
    write_text(seal_of(path), digest(path))


def intact(path: Path) -> bool:
    try:
        return seal_of(path).read_bytes() == digest(path).encode()
    except OSError:
        return False


def patiently(test: Callable[[], object], seconds: float) -> bool:
    """A file that another machine wrote to a network disk may take a while to show here."""
    deadline = time.monotonic() + seconds
    while not (passed := bool(test())) and time.monotonic() < deadline:
        time.sleep(0.5)
    return passed


def checked(path: Path) -> Path:
    if not patiently(lambda: intact(path), float(os.environ.get(LATENCY, 0))):
        raise InputError(
            f"{path} is missing or damaged. Run the same command again to rebuild it. On a slow network "
            "disk, raise Snakemake's --latency-wait."
        )
    return path


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """The seal comes first, so that a file of ours is never without one."""
    with atomic(path) as temporary:
        yield temporary
        if intact(path):
            path.unlink(missing_ok=True)
        elif is_there(path):
            make_way(path)
        write_text(seal_of(path), digest(temporary))


def make_way(path: Path) -> None:
    """For a file in the work folder that is damaged, or is someone else's: the two look alike."""
    set_aside(
        path, next((folder.parent for folder in path.parents if (folder / MARKER).exists()), path.parent)
    )


def save(path: Path, value: Any) -> None:
    with writing(path) as temporary:
        temporary.write_bytes(pickle.dumps(value))


def load(path: Path) -> Any:
    with checked(path).open("rb") as file:
        return _DataOnly(file).load()


class _DataOnly(pickle.Unpickler):
    """Builds only arrays and defpipe's records, so that a folder from elsewhere cannot run code."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _SAFE:
            return super().find_class(module, name)
        if module.startswith("defpipe._") and "." not in name and not module.endswith("__main__"):
            found = super().find_class(module, name)
            marks = ("_fields", "__dataclass_fields__", "model_fields")
            if (
                isinstance(found, type)
                and found.__module__ == module
                and any(hasattr(found, m) for m in marks)
            ):
                return found
        raise InputError(
            f"The work folder holds a {module}.{name}, which defpipe never stores. Delete the folder."
        )
