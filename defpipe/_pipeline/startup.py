"""Bring an output folder to the point where Snakemake can tell which jobs are left."""

import importlib.util
import shutil
from collections.abc import Iterable
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path
from typing import TYPE_CHECKING

from defpipe._config.model import Config
from defpipe._errors import InputError
from defpipe._pipeline import store
from defpipe._pipeline.inputs import ROLES, digest_inputs, fingerprint_of
from defpipe._pipeline.schedule import (
    MATRIX,
    PLAN,
    SCHEDULE,
    Receipt,
    Request,
    Schedule,
    Stage,
    read_receipt,
    read_schedule,
    tables_of,
)
from defpipe._pipeline.work import publishing
from defpipe._results import history
from defpipe._results.display import show
from defpipe._results.files import write_text
from defpipe._results.foreign import is_there
from defpipe._results.manifest import InputFile

if TYPE_CHECKING:  # a night on which nothing changed needs little of the numerical libraries
    from defpipe._pipeline.plan import Plan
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
    names |= {"changes.tsv", "explanations.parquet", "curves.parquet"}
    for role in ROLES:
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
    reusable = sum(path.stat().st_size for path in output.glob("work*/store/pairs-*"))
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
    return Schedule(
        run_key=run_key,
        fingerprint=plan.fingerprint,
        stages=stages,
        output=str(config.output),
        keep=config.keep,
    )


def _panels_intact(plan: "Plan", work: Path) -> bool:
    names = (name for group in range(len(plan.groups)) for name in plan.panel_files(group))
    return all(store.intact(work / "store" / name) for name in names)


def _write(plan: "Plan", values: "Floats | None", schedule: Schedule, work: Path) -> None:
    import numpy as np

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
