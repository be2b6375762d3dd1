"""Two large studies through the workflow: each shard's memory, and the estimate against the truth."""

import tempfile
from pathlib import Path

from benchmarks import data
from benchmarks.measure import estimated_seconds, show, workflow

SHAPES = ((1000, 60_000), (20_000, 2000))
SHARDED_RULES = ("shard", "tests", "signals", "select")


def main() -> None:
    for n, p in SHAPES:
        with tempfile.TemporaryDirectory() as folder:
            flags = [*data.write_study(Path(folder), *data.factor_model(n, p)), "--response", "y"]
            expected = estimated_seconds(flags)
            manifest, _, taken = workflow(Path(folder) / "results", *flags)
        shards = [job for job in manifest["timings"] if job["job"].startswith("shard")]
        sharded = [job for job in manifest["timings"] if job["job"].startswith(SHARDED_RULES)]
        peak = max(job["peak_megabytes"] for job in sharded) / 1e3
        limit = (2 * 8 * n * p) / 1e9 + 1
        statuses = manifest["responses"][0]["statuses"]
        show(
            f"{n:,} × {p:,}: largest shard's peak memory",
            peak,
            "GB",
            f"{len(shards)} shards; {statuses}",
            limit,
        )
        error = max(taken / expected, expected / taken)
        show(
            "the estimate is off by a factor of",
            error,
            "",
            f"{expected:.0f} s expected, {taken:.0f} s taken",
            2,
        )
