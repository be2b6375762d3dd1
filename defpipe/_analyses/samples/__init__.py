"""The samples themselves, so that an outlier or a batch shows before any result is read."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defpipe._analyses.interface import Analysis
from defpipe._analyses.job import Job, Task
from defpipe._analyses.samples.overview import FAR, describe_samples, explained
from defpipe._config.model import Config
from defpipe._figures import tables
from defpipe._reading.formats.tables import texts
from defpipe._results.manifest import Manifest, SamplesSummary
from defpipe._results.parquet import read_table, write_table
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
RESPONSES, CONFOUNDED = 6, 0.25


class Samples(Analysis):
    name, keys, files, steps = "samples", ("sample_values",), ("samples.parquet",), ()

    def is_wanted(self, config: Config) -> bool:
        return config.sample_values and bool(config.responses or not config.matrix)

    def plan(self, setup: Setup, config: Config) -> list[Task]:
        """All is done here, since only the study has the samples that no cohort keeps."""
        study = setup.study
        responses = study.responses.iloc[:, :RESPONSES]
        events = [own.values.rename(own.name) for name, own in study.events.items() if name in responses]
        variables = pd.concat([responses, *events, *_classes(study), study.covariates], axis=1)
        variables = variables.loc[:, ~variables.columns.duplicated()]
        with np.errstate(over="ignore", invalid="ignore"):
            overview = describe_samples(study.values)
        # A censored time is judged by its log-rank scores.
        targets = [pd.Series(own) for own in overview.components.T] + [
            pd.Series(own.question.y, setup.cohorts[own.cohort].rows).reindex(range(len(variables)))
            for own in setup.responses[:RESPONSES]
        ]
        summary = SamplesSummary(
            variables=list(variables),
            numeric=[is_numeric(own) and own.nunique() > 2 for _, own in variables.items()],
            responses=responses.shape[1],
            features=overview.features,
            variance_shares=overview.variance_shares.tolist(),
            associations=[
                [explained(own.reset_index(drop=True), target) for target in targets]
                for _, own in variables.items()
            ],
        )
        cells = [[*row] for row in zip(*(texts(own) for _, own in variables.items()), strict=True)]
        return [Task(setup.responses[0], np.empty(0, np.int32), False, (overview, summary, cells))]

    def gather(self, tasks: list[Task], job: Job, folder: Path, manifest: Manifest) -> None:
        overview, manifest.samples, cells = tasks[0].extra
        columns = job.plan.samples, overview.distance, [*overview.components], [*overview.quantiles], cells
        write_table(pd.DataFrame(dict(zip(SAMPLES, columns, strict=True))), SAMPLES, folder / self.files[0])

    def section(self, folder: Path, manifest: Manifest) -> dict[str, Any]:
        every, summary = read_table(folder / self.files[0]), manifest.samples
        assert summary is not None
        far, count = every["distance"] > FAR, len(summary.variance_shares)
        rows = every[far | every.index.isin(tables.some_samples(len(every)))]
        covariates = manifest.configuration["covariates"]
        return {
            "summary": summary,
            "count": len(every),
            "shown": len(rows),
            "outliers": list(every[far].sort_values("distance", ascending=False)["sample"]),
            "confounded": [
                (name, summary.variables[at], share)
                for name, shares in zip(summary.variables, summary.associations, strict=True)
                for at, share in enumerate(shares[count:])
                if name in covariates and (share or 0) >= CONFOUNDED
            ],
            "data": {
                "samples": list(rows["sample"]),
                "outlier": far[rows.index].tolist(),
                "variables": [list(own) for own in rows["variables"]],
                **{name: [*map(tables.rounded, rows[name])] for name in ("components", "quantiles")},
                "summary": summary.model_dump(include={"variables", "numeric", "variance_shares"}),
            },
        }


def _classes(study: Study) -> Iterator[pd.Series]:
    """The variables of several classes, put together again from the responses that they became."""
    split = defaultdict(list)
    for name, origin in study.origins.items():
        split[origin.variable].append(study.responses[name])
    for variable, parts in ((variable, own) for variable, own in split.items() if len(own) > 1):
        cases = pd.concat([own.astype(object).where(own.cat.codes == 1) for own in parts], axis=1)
        labels = cases.stack().dropna().groupby(level=0).first().reindex(cases.index)
        yield labels.where(labels.notna(), parts[0].astype(object)).rename(variable)
