"""What Snakemake needs to know of a plan: which files its jobs make and read, and what they need to run."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from defpipe._analyses.catalogue import STEPS
from defpipe._results import store

# The files that each rule puts in the store, as workflow/rules declares them. The first is a pickle with an
# entry for each member of the batch; a second holds that pickle's large arrays.
STORED = {
    "prepare": ("panel-{batch}.pickle", "panel-{batch}.arrays"),
    "shard": ("nodewise-{batch}-{shard}.pickle",),
    **{rule: step.stores for rule, (_, step) in STEPS.items()},
}


def is_sharded(rule: str) -> bool:
    return "{shard}" in STORED[rule][0]


class Needs(BaseModel):
    """What one job needs."""

    threads: int = 1  # to ask of a cluster
    most_threads: int = 1  # that it has the work for
    megabytes: int = 1000
    cpu_seconds: float = 10.0


class Batch(BaseModel):
    """The work that one rule does in one job for each shard: several responses, or sets of samples."""

    rule: str
    name: str  # the digest of the members that it was first made with
    members: list[str]  # the content keys of its results
    shards: int = 1
    reads: dict[str, list[str]] = {}  # the names of other batches, by their rule
    needs: Needs = Needs()

    def shard_label(self, shard: int) -> str:
        """Write the wildcard of a shard, which counts from 0 here and from 1 in the name."""
        return f"{shard + 1}of{self.shards}"

    def files(self, shard: int | None = None) -> list[str]:
        """Name its files in the store: one shard's, or all."""
        labels = map(self.shard_label, range(self.shards) if shard is None else [shard])
        return [
            pattern.format(batch=self.name, shard=label) for label in labels for pattern in STORED[self.rule]
        ]


class BatchJob(NamedTuple):
    batch: Batch
    shard: int

    @property
    def log_name(self) -> str:
        shard = f"-{self.batch.shard_label(self.shard)}" if is_sharded(self.batch.rule) else ""
        return f"{self.batch.rule}-{self.batch.name}{shard}"


class Outline(BaseModel):
    fingerprint: str  # of the inputs' content, the settings and the versions
    batches: list[Batch]  # in an order in which they can run
    shards: int = 1  # of the rules that have any
    gathering: dict[str, Needs] = {}  # of the rules that follow them

    def batch(self, name: str) -> Batch | None:
        return next((batch for batch in self.batches if batch.name == name), None)

    def jobs(self) -> Iterator[BatchJob]:
        return (BatchJob(batch, shard) for batch in self.batches for shard in range(batch.shards))

    def count_jobs(self, rule: str) -> int:
        return sum(batch.shards for batch in self.batches if batch.rule == rule)

    def inputs_of(self, job: BatchJob, rule: str, whole: bool = False) -> list[str]:
        """Name the files of `rule` that a job reads: those of its own shard, or the `whole`."""
        same_shard = is_sharded(job.batch.rule) and is_sharded(rule) and not whole
        sources = [batch for batch in self.batches if batch.name in job.batch.reads.get(rule, ())]
        return [name for batch in sources for name in batch.files(job.shard if same_shard else None)]


def read_outline(path: Path) -> Outline | None:
    """Read an outline, unless it is missing, damaged, or from a version that wrote another form."""
    try:
        return Outline.model_validate_json(path.read_bytes()) if store.intact(path) else None
    except (OSError, ValueError):
        return None
