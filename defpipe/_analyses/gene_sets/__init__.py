"""Gene sets: does a set that the user names add anything to all the other genes? It is no enrichment test."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._analyses.interface import SHARD, Analysis, Cost, Piece, significant
from defpipe._analyses.job import Job, Plan, Task
from defpipe._analyses.rows import OUTCOME, RESPONSE, TEST, stacked
from defpipe._config.model import Config
from defpipe._engine.costs import nodewise_seconds
from defpipe._engine.runner import Runner
from defpipe._errors import InputError, listing
from defpipe._figures import tables
from defpipe._inference.interface import Question
from defpipe._inference.p_values import benjamini_hochberg
from defpipe._inference.panel import Panel
from defpipe._inference.sets import SetWork, fit_for_sets, fit_members, test_set
from defpipe._reading.gene_sets import read_descriptions, read_gene_sets
from defpipe._results import store
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table, write_table
from defpipe._study.gene_sets import GeneSet, match_sets
from defpipe._study.limits import obstacle_to_sets
from defpipe._study.setup import Setup
from defpipe._terminal import counted, paragraph

GENE_SETS = {
    **RESPONSE,
    "gene_set": "string",
    "status": OUTCOME["status"],
    "size": "int64",
    "lead": "string",
    "p_value": "double",
    "q_value": TEST["q_value"],
    "note": OUTCOME["note"],
    "listed": "int64",
    "found": "int64",
}
_UNTESTED = "The features outside it match the response exactly, or a fit failed its check."


def ask_sets(setup: Setup, given: Path | Mapping[str, Sequence[str]]) -> dict[int, list[GeneSet]]:
    """The sets in each cohort."""
    study = setup.study
    if isinstance(given, Path):
        sets, descriptions, source = read_gene_sets(given), read_descriptions(given), str(given)
    else:
        sets, descriptions, source = {name: [*own] for name, own in given.items()}, [], "`sets`"
    if why := obstacle_to_sets(setup.options, study.weights is not None or study.feature_weights is not None):
        raise InputError(f"Gene sets {why}. Change that, or leave out `gene_sets`.")
    cohorts = dict.fromkeys(own.cohort for own in setup.responses)
    matched = {index: match_sets(sets, study, setup.cohorts[index], source) for index in cohorts}
    first = next(iter(matched.values()))
    found, listed = sum(own.found for own in first), sum(own.listed for own in first)
    setup.reading.append(
        (
            "Gene sets",
            f"{counted(len(first), 'set')}; the matrix has {found:,} of their {counted(listed, 'member')}.",
        )
    )
    if found < listed / 2:
        setup.warnings.append(
            f"The matrix has only {found:,} of the {listed:,} genes that the sets list. Check their ids."
        )
    known = {*study.names, *study.by_symbol}
    if len(genes := [own for own in descriptions if own in known]) > len(descriptions) / 2:
        setup.warnings.append(
            f"{source}: the second cell of a line describes its set, so {listing(genes, 3)} did not count "
            "among the members. If they should, put a column of descriptions before them."
        )
    return matched


def test_sets(runner: Runner, panel: Panel, question: Question, sets: Sequence[GeneSet]) -> list[tuple]:
    """Each set's row, less the response and the q-value."""
    return runner.map(_test, [question, fit_for_sets(panel, question)], sets)


def _test(panel: Panel, question: Question, work: SetWork, own: GeneSet) -> tuple:
    p_value, lead, status, note = np.nan, None, own.status, own.note
    if status == "ok":
        p_value, best = test_set(
            panel, question, work, own.members, fit_members(panel, question.penalty, own.members)
        )
        lead, status, note = (
            (None, "no_test", _UNTESTED) if np.isnan(p_value) else (str(panel.names[best]), status, note)
        )
    return own.name, status, len(own.members), lead, p_value, note, own.listed, own.found


def sets_table(response: str, rows: list[tuple]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=[name for name in GENE_SETS if name not in ("response", "q_value")])
    return table.assign(response=response, q_value=benjamini_hochberg(table["p_value"].to_numpy()))[
        list(GENE_SETS)
    ]


class GeneSets(Analysis):
    name, keys, files = "gene_sets", ("gene_sets",), ("gene_sets.parquet",)
    steps = (SHARD._replace(ignores=("fdr", "intervals", "confidence_level")),)

    def plan(self, setup: Setup, config: Config) -> list[Task]:
        assert config.gene_sets is not None
        matched = ask_sets(setup, config.gene_sets)
        return [Task(own, np.empty(0, np.int32), False, (*matched[own.cohort],)) for own in setup.responses]

    def cost(self, stage: str, task: Task, plan: Plan) -> Cost:
        return Cost(
            sum(len(own.members) for own in task.extra)
            * nodewise_seconds(*plan.shape(task), task.response.question.penalty)
        )

    def pending(self, stage: str, task: Task, job: Job) -> Iterator[Piece]:
        name = job.shard_files("sets", task.keys[stage])[job.index]

        def test(runner: Runner, panel: Panel) -> str:
            store.save(
                job.stored(name), test_sets(runner, panel, task.response.question, job.share(task.extra))
            )
            return f"gene sets of {task.response.name}"

        if job.lacks(name):
            yield test

    def gather(self, tasks: list[Task], job: Job, folder: Path, manifest: Manifest) -> None:
        parts = []
        for task in tasks:
            rows = [row for name in job.shard_files("sets", task.keys["shard"]) for row in job.load(name)]
            parts.append(sets_table(task.response.name, rows))
        write_table(stacked(parts, GENE_SETS), GENE_SETS, folder / self.files[0])

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        yield from significant("Gene sets", read_table(folder / self.files[0]), "gene_set", manifest)
        yield paragraph("  matching", dict(manifest.reading)["Gene sets"])

    def findings(self, table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
        return table.assign(kind="gene_set", feature=table["gene_set"], partner="")

    def section(self, folder: Path, manifest: Manifest) -> tables.Table:
        every, symbols = (
            read_table(folder / self.files[0]),
            tables.symbols_of(read_table(folder / "results.parquet")),
        )
        rows = every.sort_values(["q_value", "p_value"], kind="stable").head(tables.LISTED)
        columns = [
            tables.texts("Set", rows["gene_set"]),
            tables.texts("Response", rows["response"]),
            *(tables.numbers(f"{own}-value", rows[f"{own}_value"], tables.probability) for own in "pq"),
            tables.texts(
                "Strongest member", rows["lead"].map(lambda name: tables.full_name(name, symbols), "ignore")
            ),
            tables.texts("Genes found", (f"{row.found:,} of {row.listed:,}" for row in rows.itertuples())),
            tables.remarks(rows),
        ]
        return tables.table(
            columns, marked=int((rows["q_value"] <= manifest.configuration["fdr"]).sum()), total=len(every)
        )
