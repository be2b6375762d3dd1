"""The tasks on the matrix as a whole, and their tables."""

from pathlib import Path

import numpy as np

from defpipe._analyses.folds import FoldDesigns, white_response
from defpipe._analyses.interface import Analysis, Tabulated
from defpipe._analyses.overall import DECLARATION, OVERALL
from defpipe._analyses.overall.model_rows import model_rows
from defpipe._analyses.overall.patterns import PATTERNS, describe_patterns, pattern_rows, sheet_variables
from defpipe._analyses.overall.steps import Labels, OverallFit, OverallTask
from defpipe._analyses.tasks import Computed
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, folds_seconds
from defpipe._reading.formats.source import Source
from defpipe._reading.gene_sets import read_gene_sets
from defpipe._results.manifest import Manifest, OverallSummary
from defpipe._results.models import MODEL, MODEL_FILE
from defpipe._results.parquet import write_table, writing_parts
from defpipe._study.gene_sets import NameIndex, gene_labels
from defpipe._study.setup import Setup


def overall_tasks(setup: Setup, gene_sets: dict[str, np.ndarray]) -> list[OverallTask]:
    """Make a task for each response. `gene_sets` has the features of the sets that describe a pattern."""
    study = setup.study
    sheet = sheet_variables(study.unused)
    designs = FoldDesigns(study)
    tasks = []
    for response in setup.responses:
        cohort = setup.cohorts[response.cohort]
        design = designs.of(cohort)
        event = study.events.get(response.name)
        labels = Labels(
            study.origins[response.name].variable,
            event.name if event else None,
            ", ".join(event.others) if event else None,
            design.terms,
            design.split,
            sheet,
            gene_sets,
        )
        white = white_response(response, cohort, study)
        tasks.append(OverallTask(response, np.empty(0, np.int32), False, white, design.adjustment, labels))
    return tasks


class Overall(Analysis[OverallTask]):
    declared = DECLARATION
    columns = PATTERNS

    def plan(self, setup: Setup, config: Config) -> list[OverallTask]:
        gene_sets = {}
        if config.gene_sets:  # their own analysis says how the file was read
            index = NameIndex(gene_labels(setup.study))
            for name, genes in read_gene_sets(
                Source.beside(config.gene_sets, "gene_sets", config, [])
            ).items():
                gene_sets[name] = np.array([j for gene in genes for j in index.find(gene)], int)
        return overall_tasks(setup, gene_sets)

    def cost(self, rule: str, task: OverallTask, shape: tuple[int, int], config: Config) -> Cost:
        """Estimate the cost, as if no other response shared the folds' decompositions."""
        n, p = shape
        return Cost(folds_seconds(n, p), copies=7, thread_copies=5, disk=110 * p + 320 * n)

    def tabulate(self, task: OverallTask, computed: Computed) -> Tabulated:
        (fit,) = computed.parts(OVERALL.rule, task)
        return self._tabulate(task, fit, computed, {})

    def write(self, tasks: list[OverallTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        described: dict[int, list[dict]] = {}
        parts = []
        with writing_parts(MODEL, folder / MODEL_FILE) as write_model:
            for task in tasks:
                (fit,) = computed.parts(OVERALL.rule, task)
                write_model(model_rows(task, fit, computed.layout, manifest))
                parts.append(self._tabulate(task, fit, computed, described))
                manifest.overall[task.response.name] = _summarise(task, fit)
        write_table(self.gather(parts)[0], PATTERNS, folder / DECLARATION.files[0])

    def _tabulate(
        self, task: OverallTask, fit: OverallFit, computed: Computed, described: dict[int, list[dict]]
    ) -> Tabulated:
        """Make one response's rows. `described` keeps the patterns' descriptions, by cohort."""
        if task.cohort not in described:
            described[task.cohort] = describe_patterns(
                fit.patterns, task.labels, computed.layout, task.cohort
            )
        table = pattern_rows(task, fit, computed.layout, described[task.cohort])
        return Tabulated(table, [], overall=_summarise(task, fit))


def _summarise(task: OverallTask, fit: OverallFit) -> OverallSummary:
    performance = fit.performance
    p_values = fit.pattern_p_values
    numbers = {
        "p_patterns": min(1.0, len(p_values) * p_values.min()) if len(p_values) else np.nan,
        **dict(zip(("r2_held_out", "r2_lower", "r2_upper"), performance.r2, strict=True)),
        "r2_covariates": performance.r2_covariates,
        **dict(zip(("auc_held_out", "auc_lower", "auc_upper"), performance.auc, strict=True)),
        "auc_covariates": performance.auc_covariates,
    }
    known = {name: float(value) for name, value in numbers.items() if np.isfinite(value)}
    return OverallSummary(
        p_matrix=fit.p_matrix,
        patterns=len(p_values),
        folds=fit.folds,
        link=task.response.own_model.link,
        split=task.labels.split,
        **known,
    )


ANALYSIS = Overall()
