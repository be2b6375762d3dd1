"""What Snakemake needs to know of a run, and the receipts by which its jobs report back."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from defpipe._results.manifest import Timing
from defpipe._results.store import patiently

SCHEDULE, MATRIX = "schedule.json", "matrix.npy"
FIXED_STAGES = ("prepare", "aggregate", "report", "publish")  # the analyses' steps come after the first


class Needs(BaseModel):
    """Of each job of a stage."""

    threads: int = 1  # to ask of a cluster
    most_threads: int = 1  # that it has the work for
    megabytes: int = 1000
    cpu_seconds: float = 10.0


class Stage(BaseModel):
    key: str  # changes when the stage's work does
    jobs: int = 1
    needs: Needs = Needs()


class Schedule(BaseModel):
    run_key: str
    fingerprint: str = ""  # of the plan beside it, so that a plan from another version is never opened
    stages: dict[str, Stage] = {}
    forced: list[str] = []  # the stages that must reuse nothing
    output: str = ""  # not always the work folder's parent, since that may be a link
    keep: int = 0

    def receipts(self, work: Path, stage: str) -> list[Path]:
        jobs = self.stages[stage].jobs if stage in self.stages else 0
        return [self.receipt(work, stage, index) for index in range(jobs)]

    def receipt(self, work: Path, stage: str, index: int | str) -> Path:
        key = self.stages[stage].key if stage in self.stages else "none"
        return work / "receipts" / f"{stage}-{key}-{index}.json"

    def all_receipts(self, work: Path) -> list[Path]:
        return [path for stage in self.stages for path in self.receipts(work, stage)]

    def outputs(self, work: Path, tables: list[str]) -> list[str]:
        """Every file that the jobs declare."""
        staged = (self.staging(work) / name for name in (*tables, "report.html", "figures"))
        return [*map(str, [*self.all_receipts(work), *staged])]

    def staging(self, work: Path) -> Path:
        """Where the results are put together before they are published."""
        return work / "staging" / self.run_key


class Receipt(BaseModel):
    """A job's declared output. What it stands for is left undeclared, so Snakemake never deletes it."""

    files: list[str]  # relative to the work folder
    timing: Timing


class Request(NamedTuple):
    """What Snakemake was told."""

    cores: int = 1
    executing: bool = True  # otherwise nothing may be touched
    forced: Sequence[str] = ()


def read_schedule(work: Path, patience: float = 0) -> Schedule:
    """An empty one, if there is none that can be read."""
    patiently((work / SCHEDULE).exists, patience)
    try:
        return Schedule.model_validate_json((work / SCHEDULE).read_bytes())
    except (OSError, ValueError):
        return Schedule(run_key="")


def read_receipt(path: Path) -> Receipt:
    return Receipt.model_validate_json(path.read_bytes())
