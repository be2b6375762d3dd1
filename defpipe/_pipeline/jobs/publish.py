"""Make the staged results the current ones, in one step, and clear away what no longer serves."""

from pathlib import Path

from defpipe._errors import InputError
from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.jobs.staging import staged_files
from defpipe._pipeline.outline import read_outline
from defpipe._pipeline.tidying import tidy
from defpipe._pipeline.timings import read_timings
from defpipe._pipeline.work import RunFolder, publishing, run_folders
from defpipe._results import history, store
from defpipe._results.display import show
from defpipe._results.manifest import read_manifest


def run(job: Job) -> None:
    """Publish the run's results. A run that had nothing to compute only shows the latest ones again."""
    output = job.config.output
    planned = job.run.outline.exists()
    with publishing(job.run.work):
        if any(other.name > job.run.name and other.outline.exists() for other in run_folders(job.run.work)):
            raise InputError("This job belongs to a run that was killed, and a newer one has the folder.")
        latest = history.latest(output)
        is_in_history = latest is not None and latest[1].run_key == job.run.name and history.is_whole(*latest)
        if planned and not is_in_history:
            folder = _add_to_history(job)
        elif latest:
            folder = latest[0]
        else:
            raise InputError(f"{output} no longer holds any results. Run the same command again.")
        show(output, folder)
        history.prune(output, job.config.keep)
        store.save_text(job.run.published, (folder / "manifest.json").read_text(encoding="utf-8"))
        # A run that was killed after its results had reached the history has yet to be tidied after.
        author = RunFolder(job.run.work, read_manifest(folder).run_key)
        if (planned or not author.published.exists()) and (outline := read_outline(author.outline)):
            tidy(author, outline)


def _add_to_history(job: Job) -> Path:
    """Copy the staged results into the history as its next set, with the jobs' timings in their manifest."""
    files = staged_files(job.run.staged)
    manifest = read_manifest(files.pop("manifest.json").parent)
    names = [
        job.run.log("plan").stem,
        *(each.log_name for each in job.outline.jobs()),
        *(job.run.log(rule).stem for rule in ("aggregate", "report")),
    ]
    manifest.timings = read_timings(job.run.work, names)
    return history.add_run(job.config.output, manifest, files)
