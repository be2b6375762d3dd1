"""The report, and the summary for the terminal."""

from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.jobs.staging import seal_staged, staged_files
from defpipe._presentation.figures.parallel import drawing_with
from defpipe._presentation.page import write_report
from defpipe._presentation.terminal import summarise
from defpipe._results import store
from defpipe._results.access import PRIVATE_PAGE
from defpipe._results.privacy import read_with_private


def run(job: Job) -> None:
    """Add the pages and the figures to the staged tables, and word the summary."""
    folder = job.run.staged
    for seal in (
        *folder.glob(f"figures/*{store.SEAL}"),
        *(store.seal_of(folder / page) for page in ("report.html", PRIVATE_PAGE)),
    ):
        seal.unlink(missing_ok=True)  # of an earlier attempt, whose files Snakemake has removed
    staged_files(folder)
    with drawing_with(job.threads):
        write_report(folder)
    seal_staged(folder)
    store.save_text(
        job.run.summary, "\n".join(summarise(read_with_private(folder), job.config.output, folder))
    )
