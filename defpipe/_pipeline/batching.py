"""Group a plan's work into batches that fill a large machine. New responses never refit the others."""

import shutil
from collections.abc import Callable, Sequence
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from defpipe._analyses.catalogue import CATALOGUE
from defpipe._analyses.interface import analysis_of
from defpipe._engine.costs import Cost, nodewise_seconds, panel_cost
from defpipe._errors import InputError
from defpipe._inference.correction import CONTROLS
from defpipe._pipeline.estimate import choose_batches, gathering_costs, job_needs
from defpipe._pipeline.outline import STORED, Batch, Outline, is_sharded
from defpipe._pipeline.plan import Plan
from defpipe._results.store import key_of


class Member(NamedTuple):
    """One result that a rule is to make."""

    cost: Cost
    reads: dict[str, str]  # the content keys of other results, by their rule


def make_outline(
    plan: Plan,
    fingerprint: str,
    earlier: Sequence[Batch] = (),
    is_stored: Callable[[Batch], bool] = lambda batch: False,
) -> Outline:
    """Keep the `earlier` batches that still serve, and cut each rule's remaining work into new ones."""
    batches = []
    batch_of: dict[str, str] = {}  # by content key
    for rule, members in _members_by_rule(plan).items():
        shards = plan.shards if is_sharded(rule) else 1
        groups = _group(rule, members, shards, earlier, is_stored)
        for name, keys in groups.items():
            batch_of |= dict.fromkeys(keys, name)
            reads: dict[str, set[str]] = {}
            for key in keys:
                for source, source_key in members[key].reads.items():
                    reads.setdefault(source, set()).add(batch_of[source_key])
            costs = [members[key].cost for key in keys]
            batch = Batch(
                rule=rule,
                name=name,
                members=keys,
                shards=shards,
                reads={source: sorted(names) for source, names in reads.items()},
                needs=job_needs(
                    plan.layout,
                    costs,
                    shards,
                    fits=True,
                    local=rule == "prepare" or not plan.config.scheduler,
                    batches=len(groups),
                ),
            )
            batches.append(batch)
    gathering = {
        rule: job_needs(plan.layout, costs, 1, fits=False)
        for rule, costs in gathering_costs(plan.layout, plan.config).items()
    }
    return Outline(fingerprint=fingerprint, shards=plan.shards, batches=batches, gathering=gathering)


def _group(
    rule: str,
    members: dict[str, Member],
    shards: int,
    earlier: Sequence[Batch],
    is_stored: Callable[[Batch], bool],
) -> dict[str, list[str]]:
    """Assign one rule's content keys to batches, by the batches' names."""
    groups = {}
    left = dict(members)
    for batch in (batch for batch in earlier if batch.rule == rule):
        wanted = [key for key in batch.members if key in left]
        # A batch with members that are no longer wanted serves only while it need not be made again.
        if wanted and batch.name not in groups and (wanted == batch.members or is_stored(batch)):
            groups[batch.name] = wanted
            for key in wanted:
                del left[key]
    return groups | {key_of(rule, sorted(keys)): keys for keys in _cut(left, shards)}


def _cut(members: dict[str, Member], shards: int) -> list[list[str]]:
    """Cut some members into runs of about equal cost, in which those on one panel stay together."""
    by_panel: dict[str | None, list[str]] = {}
    for key, member in members.items():
        by_panel.setdefault(member.reads.get("prepare"), []).append(key)
    keys = [key for same_panel in by_panel.values() for key in same_panel]
    costs = [members[key].cost for key in keys]
    count = choose_batches(costs, shards)
    total = sum(cost.seconds for cost in costs)
    runs: dict[int, list[str]] = {}
    for key, before in zip(keys, accumulate((cost.seconds for cost in costs), initial=0.0), strict=False):
        runs.setdefault(int(count * before / max(total, 1e-9) + 1e-9), []).append(key)
    return list(runs.values())


def _members_by_rule(plan: Plan) -> dict[str, dict[str, Member]]:
    """List every result that the plan needs by its content key, with the rules in an order that can run."""
    members: dict[str, dict[str, Member]] = {rule: {} for rule in STORED}
    for name, tasks in plan.tasks.items():
        analysis = analysis_of(CATALOGUE[name])
        for task in tasks:
            n, p = plan.layout.shape(task.cohort)
            reads = {"prepare": task.keys["prepare"]}
            cohort = plan.layout.cohorts[task.cohort]
            members["prepare"][task.keys["prepare"]] = Member(
                panel_cost(n, p, cohort.eigenvector_cells, cohort.discount.penalty), {}
            )
            if "shard" in task.keys:
                fitted_before = min(1, CONTROLS / p) if cohort.discount.penalty else 0
                fits = len(task.columns) * (1 - fitted_before)
                seconds = fits * nodewise_seconds(n, p, task.question.penalty)
                members["shard"][task.keys["shard"]] = Member(
                    Cost(seconds, disk=1000 * len(task.columns)), reads
                )
                reads = reads | {"shard": task.keys["shard"]}
            for step in analysis.steps_of(task):
                earlier_step = {step.after: task.keys[step.after]} if step.after else {}
                cost = analysis.cost(step.rule, task, (n, p), plan.config)
                members[step.rule][task.keys[step.rule]] = Member(cost, reads | earlier_step)
    return members


def disk_bytes(plan: Plan) -> float:
    """Estimate the room that a run takes, with its copy of the matrix."""
    stored = sum(
        member.cost.disk for members in _members_by_rule(plan).values() for member in members.values()
    )
    return 8 * len(plan.layout.samples) * len(plan.layout.names) + stored


def check_disk(plan: Plan) -> None:
    """Refuse to list all pairs on a disk that cannot hold them."""
    if not plan.config.all_pairs:
        return
    output: Path = plan.config.output
    place = next(folder for folder in (output, *output.parents) if folder.exists())
    # What an interrupted run has stored will be reused or replaced.
    reusable = sum(path.stat().st_size for path in output.glob("work*/store/pairs-*"))
    needed = disk_bytes(plan) - reusable
    free = shutil.disk_usage(place).free
    if needed > free:
        raise InputError(
            f"Every pair needs about {needed / 1e9:,.1f} GB, but {place} has {free / 1e9:,.1f} GB free. Turn "
            "`all_pairs` off, keep fewer features, or choose another `output`."
        )
