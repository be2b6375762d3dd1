"""The work folder: whose it is, and where things are in it.

`store` holds results named for their content, `logs` the jobs' messages, and `runs` a folder for each run.
"""

import re
import secrets
import time
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from defpipe._config.model import Config
from defpipe._errors import InputError
from defpipe._locks import locked
from defpipe._results import store
from defpipe._results.access import make_owner_only, mask_for
from defpipe._results.foreign import is_there

KEY = "[0-9a-f]{20}"  # the form of a run's name, and of a batch's


@dataclass(frozen=True)
class RunFolder:
    """The files of one run, in the order in which they are written."""

    work: Path
    name: str  # later runs sort later

    @property
    def path(self) -> Path:
        return self.work / "runs" / self.name

    @property
    def configuration(self) -> Path:
        return self.path / "configuration.json"

    @property
    def inputs_ready(self) -> Path:
        return self.path / "inputs.ready"

    @property
    def refusal(self) -> Path:
        """Written in place of the plan, if the study or the settings are at fault."""
        return self.path / "refusal.txt"

    @property
    def matrix(self) -> Path:
        """The values as they were read. They are kept only until the run is published."""
        return self.path / "matrix.npy"

    @property
    def relatedness(self) -> Path:
        """The samples' groups and kinship, which are kept as long as the values."""
        return self.path / "relatedness.pickle"

    @property
    def fits(self) -> Path:
        return self.path / "fits.pickle"

    @property
    def tasks(self) -> Path:
        """The part of the plan that the analyses' steps need."""
        return self.path / "tasks.pickle"

    @property
    def plan(self) -> Path:
        return self.path / "plan.pickle"

    @property
    def outline(self) -> Path:
        return self.path / "outline.json"

    @property
    def staged(self) -> Path:
        """Where the results are put together before they are published."""
        return self.path / "staged"

    @property
    def summary(self) -> Path:
        return self.path / "summary.txt"

    @property
    def published(self) -> Path:
        """The manifest as it was published."""
        return self.path / "published.json"

    def log(self, rule: str) -> Path:
        return self.work / "logs" / f"{rule}-{self.name}.log"


def run_folders(work: Path) -> list[RunFolder]:
    """List the runs that have left a folder, the newest first."""
    names = (path.name for path in work.glob("runs/*") if re.fullmatch(KEY, path.name))
    return [RunFolder(work, name) for name in sorted(names, reverse=True)]


def new_run(work: Path) -> RunFolder:
    """Name a run that sorts after all before it, even if the clock has been put back. Nothing is written."""
    earlier = [int(run.name[:16], 16) + 1 for run in run_folders(work)[:1]]
    return RunFolder(work, f"{max([time.time_ns(), *earlier]) % 16**16:016x}{secrets.token_hex(2)}")


def work_folder(output: Path) -> Path:
    """Find the output's work folder: `work`, unless something else has that name."""
    names = ("work" if k == 0 else f"work-defpipe{f'-{k}' * (k > 1)}" for k in count())
    return next(output / name for name in names if _is_ours(output / name))


def _is_ours(work: Path) -> bool:
    """Whether defpipe made the folder, or it is empty or absent."""
    with suppress(OSError):
        if (work / store.MARKER).is_file() or not any(work.iterdir()):
            return True
        # Version 0.1.0 left no marker.
        return re.match(rb"process \d+ on .*, since \d{4}-", (work / "run.owner").read_bytes()) is not None
    return not is_there(work)


def make_work_folder(config: Config) -> Path:
    """Make the output folder, no more open than the inputs, and in it a work folder that is ours alone."""
    output = config.output
    work = work_folder(output)
    try:
        output.mkdir(0o777 & ~mask_for(config.input_files.values(), output), parents=True, exist_ok=True)
        make_owner_only(work)
        if not (work / store.MARKER).exists():
            (work / store.MARKER).touch()
    except OSError as error:
        raise InputError(f"{output} cannot be written ({error.strerror}). Choose another `output`.") from None
    return work


def publishing(work: Path) -> AbstractContextManager:
    """Lock what is published. Jobs can outlive a run that was killed, so changes to it take turns."""
    return locked(work / "publish.lock")
