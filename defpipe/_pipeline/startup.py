"""Bring an output folder to the point where Snakemake can tell which jobs are left."""

import importlib.util
import shutil
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from defpipe._config.model import Config
from defpipe._errors import InputError
from defpipe._pipeline import store
from defpipe._pipeline.inputs import digest_inputs, fingerprint_of
from defpipe._pipeline.locks import publishing
from defpipe._pipeline.schedule import MATRIX, PLAN, SCHEDULE, Schedule, Stage, read_receipt
from defpipe._results import history
from defpipe._results.files import write_text
from defpipe._results.manifest import InputFile

if TYPE_CHECKING:  # a night on which nothing changed needs little of the numerical libraries
    from defpipe._pipeline.plan import Plan
    from defpipe._solver.state import Floats


def open_folder(config: Config, work: Path, cores: int, dry: bool) -> Schedule:
    """The caller holds the folder's lock, unless this is a dry run, which changes nothing."""
    if config.scheduler and not importlib.util.find_spec("distributed"):
        raise InputError("`scheduler` needs the package distributed. Install defpipe's cluster extra.")
    inputs = digest_inputs(config)
    fingerprint, current = fingerprint_of(config, inputs), history.latest(config.output)
    plan = store.load(work / PLAN) if _planned(work, fingerprint) else None
    if plan and plan.config.scheduler != config.scheduler:  # which the number of shards can depend on
        plan = None
    plan = plan and replace(plan, config=config, inputs=inputs)  # the files may have moved
    done = current is not None and current[1].fingerprint == fingerprint and history.is_whole(*current)
    if current and not dry:
        with publishing(work):
            history.show(config.output, current[0])
            history.prune(config.output, config.keep if done else len(history.runs(config.output)))
    if done and plan is None:
        return Schedule()

    values = None
    if plan is None or not _panels_intact(plan, work):
        plan, values = read_study(config, inputs, cores)
        check_disk(plan)
    run_key = (
        current[1].run_key if current and done else store.key_of(fingerprint, current and current[1].run)
    )
    schedule = make_schedule(plan, run_key)
    if not dry:
        with publishing(work):
            _write(plan, values, schedule, work)
        _withdraw_receipts(schedule, work, done)
    return schedule


def read_study(config: Config, inputs: dict[str, InputFile], cores: int) -> tuple["Plan", "Floats"]:
    import pyarrow

    from defpipe._api.blas import one_blas_thread
    from defpipe._pipeline.planning import make_plan

    pyarrow.set_cpu_count(cores)
    with one_blas_thread():
        plan, values = make_plan(config, inputs)
    for role, file in digest_inputs(config).items():
        if file != inputs[role]:
            raise InputError(f"{file.path} changed while it was being read. Run again once it is complete.")
    return plan, values


def check_disk(plan: "Plan") -> None:
    from defpipe._pipeline.estimate import disk_bytes

    output = plan.config.output
    place = next(folder for folder in (output, *output.parents) if folder.exists())
    # What an interrupted run has stored will be reused or replaced.
    reusable = sum(path.stat().st_size for path in output.glob("work/store/pairs-*"))
    needed, free = disk_bytes(plan) - reusable, shutil.disk_usage(place).free
    if plan.config.all_pairs and needed > free:
        raise InputError(
            f"Every pair needs about {needed / 1e9:,.1f} GB, but {place} has {free / 1e9:,.1f} GB free. Turn "
            "`all_pairs` off, keep fewer features, or choose another `output`."
        )


def make_schedule(plan: "Plan", run_key: str) -> Schedule:
    from defpipe._pipeline.estimate import stage_needs

    config, network, calibration = plan.config, plan.network, plan.calibration
    tests = [(screen.key, screen.contrasts_key) for screen in plan.screens]
    edges = (
        config.fdr,
        config.all_pairs,
        config.intervals,
        config.confidence_level,
        plan.names,
    )
    keys = {
        "prepare": store.key_of(plan.group_keys),
        "shard": store.key_of([fitting.key for fitting in plan.fittings], tests, plan.shards),
        "pairs": network and store.key_of(network.key, plan.shards),
        "edges": network
        and store.key_of(network.key, *edges, plan.groups[network.fitting.group].triage.summary),
        "calibrate": calibration and calibration.key,
    }
    stages = {
        name: Stage(
            key=keys.get(name) or run_key, jobs=plan.shards if name in ("shard", "pairs") else 1, needs=needs
        )
        for name, needs in stage_needs(plan).items()
    }
    optional = {
        "contrasts.parquet": config.contrasts or config.new_samples,
        "network.parquet": network,
        "network_edges.tsv": network,
        "calibration.parquet": calibration,
    }
    tables = ["results.parquet", "top_hits.tsv", *(name for name, wanted in optional.items() if wanted)]
    return Schedule(run_key=run_key, stages=stages, tables=tables, keep=config.keep)


def _planned(work: Path, fingerprint: str) -> bool:
    """The fingerprint has a file of its own, so that a plan from another version is never opened."""
    marker = work / "plan.fingerprint"
    return marker.exists() and marker.read_bytes() == fingerprint.encode() and store.intact(work / PLAN)


def _panels_intact(plan: "Plan", work: Path) -> bool:
    names = (name for group in range(len(plan.groups)) for name in plan.panel_files(group))
    return all(store.intact(work / "store" / name) for name in names)


def _write(plan: "Plan", values: "Floats | None", schedule: Schedule, work: Path) -> None:
    import numpy as np

    (work / "plan.fingerprint").unlink(missing_ok=True)
    if values is not None and not _panels_intact(plan, work):
        with store.writing(work / MATRIX) as path:
            np.save(path, values)
    store.save(work / PLAN, plan)
    write_text(work / "plan.fingerprint", plan.fingerprint)
    write_text(work / SCHEDULE, schedule.model_dump_json())


def _withdraw_receipts(schedule: Schedule, work: Path, published: bool) -> None:
    """Remove each receipt that no longer tells the truth, so that Snakemake runs its job again."""
    for path in filter(Path.exists, schedule.all_receipts(work)):
        try:
            true = all(store.intact(work / name) for name in read_receipt(path).files)
        except ValueError:
            true = False
        if not true or (not published and path in schedule.receipts(work, "publish")):
            path.unlink()
