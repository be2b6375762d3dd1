"""What an analysis is handed in the workflow: the plan, its share of it, and the files that jobs pass on."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defpipe._config.model import Config
from defpipe._engine.runner import Runner, open_runner
from defpipe._errors import InputError
from defpipe._inference.panel import Panel
from defpipe._results import store
from defpipe._results.manifest import InputFile
from defpipe._solver.fits import Fits, concatenate
from defpipe._solver.state import Indices, make_design
from defpipe._study.cohort import Cohort
from defpipe._study.setup import Response


class Task(NamedTuple):
    """One analysis of one response. The planner fills in the keys."""

    response: Response
    columns: Indices  # of the panel, that it tests
    fitted: bool  # it needs their nodewise fits
    extra: tuple = ()  # anything else that its work depends on
    fits_key: str = ""  # no response enters this one, so all on the same samples share their fits
    keys: Mapping[str, str] = {}  # by stage


@dataclass(frozen=True)
class Plan:
    config: Config
    fingerprint: str
    inputs: dict[str, InputFile]
    samples: list[str]
    names: list[str]
    annotations: dict[str, list]
    asked: NDArray[np.intp]
    cohorts: list[Cohort]
    cohort_keys: list[str]
    tasks: dict[str, list[Task]]  # by analysis
    shards: int
    reading: list[tuple[str, str]]
    warnings: list[str]
    first_samples: list[str]  # with their values, for `check`

    @property
    def fittings(self) -> list[Task]:
        """One task for each set of nodewise fits."""
        return list(
            {task.fits_key: task for own in self.tasks.values() for task in own if task.fitted}.values()
        )

    def shape(self, task: Task) -> tuple[int, int]:
        cohort = self.cohorts[task.response.cohort]
        return len(cohort.rows), len(cohort.triage.usable)

    def fitted(self, task: Task) -> dict[str, Any]:
        """What the manifest says of any fit."""
        cohort = self.cohorts[task.response.cohort]
        return {
            "samples": [self.samples[i] for i in cohort.rows],
            "m": cohort.m,
            "penalty": task.response.question.penalty if task.fitted else None,
            "usable_features": len(cohort.triage.usable),
        }

    def panel_files(self, cohort: int) -> list[str]:
        return [
            f"panel-{self.cohort_keys[cohort]}{end}" for end in (".pickle", ".float64.npy", ".float32.npy")
        ]


@dataclass
class Job:
    work: Path
    index: int
    threads: int
    advance: Callable[[float], None]  # hears of each share of a piece of work that is done
    forced: bool
    files: list[Path]  # what its receipt stands for

    @cached_property
    def plan(self) -> Plan:
        return store.load(self.work / store.PLAN)

    def stored(self, name: str) -> Path:
        return self.work / "store" / name

    def lacks(self, *names: str) -> bool:
        """Claim files of the store for this job, and say whether any has yet to be made."""
        self.files += map(self.stored, names)
        return self.forced or not all(store.intact(self.stored(name)) for name in names)

    def share(self, items: Any) -> Any:
        return items[
            len(items) * self.index // self.plan.shards : len(items) * (self.index + 1) // self.plan.shards
        ]

    def shard_files(self, kind: str, key: str, ending: str = "pickle") -> list[str]:
        return [f"{kind}-{key}-{shard + 1}of{self.plan.shards}.{ending}" for shard in range(self.plan.shards)]

    def load(self, name: str) -> Any:
        return store.load(self.stored(name))

    def nodewise(self, task: Task) -> Fits:
        return concatenate([*map(self.load, self.shard_files("nodewise", task.fits_key))])

    def own_nodewise(self, task: Task) -> Fits:
        """Those of this shard's features."""
        return self.load(self.shard_files("nodewise", task.fits_key)[self.index])

    def panel(self, cohort: int) -> Panel:
        """Memory-mapped, so that the jobs on one machine share one copy."""
        rest, *arrays = self.plan.panel_files(cohort)
        columns, singles = (np.load(store.checked(self.stored(name)), mmap_mode="r") for name in arrays)
        return replace(self.load(rest), design=make_design(columns, singles))

    @contextmanager
    def runner(self, panel: Panel) -> Iterator[Runner]:
        with ExitStack() as stack:
            client = None
            if address := self.plan.config.scheduler:
                from distributed import Client

                try:
                    client = stack.enter_context(Client(address, set_as_default=False))
                except (OSError, ValueError):
                    raise InputError(f"No Dask scheduler answers at {address}. Check `scheduler`.") from None
            yield stack.enter_context(open_runner(panel, self.threads, client, self.advance))
