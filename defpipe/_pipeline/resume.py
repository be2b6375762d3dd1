"""Bring an output folder to the point where Snakemake can tell which jobs are left."""

import importlib.util
import shutil
from collections.abc import Iterable
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

import numpy as np
import pyarrow

from defpipe._analyses.interface import SHARD
from defpipe._analyses.job import Plan
from defpipe._analyses.registry import STEPS, tables_of, wanted
from defpipe._config.model import INPUT_FILES, Config
from defpipe._engine.blas import one_blas_thread
from defpipe._errors import InputError
from defpipe._pipeline.estimate import costs, disk_bytes, stage_needs
from defpipe._pipeline.inputs import digest_inputs, fingerprint_of
from defpipe._pipeline.plan import make_plan
from defpipe._pipeline.schedule import (
    MATRIX,
    SCHEDULE,
    Receipt,
    Request,
    Schedule,
    Stage,
    read_receipt,
    read_schedule,
)
from defpipe._pipeline.work import publishing
from defpipe._results import history, store
from defpipe._results.display import show
from defpipe._results.files import write_text
from defpipe._results.foreign import is_there
from defpipe._results.manifest import InputFile
from defpipe._results.store import PLAN
from defpipe._solver.state import Floats


def open_folder(config: Config, work: Path, request: Request) -> tuple[Schedule, list[Path]]:
    """The schedule, and the receipts of the jobs that are left. To execute, hold the folder's lock."""
    if config.scheduler and not importlib.util.find_spec("distributed"):
        raise InputError("`scheduler` needs the package distributed. Install defpipe's cluster extra.")
    inputs = digest_inputs(config)
    fingerprint, current = fingerprint_of(config, inputs), history.latest(config.output)
    check_output(config, current[1].files if current else ())
    planned = read_schedule(work).fingerprint == fingerprint and store.intact(work / PLAN)
    plan = store.load(work / PLAN) if planned else None
    if plan and plan.config.scheduler != config.scheduler:  # which the number of shards can depend on
        plan = None
    plan = plan and replace(plan, config=config, inputs=inputs)  # the files may have moved
    whole = current is not None and history.is_whole(*current)
    done = current and whole and current[1].fingerprint == fingerprint and not request.forced
    if current and whole and request.executing:
        with publishing(work):
            show(config.output, current[0])
            if done:
                history.prune(config.output, config.keep)
    if done and plan is None:
        return Schedule(run_key=""), []

    values = None
    if plan is None or "prepare" in request.forced or not _panels_intact(plan, work):
        plan, values = read_study(config, inputs, request.cores)
        check_disk(plan)
    run_key = (
        current[1].run_key if current and done else store.key_of(fingerprint, current and current[1].run)
    )
    schedule = make_schedule(plan, run_key)
    schedule.forced = [*dropwhile(lambda stage: stage not in request.forced, schedule.stages)]
    left = [path for path in schedule.all_receipts(work) if not _tells_the_truth(path, work)]
    left += [] if done else schedule.receipts(work, "publish")
    if request.executing:
        with publishing(work):
            _write(plan, values, schedule, work)
        for path in left:
            path.unlink(missing_ok=True)
    return schedule, left


def check_output(config: Config, published: Iterable[str] = ()) -> None:
    """Other files that stand in the results' way are set aside, but an input must stay where it is."""
    output = config.output.resolve()
    if is_there(output / "history") and not (output / "history").is_dir():
        raise InputError(f"{output / 'history'} is not a folder. Move it, or choose another `output`.")
    names = {*published, *tables_of(config), "report.html", "manifest.json", "current"}
    names |= {"changes.tsv", *(name for analysis in wanted(config) for name in analysis.extra_files)}
    for role in INPUT_FILES:
        path = getattr(config, role)
        for place in (path.parent.resolve() / path.name, path.resolve()) if path else ():
            if (
                place.is_relative_to(output)
                and {"/".join(place.relative_to(output).parts[:k]) for k in (1, 2)} & names
            ):
                raise InputError(
                    f"`{role}` is {path}, where a result would be written. Rename it, or choose "
                    "another `output`."
                )


def read_study(config: Config, inputs: dict[str, InputFile], cores: int) -> tuple[Plan, Floats]:

    pyarrow.set_cpu_count(cores)
    with one_blas_thread():
        plan, values = make_plan(config, inputs)
    for role, file in digest_inputs(config).items():
        if file != inputs[role]:
            raise InputError(f"{file.path} changed while it was being read. Run again once it is complete.")
    return plan, values


def check_disk(plan: Plan) -> None:

    output = plan.config.output
    place = next(folder for folder in (output, *output.parents) if folder.exists())
    # What an interrupted run has stored will be reused or replaced.
    reusable = sum(path.stat().st_size for path in output.glob("work*/store/pairs-*"))
    needed, free = disk_bytes(plan) - reusable, shutil.disk_usage(place).free
    if plan.config.all_pairs and needed > free:
        raise InputError(
            f"Every pair needs about {needed / 1e9:,.1f} GB, but {place} has {free / 1e9:,.1f} GB free. Turn "
            "`all_pairs` off, keep fewer features, or choose another `output`."
        )


def make_schedule(plan: Plan, run_key: str) -> Schedule:
    stages, config = {}, plan.config
    for stage, own in costs(plan).items():
        jobs = plan.shards if stage in STEPS and STEPS[stage].sharded else 1
        key = store.key_of(plan.cohort_keys) if stage == "prepare" else run_key
        if stage in STEPS:
            keys = [task.keys[stage] for tasks in plan.tasks.values() for task in tasks if stage in task.keys]
            key = store.key_of(keys, [task.fits_key for task in plan.fittings if stage == SHARD.stage], jobs)
        stages[stage] = Stage(key=key, jobs=jobs, needs=stage_needs(plan, stage, own, jobs))
    return Schedule(
        run_key=run_key,
        fingerprint=plan.fingerprint,
        stages=stages,
        output=str(config.output),
        keep=config.keep,
    )


def _panels_intact(plan: Plan, work: Path) -> bool:
    names = (name for cohort in range(len(plan.cohorts)) for name in plan.panel_files(cohort))
    return all(store.intact(work / "store" / name) for name in names)


def _write(plan: Plan, values: Floats | None, schedule: Schedule, work: Path) -> None:

    if values is not None and ("prepare" in schedule.forced or not _panels_intact(plan, work)):
        with store.writing(work / MATRIX) as path:
            np.save(path, values)
    for path in schedule.all_receipts(work):
        if is_there(path) and _receipt(path) is None:
            store.make_way(path)
    if is_there(work / SCHEDULE) and not read_schedule(work).run_key:
        store.make_way(work / SCHEDULE)
    # Until the new plan is whole, the schedule vouches for none.
    write_text(work / SCHEDULE, schedule.model_copy(update={"fingerprint": ""}).model_dump_json())
    store.save(work / PLAN, plan)
    write_text(work / SCHEDULE, schedule.model_dump_json())


def _receipt(path: Path) -> Receipt | None:
    try:
        return read_receipt(path)
    except (OSError, ValueError):
        return None


def _tells_the_truth(path: Path, work: Path) -> bool:
    receipt = _receipt(path)
    return receipt is not None and all(store.intact(work / name) for name in receipt.files)
