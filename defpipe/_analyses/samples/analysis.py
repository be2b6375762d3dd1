"""What is published of the samples."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Analysis
from defpipe._analyses.lookups import strongest_first
from defpipe._analyses.samples import DECLARATION
from defpipe._analyses.samples.overview import FAR, Overview, describe_samples, explained
from defpipe._analyses.tasks import Computed, Task
from defpipe._config.model import Config
from defpipe._reading.formats.tables import texts
from defpipe._results.manifest import Manifest, SamplesSummary
from defpipe._results.parquet import write_table
from defpipe._solver.state import Floats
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
    responses: dict[str, np.ndarray]
    tested_as: dict[str, Floats]  # by response, with NaN outside its samples. A time is its log-rank scores
    events: dict[str, dict[str, np.ndarray]]  # each time's indicator, under its own name
    others: dict[str, np.ndarray]  # any variable of several classes, and the covariates


class Samples(Analysis[SamplesTask]):
    """It shows the strongest responses, and so is written after the screen."""

    declared = DECLARATION
    columns = SAMPLES

    def plan(self, setup: Setup, config: Config) -> list[SamplesTask]:
        """Describe the samples at once, since only the study has those that no cohort keeps."""
        study = setup.study
        with np.errstate(over="ignore", invalid="ignore"):
            overview = describe_samples(study.values)
        tested_as = {response.name: np.full(len(study.values), np.nan) for response in setup.responses}
        for response in setup.responses:
            tested_as[response.name][setup.cohorts[response.cohort].rows] = response.question.y
        task = SamplesTask(
            setup.responses[0],
            np.empty(0, np.int32),
            False,
            overview,
            {name: study.responses[name].to_numpy() for name in tested_as},
            tested_as,
            {name: {event.name: event.values.to_numpy()} for name, event in study.events.items()},
            {name: column.to_numpy() for name, column in (*_classes(study), *study.covariates.items())},
        )
        return [task]

    def write(self, tasks: list[SamplesTask], computed: Computed, folder: Path, manifest: Manifest) -> None:
        (task,) = tasks
        shown = (
            manifest.responses if len(manifest.responses) <= RESPONSES else strongest_first(folder, manifest)
        )
        names = [summary.name for summary in shown[:RESPONSES]]
        responses = {name: task.responses[name] for name in names}
        events = dict(pair for name in names for pair in task.events.get(name, {}).items())
        variables = pd.DataFrame(responses | events | task.others)
        columns = {
            "sample": computed.layout.samples,
            "distance": task.overview.distance,
            "components": list(task.overview.components),
            "quantiles": list(task.overview.quantiles),
            "variables": [
                list(row) for row in zip(*(texts(variables[name]) for name in variables), strict=True)
            ],
        }
        write_table(pd.DataFrame(columns), SAMPLES, folder / DECLARATION.private_files[0])
        manifest.samples = _summarise(
            task.overview, variables, [pd.Series(task.tested_as[name]) for name in names]
        )


def _summarise(overview: Overview, variables: pd.DataFrame, responses: list[pd.Series]) -> SamplesSummary:
    """Set each variable against the components, and against the `responses`, which are the first of them."""
    columns = [column for _, column in variables.items()]
    targets = [*map(pd.Series, overview.components.T), *responses]
    return SamplesSummary(
        count=len(variables),
        outliers=int((overview.distance > FAR).sum()),
        variables=list(variables),
        numeric=[is_numeric(column) and column.nunique() > 2 for column in columns],
        responses=len(responses),
        features=overview.features,
        variance_shares=overview.variance_shares.tolist(),
        associations=[[explained(column, target) for target in targets] for column in columns],
    )


def _classes(study: Study) -> Iterator[tuple[str, pd.Series]]:
    """Put each variable of several classes together again, from the responses that it became."""
    split = defaultdict(list)
    for name, origin in study.origins.items():
        split[origin.variable].append(study.responses[name])
    for variable, parts in split.items():
        if len(parts) > 1:
            cases = pd.concat([part.astype(object).where(part.cat.codes == 1) for part in parts], axis=1)
            labels = cases.stack().dropna().groupby(level=0).first().reindex(cases.index)
            yield variable, labels.where(labels.notna(), parts[0].astype(object))


ANALYSIS = Samples()
