"""Read and write the batches' results in the store."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np

from defpipe._analyses.layout import Layout
from defpipe._engine.blocks import share_of
from defpipe._inference.panel import Panel
from defpipe._pipeline.outline import BatchJob, Outline
from defpipe._results import store
from defpipe._results.arrays import StoredArray, append_array
from defpipe._solver.fits import Fits, concatenate
from defpipe._solver.state import make_design

if TYPE_CHECKING:  # the jobs that only prepare and fit the matrix need no pandas
    import pandas as pd

    from defpipe._analyses.tasks import Task

KEPT_BYTES = 8e8


class StoredPanel(NamedTuple):
    rest: Panel  # with an empty design
    columns: StoredArray
    singles: StoredArray


class StoredResults:
    """The results that earlier jobs have stored. The files that were read last stay in memory."""

    def __init__(self, folder: Path, outline: Outline, layout: Layout, tasks: Sequence["Task"] = ()) -> None:
        """`tasks` are those whose results other analyses may ask for."""
        self.layout = layout
        self._tasks = {(rule, task.response.name): task for task in tasks for rule in task.keys}
        self._folder = folder
        self._shards = outline.shards
        self._batches = {(batch.rule, key): batch for batch in outline.batches for key in batch.members}
        self._loaded: dict[Path, dict[str, Any]] = {}  # the most recently used last
        self._sizes: dict[Path, int] = {}

    def panel(self, task: "Task") -> Panel:
        return self.panel_of(task.keys["prepare"])

    def panel_of(self, key: str) -> Panel:
        """Map the panel that has this content key."""
        stored = self._result("prepare", key, 0)
        return replace(stored.rest, design=make_design(stored.columns(), stored.singles()))

    def nodewise(self, task: "Task", shard: int | None = None) -> Fits:
        if "shard" not in task.keys:  # every feature is a control
            columns = task.columns if shard is None else share_of(task.columns, shard, self._shards)
            return self._result("prepare", task.keys["prepare"], 0).rest.controls.fits.take(columns)
        if shard is None:
            return concatenate(self.parts("shard", task))
        return self._result("shard", task.keys["shard"], shard)

    def parts(self, rule: str, task: "Task") -> list[Any]:
        key = task.keys[rule]
        return [self._result(rule, key, shard) for shard in range(self._batches[rule, key].shards)]

    def parts_for_response(self, rule: str, response: str) -> list[Any]:
        return self.parts(rule, self._tasks[rule, response]) if (rule, response) in self._tasks else []

    def _result(self, rule: str, key: str, shard: int) -> Any:
        """Load one task's result for one shard."""
        path = self._folder / self._batches[rule, key].files(shard)[0]
        if path not in self._loaded:
            self._loaded[path] = store.load(path)
            self._sizes[path] = path.stat().st_size
            while len(self._loaded) > 1 and sum(map(self._sizes.__getitem__, self._loaded)) > KEPT_BYTES:
                del self._loaded[next(iter(self._loaded))]
        self._loaded[path] = self._loaded.pop(path)
        if key not in self._loaded[path]:
            raise store.discarded(path, "it was made for fewer responses")
        return self._loaded[path][key]


class BatchWriter:
    """Collects what one job computes. Arrays and tables go to files at once; the rest waits in `results`."""

    def __init__(self, files: list[Path], arrays: IO[bytes] | None) -> None:
        self.results: dict[str, Any] = {}  # by content key
        self._files = files
        self._arrays = arrays
        self._tables = 0

    def array(self, values: np.ndarray) -> StoredArray:
        assert self._arrays is not None, "this rule declares no file of arrays"
        return append_array(self._arrays, self._files[1], values)

    def table(self, table: "pd.DataFrame", columns: dict[str, str]) -> Path:
        """Write a table beside the job's output. How many there will be is not known beforehand."""
        from defpipe._results.parquet import write_table

        self._tables += 1
        path = self._files[0].with_suffix(f".{self._tables}.parquet")
        with store.writing(path) as temporary:
            write_table(table, columns, temporary)
        return path


@contextmanager
def writing_batch(folder: Path, job: BatchJob) -> Iterator[BatchWriter]:
    """Yield a writer for a job's outputs, and store them if all goes well."""
    files = [folder / name for name in job.batch.files(job.shard)]
    with ExitStack() as stack:
        arrays = None
        if len(files) > 1:
            arrays = stack.enter_context(stack.enter_context(store.writing(files[1])).open("wb"))
        writer = BatchWriter(files, arrays)
        yield writer
    store.save(files[0], writer.results)
