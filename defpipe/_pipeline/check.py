"""`defpipe check`: everything that a run decides before it fits, in words."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from defpipe._config.model import Config
from defpipe._pipeline.batching import check_disk, disk_bytes, make_outline
from defpipe._pipeline.estimate import reading_seconds, slowness
from defpipe._pipeline.freshness import check_output
from defpipe._pipeline.inputs import digest_inputs, with_absolute_paths, with_example
from defpipe._pipeline.plan import Plan, make_plan
from defpipe._pipeline.summary import warning_lines
from defpipe._results.account import EXAMPLES, abridge
from defpipe._terminal import counted, paragraph


def check_study(config: Config) -> Iterator[str]:
    """Read the study, and say how it was understood and what a run would cost. Nothing is written."""
    with tempfile.TemporaryDirectory() as folder:
        config = with_example(with_absolute_paths(config), Path(folder))
        check_output(config)
        plan, _ = make_plan(config, digest_inputs(config))
    check_disk(plan)
    yield from _describe_reading(plan)
    yield from (paragraph("Joined", line) for line in plan.first_samples)
    yield from warning_lines(plan.warnings, plan.layout.response_count, "A run's report lists them all.")
    yield from _describe_costs(plan)


def _describe_reading(plan: Plan) -> Iterator[str]:
    """Word the account of the reading. With many responses, give only the first few lines of each kind."""
    account = abridge(plan.reading, plan.layout.response_count)
    yield from (paragraph(label, text) for label, text in account.shown)
    if account.left_out:
        tasks = {task.response.name: task for tasks in plan.tasks.values() for task in tasks}.values()
        families = Counter(task.question.model.name for task in tasks)
        by_family = ", ".join(f"{count:,} {family}" for family, count in families.items())
        sizes = sorted(plan.layout.shape(task.cohort)[0] for task in tasks)
        samples = f"{sizes[0]:,}" + f" to {sizes[-1]:,}" * (sizes[0] < sizes[-1])
        yield paragraph(
            "All responses",
            f"{by_family}; on {samples} samples. Only the first {EXAMPLES} are described above.",
        )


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
    busiest = max(outline.batches, key=lambda batch: outline.count_jobs(batch.rule))
    if (count := outline.count_jobs(busiest.rule)) > plan.shards:
        yield paragraph("Jobs", f"the responses are cut into batches too, for up to {count:,} jobs at once.")
