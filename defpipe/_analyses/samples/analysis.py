"""What is published of the samples."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Analysis
from defpipe._analyses.samples import DECLARATION
from defpipe._analyses.samples.overview import FAR, Overview, describe_samples, explained
from defpipe._analyses.tasks import Computed, Task
from defpipe._config.model import Config
from defpipe._reading.formats.tables import texts
from defpipe._results.manifest import Manifest, SamplesSummary
from defpipe._results.parquet import write_table
from defpipe._study.setup import Setup
from defpipe._study.study import Study
from defpipe._study.variables import is_numeric

SAMPLES = {
    "sample": "string",
    "distance": "double",
    "components": "list<double>",
    "quantiles": "list<double>",
    "variables": "list<string>",
}
RESPONSES = 6  # that are shown
CONFOUNDED = 0.25  # the share of a response that a covariate must explain to be pointed out


@dataclass(frozen=True)
class SamplesTask(Task):
    overview: Overview
    summary: SamplesSummary
    variables: list[list[str]]  # each sample's, as text


class Samples(Analysis[SamplesTask]):
    declared = DECLARATION
    columns = SAMPLES

    def plan(self, setup: Setup, config: Config) -> list[SamplesTask]:
        """Describe the samples at once, since only the study has those that no cohort keeps."""
        study = setup.study
        variables = _shown_variables(study, [response.name for response in setup.responses[:RESPONSES]])
        columns = [column.reset_index(drop=True) for _, column in variables.items()]
        with np.errstate(over="ignore", invalid="ignore"):
            overview = describe_samples(study.values)
        targets = [pd.Series(scores) for scores in overview.components.T]
        for response in setup.responses[:RESPONSES]:  # a censored time is judged by its log-rank scores
            values = pd.Series(response.question.y, setup.cohorts[response.cohort].rows)
            targets.append(values.reindex(range(len(variables))))
        summary = SamplesSummary(
            count=len(variables),
            outliers=int((overview.distance > FAR).sum()),
            variables=list(variables),
            numeric=[is_numeric(column) and column.nunique() > 2 for column in columns],
            responses=min(RESPONSES, len(setup.responses)),
            features=overview.features,
            variance_shares=overview.variance_shares.tolist(),
            associations=[[explained(column, target) for target in targets] for column in columns],
        )
        cells = [list(row) for row in zip(*map(texts, columns), strict=True)]
        return [SamplesTask(setup.responses[0], np.empty(0, np.int32), False, overview, summary, cells)]

    def write(self, tasks: list[SamplesTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        (task,) = tasks
        columns = {
            "sample": computed.layout.samples,
            "distance": task.overview.distance,
            "components": list(task.overview.components),
            "quantiles": list(task.overview.quantiles),
            "variables": task.variables,
        }
        write_table(pd.DataFrame(columns), SAMPLES, folder / DECLARATION.private_files[0])
        manifest.samples = task.summary


def _shown_variables(study: Study, names: list[str]) -> pd.DataFrame:
    """Collect some responses, their events, any variable of several classes, and the covariates."""
    responses = study.responses[names]
    events = [event.values.rename(event.name) for name, event in study.events.items() if name in responses]
    variables = pd.concat([responses, *events, *_classes(study), study.covariates], axis=1)
    return variables.loc[:, ~variables.columns.duplicated()]


def _classes(study: Study) -> Iterator[pd.Series]:
    """Put each variable of several classes together again, from the responses that it became."""
    split = defaultdict(list)
    for name, origin in study.origins.items():
        split[origin.variable].append(study.responses[name])
    for variable, parts in split.items():
        if len(parts) > 1:
            cases = pd.concat([part.astype(object).where(part.cat.codes == 1) for part in parts], axis=1)
            labels = cases.stack().dropna().groupby(level=0).first().reindex(cases.index)
            yield labels.where(labels.notna(), parts[0].astype(object)).rename(variable)


ANALYSIS = Samples()
