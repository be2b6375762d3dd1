"""What the jobs do. Each module has a `run(turn)`; `compute` serves every step that an analysis declares."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from defpipe._pipeline.progress import Meter
from defpipe._pipeline.schedule import Schedule, read_receipt
from defpipe._results import store

if TYPE_CHECKING:  # `publish` needs none of the numerical libraries
    from defpipe._analyses.job import Job


@dataclass
class Turn:
    """One job's place in the schedule."""

    work: Path
    schedule: Schedule
    stage: str
    index: int
    threads: int
    meter: Meter
    files: list[Path] = field(default_factory=list)  # what its receipt stands for
    computed: list[str] = field(default_factory=list)

    @cached_property
    def job(self) -> "Job":
        from defpipe._analyses.job import Job

        return Job(
            self.work,
            self.index,
            self.threads,
            self.meter.advance,
            self.stage in self.schedule.forced,
            self.files,
        )

    @property
    def staging(self) -> Path:
        return self.schedule.staging(self.work)

    def claim_staged(self) -> None:
        """Seal and claim whatever this job has added to the staged results."""
        earlier = set(self.files_of("aggregate"))
        for path in sorted(self.staging.rglob("*")):
            if path.is_file() and path.suffix != store.SEAL and path.name[0] != "." and path not in earlier:
                store.seal(path)
                self.files.append(path)

    def files_of(self, stage: str) -> list[Path]:
        """What a stage's finished jobs stand for."""
        receipts = filter(Path.exists, self.schedule.receipts(self.work, stage))
        return [self.work / name for receipt in receipts for name in read_receipt(receipt).files]
