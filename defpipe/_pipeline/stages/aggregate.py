"""Gather the shards, correct for multiplicity over all of them, and stage the tables with their manifest."""

import shutil
import sys
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from defpipe._api import columns
from defpipe._api.tables import contrasts_table, feature_table, fit_warnings, results_table
from defpipe._errors import InputError
from defpipe._inference.interface import Rows
from defpipe._pipeline import store
from defpipe._pipeline.job import Job
from defpipe._pipeline.plan import Plan, Testing
from defpipe._pipeline.shard_files import DRAWN, EXPLAINED, Details, read_rows
from defpipe._pipeline.stages.calibrate import calibration_files
from defpipe._pipeline.work import clear_staging
from defpipe._results import history
from defpipe._results.changes import causes, changes
from defpipe._results.files import atomic, write_text
from defpipe._results.manifest import Changes, Hit, Manifest, NetworkSummary, ResponseSummary
from defpipe._results.parquet import read_table, write_table
from defpipe._results.spreadsheets import write_spreadsheet
from defpipe._version import ALGORITHM_VERSION, __version__

TOP_HITS, HEADLINE_HITS = 20, 5
PACKAGES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "dask", "snakemake")


def run(job: Job) -> None:
    plan, folder = job.plan, job.staging
    clear_staging(folder)
    folder.mkdir(parents=True, exist_ok=True)
    manifest = Manifest(
        algorithm_version=ALGORITHM_VERSION,
        run_key=job.schedule.run_key,
        fingerprint=plan.fingerprint,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        inputs=plan.inputs,
        configuration=plan.config.model_dump(mode="json"),
        packages={"defpipe": __version__, "python": sys.version.split()[0]}
        | {p: version(p) for p in PACKAGES},
        reading=plan.reading,
        warnings=plan.warnings,
        responses=[],
    )
    _stage_screens(job, manifest)
    if plan.network:
        _stage_network(job, plan.network, manifest)
    if plan.calibration:
        table, verdict = map(job.stored, calibration_files(plan.calibration.key))
        shutil.copyfile(store.checked(table), folder / "calibration.parquet")
        manifest.calibration_verdict = store.load(verdict)
    if previous := history.latest(plan.config.output):
        _stage_changes(*previous, folder, manifest)
    write_text(folder / "manifest.json", manifest.model_dump_json())
    job.claim_staged()


def _stage_screens(job: Job, manifest: Manifest) -> None:
    plan, fdr = job.plan, job.plan.config.fdr
    features = feature_table(plan.names, pd.DataFrame(plan.annotations)).iloc[plan.asked]
    results, contrasts, explanations, curves, top = [], [], [], [], []

    def rows_of(key: str) -> Rows:
        return read_rows([job.stored(plan.rows_file(key, shard)) for shard in range(plan.shards)])

    for screen in plan.screens:
        response, group = screen.response, plan.groups[screen.response.group]
        table = results_table(response, group, features, rows_of(screen.key), fdr)
        ranked = table.dropna(subset="p_value").sort_values("neg_log10_p", ascending=False, kind="stable")
        results.append(table)
        top.append(ranked.head(max(TOP_HITS, (ranked["q_value"] <= fdr).sum())))
        manifest.responses.append(_summarise(plan, screen, table, ranked))
        manifest.warnings += fit_warnings(
            table, group.cohort.m, store.load(job.stored(plan.details_file(screen.key, 0))).remarks
        )
        if screen.contrasts:
            contrasts.append(
                contrasts_table(response, group, list(screen.contrasts), rows_of(screen.contrasts_key), fdr)
            )
            manifest.warnings += fit_warnings(contrasts[-1], group.cohort.m)
        if plan.penalised:
            explained, drawn = _details(job, screen, ranked.loc[ranked["status"] == "ok", "feature"].tolist())
            explanations.append(explained)
            curves.append(drawn)

    write_table(_stack(results, columns.RESULTS), columns.RESULTS, job.staging / "results.parquet")
    write_spreadsheet(_stack(top, columns.RESULTS), job.staging / "top_hits.tsv")
    for name, tables, declared in (
        ("contrasts", contrasts, columns.CONTRASTS),
        ("explanations", explanations, columns.EXPLANATIONS),
        ("curves", curves, columns.CURVES),
    ):
        if len(table := _stack(tables, declared)):
            write_table(table, declared, job.staging / f"{name}.parquet")


