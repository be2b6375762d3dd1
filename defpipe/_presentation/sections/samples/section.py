"""What the terminal and the page say of the samples."""

from pathlib import Path
from typing import Any

from defpipe._analyses.samples import DECLARATION
from defpipe._analyses.samples.analysis import CONFOUNDED
from defpipe._analyses.samples.overview import FAR
from defpipe._analyses.shown_samples import some_samples
from defpipe._presentation import tables
from defpipe._presentation.sections.section import ABSENT, Section
from defpipe._results.manifest import Manifest, SamplesSummary
from defpipe._results.parquet import read_table


def _contents(folder: Path, manifest: Manifest) -> object:
    summary = manifest.samples
    if summary is None:
        return ABSENT
    components = len(summary.variance_shares)
    confounded = [
        (name, summary.variables[at], share)
        for name, shares in zip(summary.variables, summary.associations, strict=True)
        for at, share in enumerate(shares[components:])
        if name in manifest.covariates and (share or 0) >= CONFOUNDED
    ]
    individuals = _individuals(folder, summary) if manifest.has_ids else None
    return {"summary": summary, "confounded": confounded, "individuals": individuals}


def _individuals(folder: Path, summary: SamplesSummary) -> dict[str, Any]:
    every = read_table(folder / DECLARATION.private_files[0])
    far = every["distance"] > FAR
    rows = every[far | every.index.isin(some_samples(len(every)))]
    return {
        "shown": len(rows),
        "outliers": list(every[far].sort_values("distance", ascending=False)["sample"]),
        "data": {
            "samples": list(rows["sample"]),
            "outlier": far[rows.index].tolist(),
            "variables": [list(cells) for cells in rows["variables"]],
            **{name: [*map(tables.rounded, rows[name])] for name in ("components", "quantiles")},
            "summary": summary.model_dump(include={"variables", "numeric", "variance_shares"}),
        },
    }


SECTION = Section(contents=_contents)
