"""`defpipe check`: everything that a run decides before its first job, in words."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from defpipe._config.model import Config
from defpipe._pipeline.estimate import disk_bytes, reading_seconds, slowness
from defpipe._pipeline.inputs import digest_inputs, with_absolute_paths, with_example
from defpipe._pipeline.resume import check_disk, check_output, make_schedule, read_study
from defpipe._terminal import counted, paragraph


def check_study(config: Config) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        config = with_example(with_absolute_paths(config), Path(folder))
        check_output(config)
        plan, _ = read_study(config, digest_inputs(config), cores=1)
    check_disk(plan)
    yield from (paragraph(label, text) for label, text in plan.reading)
    yield from (paragraph("Joined", line) for line in plan.first_samples)
    yield from (paragraph("Warning", warning) for warning in plan.warnings)

    stages = make_schedule(plan, "").stages
    seconds = reading_seconds(plan) + sum(stage.jobs * stage.needs.cpu_seconds for stage in stages.values())
    seconds *= slowness()
    time = f"{seconds:,.0f} seconds" if seconds < 300 else f"{seconds / 60:,.0f} minutes"
    yield paragraph("Expected CPU time", f"about {time} on this machine, if nothing is reused.")
    megabytes = max(stage.needs.megabytes for stage in stages.values())
    yield paragraph("Expected memory", f"up to {megabytes / 1e3:,.1f} GB for one job.")
    yield paragraph("Expected disk", f"about {disk_bytes(plan) / 1e6:,.0f} MB.")
    threads = counted(stages["shard"].needs.most_threads, "thread")
    yield paragraph("Shards", f"{plan.shards}, each with work for up to {threads}.")
