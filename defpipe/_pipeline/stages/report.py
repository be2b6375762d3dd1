"""Add report.html and the figures to the staged tables."""

from defpipe._figures.parallel import drawing_with
from defpipe._pipeline.stages import Turn
from defpipe._report.page import write_report
from defpipe._results import store


def run(turn: Turn) -> None:
    for path in turn.files_of("aggregate"):
        store.checked(path)
    with drawing_with(turn.threads):
        write_report(turn.staging)
    turn.claim_staged()
