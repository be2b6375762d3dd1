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
from defpipe._presentation.check import Forecast, describe_costs, describe_study


def check_study(config: Config) -> Iterator[str]:
    """Read the study, and say how it was understood and what a run would cost. Nothing is written."""
    with tempfile.TemporaryDirectory() as folder:
        config = with_example(with_absolute_paths(config), Path(folder))
        check_output(config)
        plan, study = make_plan(config, digest_inputs(config))
    check_disk(plan)
    yield from describe_study(plan.notices, config.accept, study.first_samples(), study.sheet_ids)
    yield from describe_costs(_forecast(plan))


def _forecast(plan: Plan) -> Forecast:
    outline = make_outline(plan, fingerprint="")
    jobs = [*(job.batch.needs for job in outline.jobs()), *outline.gathering.values()]
    return Forecast(
        cpu_seconds=(reading_seconds(plan.layout) + sum(needs.cpu_seconds for needs in jobs)) * slowness(),
        megabytes=max(needs.megabytes for needs in jobs),
        disk_bytes=disk_bytes(plan),
        shards=plan.shards,
        threads=max(needs.most_threads for needs in jobs),
        most_jobs=max(outline.count_jobs(batch.rule) for batch in outline.batches),
    )
