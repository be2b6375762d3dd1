"""Intermediate files. Each is named for everything that it depends on, and sealed with its digest."""

import hashlib
import io
import os
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from defpipe._errors import InputError
from defpipe._results.files import atomic, digest, write_text
from defpipe._results.foreign import is_there, set_aside

SEAL = ".sha256"
MARKER = ".defpipe"  # in a work folder that is ours
LATENCY = "_DEFPIPE_LATENCY_WAIT"  # seconds, in a job's environment
_SAFE = {
    ("builtins", "set"),
    ("builtins", "range"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
    ("scipy.sparse._csr", "csr_array"),
}


def key_of(*parts: Any) -> str:
    """Name some content: arrays of numbers or of text, tuples, and anything with an exact `repr`."""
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
    """Record a file's digest beside it."""
    write_text(seal_of(path), digest(path))


def intact(path: Path) -> bool:
    """Whether a file is there, and is as it was when it was sealed."""
    try:
        return seal_of(path).read_bytes() == digest(path).encode()
    except OSError:
        return False


def patiently(test: Callable[[], object], seconds: float) -> bool:
    """Repeat a test until it passes or time is up. A network disk may be slow to show a new file."""
    deadline = time.monotonic() + seconds
    while not (passed := bool(test())) and time.monotonic() < deadline:
        time.sleep(0.5)
    return passed


def checked(path: Path) -> Path:
    """Return the path of a file that is intact, and refuse one that is not."""
    if not patiently(lambda: intact(path), float(os.environ.get(LATENCY, 0))):
        raise InputError(
            f"{path} is missing or damaged. Run the same command again to rebuild it. On a slow network "
            "disk, raise Snakemake's --latency-wait."
        )
    return path


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a place to write, then seal the file and give it its name. It is never there without a seal."""
    with atomic(path) as temporary:
        yield temporary
        if intact(path):
            path.unlink(missing_ok=True)
        elif is_there(path):
            make_way(path)
        write_text(seal_of(path), digest(temporary))


def make_way(path: Path) -> None:
    """Set aside a file in the work folder that is damaged, or is someone else's: the two look alike."""
    output = next((folder.parent for folder in path.parents if (folder / MARKER).exists()), path.parent)
    set_aside(path, output)


def save_text(path: Path, text: str) -> None:
    with writing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def save(path: Path, value: Any) -> None:
    """Store arrays, tables and defpipe's records in a sealed file."""
    with writing(path) as temporary, temporary.open("wb") as file:
        _PortablePickler(file, path.parent).dump(value)


def load(path: Path) -> Any:
    """Read what `save` stored. A file that this Python cannot read is removed, so that it is made again."""
    with checked(path).open("rb") as file:
        try:
            return _DataOnly(file, path.parent).load()
        except (InputError, OSError, MemoryError):
            raise
        except Exception as error:
            raise discarded(path, f"it cannot be read ({error})") from None


def discarded(path: Path, why: str) -> InputError:
    """Remove an intact file of ours that is of no use, and return the error that says so."""
    path.unlink(missing_ok=True)
    return InputError(f"{path} was discarded, since {why}. Run the same command again to rebuild it.")


class _PortablePickler(pickle.Pickler):
    """Writes paths as text and tables as Parquet, since their own pickles differ between versions."""

    def __init__(self, file: IO[bytes], folder: Path) -> None:
        super().__init__(file, protocol=5)
        self._folder = folder

    def persistent_id(self, value: Any) -> tuple | None:
        """Store paths and tables in forms that do not depend on the version of Python or pandas."""
        if isinstance(value, Path):  # a neighbour stays one if the folder is moved
            return ("neighbour", value.name) if value.parent == self._folder else ("path", str(value))
        if type(value).__name__ == "DataFrame":
            return "table", value.to_parquet()
        return None


class _DataOnly(pickle.Unpickler):
    """Builds only arrays and defpipe's records, so that a folder from elsewhere cannot run code."""

    def __init__(self, file: IO[bytes], folder: Path) -> None:
        super().__init__(file)
        self._folder = folder
        self._neighbours: dict[str, Path] = {}  # that have passed their check

    def persistent_load(self, identity: Any) -> Any:
        """Rebuild a path or a table from its stored form."""
        kind, content = identity
        if kind == "table":
            import pandas as pd

            return pd.read_parquet(io.BytesIO(content))
        if kind == "path":
            return Path(content)
        if content not in self._neighbours:
            self._neighbours[content] = checked(self._folder / Path(content).name)
        return self._neighbours[content]

    def find_class(self, module: str, name: str) -> Any:
        """Admit only the classes that defpipe stores, since any other could run code."""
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