def _details(job: Job, screen: Testing, best: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    every = Details({}, {}, [])
    for shard in range(job.plan.shards):
        own = store.load(job.stored(job.plan.details_file(screen.key, shard)))
        every.explanations.update(own.explanations)
        every.curves.update(own.curves)

    def table(rows: dict[str, list[tuple]], count: int, declared: dict[str, columns.Column]) -> pd.DataFrame:
        chosen = [(screen.response.name, name, *row) for name in best[:count] for row in rows.get(name, ())]
        return pd.DataFrame(chosen, columns=list(declared))

    explanations = table(every.explanations, EXPLAINED, columns.EXPLANATIONS)
    return explanations, table(every.curves, DRAWN, columns.CURVES)


def _stack(tables: list[pd.DataFrame], declared: dict[str, columns.Column]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or [pd.DataFrame(columns=list(declared))])


def _fitted(plan: Plan, task: Testing) -> dict[str, Any]:
    group = plan.groups[task.response.group]
    return {
        "samples": [plan.samples[i] for i in group.cohort.rows],
        "m": group.cohort.m,
        "penalty": task.fitting.penalty if plan.penalised or task is plan.network else None,
        "usable_features": len(group.triage.usable),
    }


def _summarise(plan: Plan, screen: Testing, table: pd.DataFrame, ranked: pd.DataFrame) -> ResponseSummary:
    hits = ranked.head(HEADLINE_HITS)[list(Hit.model_fields)].astype(object)
    return ResponseSummary(
        **_fitted(plan, screen),
        name=screen.response.name,
        family=screen.response.question.family,
        tests=len(ranked),
        discoveries=(ranked["q_value"] <= plan.config.fdr).sum(),
        statuses=table["status"].value_counts().to_dict(),
        top_hits=hits.where(hits.notna(), None).to_dict("records"),
    )


def _stage_network(job: Job, network: Testing, manifest: Manifest) -> None:
    from defpipe._pipeline.stages.edges import outcome_file  # brings in the solver

    outcome, folder = store.load(job.stored(outcome_file(job))), job.staging
    shutil.copyfile(store.checked(job.stored(outcome.table)), folder / "network.parquet")
    for number, name in enumerate(outcome.parts, 1):
        part = f"{history.ALL_PAIRS}/part-{number:05d}.parquet"
        with atomic(folder / part) as temporary:
            history.copy_result(store.checked(job.stored(name)), temporary, part)
    edges = read_table(folder / "network.parquet")
    # Cytoscape's import recognises the first three columns by their names.
    edge_list = edges.rename(columns={"feature_a": "source", "feature_b": "target"})
    edge_list.insert(1, "interaction", edges["statistic"].gt(0).map({True: "positive", False: "negative"}))
    write_spreadsheet(edge_list, folder / "network_edges.tsv")
    manifest.network = NetworkSummary(
        **_fitted(job.plan, network), tests=outcome.tests, discoveries=len(edges), set_aside=outcome.set_aside
    )
    manifest.warnings += outcome.warnings


def _stage_changes(earlier: Path, before: Manifest, folder: Path, manifest: Manifest) -> None:
    try:
        table = changes(earlier, before, folder, manifest)
    except InputError as error:
        manifest.warnings.append(f"These results could not be compared with the last ones. {error}")
        return
    write_spreadsheet(table, folder / "changes.tsv")
    gained = int((table["change"] == "gained").sum())
    manifest.changes = Changes(
        previous_run=before.run, causes=causes(before, manifest), gained=gained, lost=len(table) - gained
    )
