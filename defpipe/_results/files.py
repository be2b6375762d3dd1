"""Files that appear whole or not at all."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_of_set(ids: Iterable[str]) -> str:
    """Digest a whole set of ids. No single id can be tried against this, so it may be shared."""
    return hashlib.sha256(repr(sorted(map(str, ids))).encode()).hexdigest()


def temporary_name(path: Path) -> Path:
    """Name a hidden neighbour with the same ending, which no other writer will pick."""
    return path.with_name(f".partial-{uuid4().hex[:12]}{path.suffix}")


def remove_partial(folder: Path) -> None:
    """Remove what a killed writer left under a temporary name."""
    for path in folder.glob(".partial-" + "[0-9a-f]" * 12 + "*"):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a place to write, and move it to `path` if all goes well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = temporary_name(path)
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def flush(path: Path) -> None:
    """Wait until the disk has the file, so that a power cut cannot leave a published name empty."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
