"""How gene sets are tested, and what is published of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses.gene_sets.leads import describe_leads
from defpipe._analyses.gene_sets.matching import GivenSets, sets_by_cohort
from defpipe._analyses.interface import Analysis, Computed, Shard, Step, Tabulated, Task, one_by_one
from defpipe._analyses.lookups import read_symbols
from defpipe._analyses.rows import OUTCOME, RESPONSE, TEST, about_response, stacked
from defpipe._analyses.wording import are_findings, passing_rows
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, nodewise_seconds
from defpipe._figures import tables
from defpipe._inference.interface import Question
from defpipe._inference.p_values import benjamini_hochberg
from defpipe._inference.panel import Panel
from defpipe._inference.sets import SetWork, fit_for_sets, fit_members, remarks_for_sets, test_set
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table, write_table
from defpipe._study.gene_sets import GeneSet
from defpipe._study.setup import Setup
from defpipe._terminal import paragraph, wrapped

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


@dataclass(frozen=True)
class SetsTask(Task):
    sets: tuple[GeneSet, ...]
    checks_fit: bool  # of the response, where no screen does


class SetRow(NamedTuple):
    """A row of the table, less the response and the q-value."""

    gene_set: str
    status: str
    size: int
    lead: str | None
    p_value: float
    note: str | None
    listed: int
    found: int


class ShardSets(NamedTuple):
    rows: list[SetRow]
    remarks: list[str]  # on the response's fit


def sets_tasks(setup: Setup, given: GivenSets, check_fits: bool) -> list[SetsTask]:
    """Make a task for each response. A set's members are fitted without each other, so no fit is shared."""
    matched = sets_by_cohort(setup, given)
    return [
        SetsTask(response, np.empty(0, np.int32), False, tuple(matched[response.cohort]), check_fits)
        for response in setup.responses
    ]


def evaluate_sets(task: SetsTask, shard: Shard) -> ShardSets:
    """Test a shard's sets against one response."""
    shared = [task.question, fit_for_sets(shard.panel, task.question)]
    rows = shard.runner.map(_test_one, shared, shard.share(task.sets))
    return ShardSets(rows, list(remarks_for_sets(shard.panel, task.question)) if task.checks_fit else [])


def _test_one(panel: Panel, question: Question, work: SetWork, gene_set: GeneSet) -> SetRow:
    """Test one set given all the features outside it, unless matching has set it aside."""
    members = gene_set.members
    row = SetRow(
        gene_set.name,
        gene_set.status,
        len(members),
        None,
        np.nan,
        gene_set.note,
        gene_set.listed,
        gene_set.found,
    )
    if gene_set.status != "ok":
        return row
    p_value, lead = test_set(panel, question, work, members, fit_members(panel, question.penalty, members))
    if np.isnan(p_value):
        return row._replace(status="no_test", note=_UNTESTED)
    return row._replace(p_value=p_value, lead=str(panel.names[lead]))


TEST_SETS = Step("gene_sets", one_by_one(evaluate_sets), ignores=("fdr", "intervals", "confidence_level"))


class GeneSets(Analysis[SetsTask]):
    name = "gene_sets"
    makes_discoveries = True
    keys = ("gene_sets",)
    steps = (TEST_SETS,)

    def plan(self, setup: Setup, config: Config) -> list[SetsTask]:
        assert config.gene_sets is not None
        return sets_tasks(setup, config.gene_sets, check_fits=False)

    def cost(self, rule: str, task: SetsTask, shape: tuple[int, int], config: Config) -> Cost:
        fits = sum(len(gene_set.members) for gene_set in task.sets)
        return Cost(fits * nodewise_seconds(*shape, task.question.penalty))

    def tabulate(self, task: SetsTask, computed: Computed) -> Tabulated:
        shards = computed.parts(TEST_SETS.rule, task)
        table = pd.DataFrame([row for shard in shards for row in shard.rows], columns=SetRow._fields)
        table["response"] = task.response.name
        tests = int(table["status"].isin(["ok", "no_test"]).sum())
        table["q_value"] = benjamini_hochberg(table["p_value"].to_numpy(), tests)
        return Tabulated(table[list(GENE_SETS)], about_response(task.response.name, shards[0].remarks))

    def write(self, tasks: list[SetsTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        table = stacked([self.tabulate(task, computed).table for task in tasks], GENE_SETS)
        write_table(table, GENE_SETS, folder / self.files[0])

    def summary(self, folder: Path, manifest: Manifest) -> Iterator[str]:
        symbols = read_symbols(folder)
        for response, count, found in passing_rows(read_table(folder / self.files[0]), manifest):
            yield paragraph(f"Gene sets for {response}", f"{count}.")
            yield from (wrapped(f"  {sentence}") for sentence in describe_leads(found, symbols))
        yield paragraph("  matching", dict(manifest.reading)["Gene sets"])

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        return table.assign(kind="gene_set", feature=table["gene_set"], partner="")

    def section(self, folder: Path, manifest: Manifest) -> dict[str, Any]:
        every = read_table(folder / self.files[0])
        symbols = read_symbols(folder)
        rows = every.sort_values(["q_value", "p_value"], kind="stable").head(tables.LISTED)
        columns = [
            tables.texts("Set", rows["gene_set"]),
            tables.texts("Response", rows["response"]),
            tables.numbers("p-value", rows["p_value"], tables.probability),
            tables.numbers("q-value", rows["q_value"], tables.probability),
            tables.texts(
                "Carried by", rows["lead"].map(lambda name: tables.full_name(name, symbols), "ignore")
            ),
            tables.texts("Genes found", (f"{row.found:,} of {row.listed:,}" for row in rows.itertuples())),
            tables.remarks(rows),
        ]
        marked = int(are_findings(rows, "q_value", manifest).sum())
        leads = {
            response: list(describe_leads(found, symbols))
            for response, _, found in passing_rows(every, manifest)
        }
        return {"table": tables.table(columns, marked=marked, total=len(every)), "leads": leads}
