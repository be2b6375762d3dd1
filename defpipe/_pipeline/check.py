"""`defpipe check`: everything that a run decides before it fits, in words."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from defpipe._config.model import Config
from defpipe._pipeline.batching import check_disk, disk_bytes, make_outline
from defpipe._pipeline.estimate import reading_seconds, slowness
from defpipe._pipeline.freshness import check_output
from defpipe._pipeline.inputs import digest_inputs, with_absolute_paths, with_example
from defpipe._pipeline.plan import Plan, make_plan
from defpipe._terminal import counted, paragraph


def check_study(config: Config) -> Iterator[str]:
    """Read the study, and say how it was understood and what a run would cost. Nothing is written."""
    with tempfile.TemporaryDirectory() as folder:
        config = with_example(with_absolute_paths(config), Path(folder))
        check_output(config)
        plan, _ = make_plan(config, digest_inputs(config))
    check_disk(plan)
    yield from (paragraph(label, text) for label, text in plan.reading)
    yield from (paragraph("Joined", line) for line in plan.first_samples)
    yield from (paragraph("Warning", warning) for warning in plan.warnings)
    yield from _describe_costs(plan)


def _describe_costs(plan: Plan) -> Iterator[str]:
    """Word the expected time, memory, disk and shards."""
    outline = make_outline(plan, fingerprint="")
    jobs = [*(job.batch.needs for job in outline.jobs()), *outline.gathering.values()]
    seconds = (reading_seconds(plan.layout) + sum(needs.cpu_seconds for needs in jobs)) * slowness()
    time = f"{seconds:,.0f} seconds" if seconds < 300 else f"{seconds / 60:,.0f} minutes"
    yield paragraph("Expected CPU time", f"about {time} on this machine, if nothing is reused.")
    yield paragraph(
        "Expected memory", f"up to {max(needs.megabytes for needs in jobs) / 1e3:,.1f} GB for one job."
    )
    yield paragraph("Expected disk", f"about {disk_bytes(plan) / 1e6:,.0f} MB.")
    threads = counted(max(needs.most_threads for needs in jobs), "thread")
    yield paragraph("Shards", f"{plan.shards}, each with work for up to {threads}.")
