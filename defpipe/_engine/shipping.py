"""Send a value to every worker of a `distributed` cluster once, to those that join later too.

It travels as worker plugins. Scattered data would not do: the memory manager drops idle replicas, and the
last dies with its worker.
"""

import asyncio
import io
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from uuid import uuid4

from distributed import Client, SchedulerPlugin, WorkerPlugin, get_worker

PIECE = 2**28  # bytes; no field of a message may reach 4 GiB
_UNPACKING = threading.Lock()


class _Piece(WorkerPlugin):
    """Some bytes of a pickled value. On a worker, the first piece comes to hold the value itself."""

    def __init__(self, data: bytes) -> None:
        self.data: bytes | None = data
        self.value: Any = None


class Janitor(SchedulerPlugin):
    """Frees what a client shipped once it is gone, since one that was killed cannot."""

    name = "defpipe-janitor"
    idempotent = True

    def __init__(self) -> None:
        self._tasks: set[asyncio.Future] = set()

    def remove_client(self, scheduler: Any, client: str) -> None:
        for name in [name for name in scheduler.worker_plugins if name.startswith(f"defpipe-{client}-")]:
            task = asyncio.ensure_future(scheduler.unregister_worker_plugin(None, name))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)


@contextmanager
def shipped(client: Client, value: Any) -> Iterator[list[str]]:
    """Keep a value on the workers while the context lasts. Yields the names that `received` takes."""
    sender = _Sender(client)
    try:
        pickle.dump(value, sender, protocol=5)
        sender.send()
        yield sender.names
    finally:
        for name in sender.names:
            # It may never have been registered, or have reached a worker that is still joining.
            with suppress(OSError, ValueError, KeyError):
                client.unregister_worker_plugin(name)


def shipped_size(value: Any) -> int:
    """Count the bytes that a value would travel as, without copying its arrays."""
    arrays: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
    return len(rest) + sum(array.raw().nbytes for array in arrays)


def received(names: list[str]) -> Any:
    """Get a shipped value on a worker. It is put together when it is first asked for."""
    plugins: Any = get_worker().plugins
    first = plugins[names[0]]
    with _UNPACKING:
        if first.data is not None:
            pieces = [plugins[name] for name in names]
            first.value = pickle.load(io.BufferedReader(_Joined([piece.data for piece in pieces])))
            for piece in pieces:
                piece.data = None
    return first.value


class _Sender:
    """A file that sends what is written to it a piece at a time, so that no second copy is held."""

    def __init__(self, client: Client) -> None:
        self.names: list[str] = []
        self._client = client
        self._waiting = bytearray()

    def write(self, data: Any) -> None:
        rest = pickle.PickleBuffer(data).raw()
        while len(self._waiting) + len(rest) > PIECE:
            room = PIECE - len(self._waiting)
            self._waiting += rest[:room]
            rest = rest[room:]
            self.send()
        self._waiting += rest

    def send(self) -> None:
        piece = _Piece(bytes(self._waiting))
        self._waiting.clear()
        self.names.append(f"defpipe-{self._client.id}-{uuid4().hex}")
        try:
            self._client.register_plugin(piece, name=self.names[-1])
        except OSError:  # a worker died in mid-delivery; by now the scheduler knows
            self._client.register_plugin(piece, name=self.names[-1])


class _Joined(io.RawIOBase):
    """Several runs of bytes, read as one file."""

    def __init__(self, pieces: list[bytes]) -> None:
        self._pieces = [io.BytesIO(piece) for piece in pieces]

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while self._pieces:
            if count := self._pieces[0].readinto(buffer):
                return count
            del self._pieces[0]
        return 0
