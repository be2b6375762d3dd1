"""What a stage is handed: the plan, its share of it, and the files that jobs pass to each other."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from defpipe._errors import InputError
from defpipe._pipeline import store
from defpipe._pipeline.progress import Meter
from defpipe._pipeline.schedule import PLAN, Schedule, read_receipt

if TYPE_CHECKING:  # `publish` needs none of the numerical libraries, so they are imported where they are used
    from defpipe._api.runner import Runner
    from defpipe._inference.panel import Panel
    from defpipe._pipeline.plan import Fitting, Plan
    from defpipe._solver.fits import Fits


@dataclass
class Job:
    work: Path
    schedule: Schedule
    index: int
    threads: int
    meter: Meter
    forced: bool = False
    files: list[Path] = field(default_factory=list)  # what its receipt stands for
    computed: list[str] = field(default_factory=list)

    @cached_property
    def plan(self) -> "Plan":
        return store.load(self.work / PLAN)

    @property
    def staging(self) -> Path:
        return self.schedule.staging(self.work)

    def stored(self, name: str) -> Path:
        return self.work / "store" / name

    def lacks(self, *names: str) -> bool:
        """Claim files of the store for this job, and say whether any has yet to be made."""
        self.files += map(self.stored, names)
        return self.forced or not all(store.intact(self.stored(name)) for name in names)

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

    def panel(self, group: int) -> "Panel":
        """Memory-mapped, so that the jobs on one machine share one copy."""
        import numpy as np

        from defpipe._solver.state import make_design

        rest, *arrays = (self.stored(name) for name in self.plan.panel_files(group))
        columns, singles = (np.load(store.checked(path), mmap_mode="r") for path in arrays)
        return replace(store.load(rest), design=make_design(columns, singles))

    def nodewise(self, fitting: "Fitting") -> "Fits":
        from defpipe._solver.fits import concatenate

        names = (self.plan.fits_file(fitting, shard) for shard in range(self.plan.shards))
        return concatenate([store.load(self.stored(name)) for name in names])

    @contextmanager
    def runner(self, panel: "Panel") -> Iterator["Runner"]:
        from defpipe._api.runner import open_runner

        with ExitStack() as stack:
            client = None
            if address := self.plan.config.scheduler:
                from distributed import Client

                try:
                    client = stack.enter_context(Client(address, set_as_default=False))
                except (OSError, ValueError):
                    raise InputError(f"No Dask scheduler answers at {address}. Check `scheduler`.") from None
            yield stack.enter_context(open_runner(panel, self.threads, client, self.meter.advance))
