"""Share out drawing among processes, since matplotlib holds the GIL."""

import multiprocessing
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import IO, TypeVar

T = TypeVar("T")
_PROCESSES = ContextVar("processes", default=1)


@contextmanager
def drawing_with(processes: int) -> Iterator[None]:
    """Let `do_all` use this many processes inside the block, on Linux."""
    token = _PROCESSES.set(processes if sys.platform == "linux" else 1)  # elsewhere a fork is not safe
    try:
        yield
    finally:
        _PROCESSES.reset(token)


def do_all(works: Sequence[Callable[[], T]]) -> list[T]:
    """Call each function, sharing them among forked processes, and return their results in order.

    Forks need no imports, and answer through files: a pool's workers would outlive a killed parent.
    """
    count = max(1, min(_PROCESSES.get(), len(works)))
    done: dict[int, T] = {}

    def share(first: int) -> dict[int, T]:
        """Do one process's share of the work: every `count`-th item from `first`."""
        return {at: works[at]() for at in range(first, len(works), count)}

    def help_with(first: int, file: IO[bytes]) -> None:
        """Do a share in a fork, and pickle its results to `file`. Errors are left for the parent to meet."""
        with suppress(Exception):
            pickle.dump(share(first), file)
            file.flush()

    with ExitStack() as stack:
        helpers = []
        with suppress(OSError):
            for first in range(1, count):
                file = stack.enter_context(tempfile.TemporaryFile())
                helper = multiprocessing.get_context("fork").Process(target=help_with, args=(first, file))
                helper.start()
                stack.callback(helper.join)
                helpers.append((helper, file))
        done |= share(0)
        for helper, file in helpers:
            helper.join()
            file.seek(0)
            with suppress(EOFError, pickle.UnpicklingError):
                done |= pickle.load(file)
    # What a helper failed at is done here, so that any error is raised where it can be explained.
    return [done[at] if at in done else work() for at, work in enumerate(works)]
