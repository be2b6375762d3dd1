"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

from numba.core.caching import FunctionCache
from platformdirs import user_cache_path

numba = import_module("numba")  # its type stubs lack the options and settings that are used here

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
# Kernels never allocate, so they need no reference counting, which would dominate the small solves.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy", "_nrt": False}
_LOG = logging.getLogger("defpipe")
_PACKAGE = Path(__file__).parent


def kernel(function: F, inline: bool = False) -> F:
    """Compile a step that only other kernels call."""
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(function, forceinline=inline, **unwrapped, **_OPTIONS))


def inline_kernel(function: F) -> F:
    """Compile a small, hot step into its callers. A call would copy the whole state."""
    return kernel(function, inline=True)


def step_kernel(function: F) -> F:
    """Copy a step into its only caller. Compiled apart, all that it calls would be optimised once more."""
    return cast(F, numba.njit(function, inline="always", **_OPTIONS))


def entry_kernel(function: F) -> F:
    """Compile a kernel that Python calls, and keep it on disk if there is somewhere to write."""
    folder = cache_folder()
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder) if folder else previous
    try:
        compiled = numba.njit(function, **_OPTIONS)
        if folder and not numba.config.DISABLE_JIT:
            compiled._cache = _ForgivingCache(function)
        return cast(F, compiled)
    finally:
        numba.config.CACHE_DIR = previous


class _ForgivingCache(FunctionCache):
    """A numba cache that, when damaged or full, costs a compilation and never the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load a compiled kernel. If the cache is damaged, warn, empty it and return None."""
        # The public method first loads the whole compiler, which takes most of a second in every job.
        load = getattr(super(), "_load_overload", super().load_overload)
        try:
            return load(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            _LOG.warning(
                "The compiled solver in the cache %s is damaged, and is being rebuilt.", self.cache_path
            )
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Store a compiled kernel, or warn that it cannot be stored."""
        try:
            super().save_overload(sig, data)
        except Exception as error:
            _LOG.warning(
                "The compiled solver cannot be kept in the cache %s (%s). Set NUMBA_CACHE_DIR.",
                self.cache_path,
                error,
            )


@cache
def cache_folder() -> Path | None:
    """Find or make a writable folder named for the kernels' source. Return None if there is none.

    numba watches only the file of an entry kernel, and would run stale code after an edit elsewhere.
    """
    source = b"".join(path.read_bytes() for path in sorted(_PACKAGE.glob("*.py")))
    name = f"kernels-{hashlib.sha256(source).hexdigest()[:16]}"
    for parent in _cache_parents():
        try:
            (parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / name).close()
        except OSError:
            continue
        return parent / name
    return None


def _cache_parents() -> Iterator[Path]:
    """Yield the folders that may hold the cache, in order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _PACKAGE / "__pycache__"
    yield user_cache_path("defpipe")
    if last_resort := os.environ.get("_DEFPIPE_SPARE_CACHE"):  # the workflow offers its output folder
        yield Path(last_resort)
