"""Make the staged results the current ones, in one step, and clear away what no longer serves."""

import os
from collections.abc import Iterable
from pathlib import Path

from defpipe._analyses.catalogue import tables_of
from defpipe._config.model import Config
from defpipe._errors import InputError
from defpipe._pipeline.invocation import EMBEDDED, QUIET
from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.jobs.staging import staged_files
from defpipe._pipeline.outline import read_outline
from defpipe._pipeline.tidying import tidy
from defpipe._pipeline.timings import read_timings
from defpipe._pipeline.work import RunFolder, publishing, run_folders
from defpipe._presentation.terminal import describe_pruning, new_grave_warnings
from defpipe._results import history, store
from defpipe._results.access import PRIVATE_MANIFEST, is_private, mask_for, mask_like, withholding
from defpipe._results.display import show
from defpipe._results.manifest import read_manifest
from defpipe._results.privacy import IN_WORK


def run(job: Job) -> None:
    """Publish the run's results. A run that had nothing to compute only shows the latest ones again."""
    output = job.config.output
    planned = job.run.outline.exists()
    with publishing(job.run.work), withholding(_mask(job.config)):
        if any(other.name > job.run.name and other.outline.exists() for other in run_folders(job.run.work)):
            raise InputError("This job belongs to a run that was killed, and a newer one has the folder.")
        latest = history.latest(output)
        is_in_history = latest is not None and latest[1].run_key == job.run.name and history.is_whole(*latest)
        if planned and not is_in_history:
            folder = _add_to_history(job)
            if QUIET in os.environ or EMBEDDED in os.environ:
                _say(new_grave_warnings(read_manifest(folder), latest and latest[1]))
        elif latest:
            folder = latest[0]
        else:
            raise InputError(f"{output} no longer holds any results. Run the same command again.")
        try:
            show(output, folder)
        except OSError:
            if planned and not is_in_history and (output / "current").resolve() != folder.resolve():
                history.remove(output, folder)  # or it would pass for the latest, though it is not shown
            raise
        pruned = history.prune(output, job.config.keep)
        if QUIET not in os.environ:
            _say(describe_pruning(pruned, job.config.keep))
        store.save_text(job.run.published, (folder / "manifest.json").read_text(encoding="utf-8"))
        # A run that was killed after its results had reached the history has yet to be tidied after.
        author = RunFolder(job.run.work, read_manifest(folder).run_key)
        if (planned or not author.published.exists()) and (outline := read_outline(author.outline)):
            tidy(author, outline, tables_of(job.config))


def _mask(config: Config) -> int:
    """Choose who may not read the results. After the first run that is the user's choice, by `chmod`."""
    sets = config.output / "history"
    return mask_like(sets) if sets.exists() else mask_for(config.input_files.values(), sets)


def _say(lines: Iterable[str]) -> None:
    """Print on standard output, which reaches the user from any job."""
    for line in lines:
        print(line, flush=True)


def _add_to_history(job: Job) -> Path:
    """Copy the staged results into the history as its next set, with the jobs' timings in their manifest."""
    files = staged_files(job.run.staged)
    manifest = read_manifest(files.pop("manifest.json").parent)
    store.save_text(job.run.work / IN_WORK, files[PRIVATE_MANIFEST].read_text("utf-8"))
    if not job.config.sample_values:
        files = {name: path for name, path in files.items() if not is_private(name)}
    names = [
        job.run.log("plan").stem,
        *(each.log_name for each in job.outline.jobs()),
        *(job.run.log(rule).stem for rule in ("aggregate", "report")),
    ]
    manifest.timings = read_timings(job.run.work, names)
    return history.add_run(job.config.output, manifest, files)
