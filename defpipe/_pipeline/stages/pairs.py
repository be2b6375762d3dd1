"""One share of the network's pairs, stored as sorted runs."""

import numpy as np

from defpipe._api.pairs import pair_blocks, weakest_candidate
from defpipe._inference.pairs import make_graph, test_pairs
from defpipe._pipeline import store
from defpipe._pipeline.job import Job
from defpipe._pipeline.plan import candidate_level


def run_files(key: str, rows: range) -> tuple[str, str]:
    """The pairs, and what their block left aside."""
    return f"pairs-{key}-{rows.start}.npy", f"pairs-{key}-{rows.start}.pickle"


def run(job: Job) -> None:
    plan, network = job.plan, job.plan.network
    assert network is not None
    # Early blocks have the most partners, so the shards take blocks in turn.
    mine = pair_blocks(len(network.fitting.columns))[job.index :: plan.shards]
    wanted = [rows for rows in mine if job.lacks(*run_files(network.key, rows))]
    if not wanted:
        return
    panel = job.panel(network.fitting.group)
    weakest = weakest_candidate(panel, candidate_level(plan.config))
    at_once = 64 if plan.config.scheduler else job.threads * (1 if plan.config.all_pairs else 4)
    batches = [wanted[start : start + at_once] for start in range(0, len(wanted), at_once)]
    job.meter.steps = len(batches)
    with job.runner(panel) as runner:
        shared = [make_graph(panel, job.nodewise(network.fitting)), network.response.question, weakest]
        for batch in batches:
            for rows, (pairs, aside) in zip(batch, runner.map(test_pairs, shared, batch), strict=True):
                pairs_file, aside_file = map(job.stored, run_files(network.key, rows))
                with store.writing(pairs_file) as path:
                    np.save(path, pairs)
                store.save(aside_file, aside)
    job.computed.append("pairs")
