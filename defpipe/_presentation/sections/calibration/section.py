"""What the terminal and the page say of the calibration."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from defpipe._analyses.calibration.columns import CHOSEN
from defpipe._analyses.layout import Layout
from defpipe._presentation import tables
from defpipe._presentation.lines import paragraph
from defpipe._presentation.sections.calibration.verdict import write_verdict
from defpipe._presentation.sections.section import Section
from defpipe._presentation.tables import Cells, Table, texts
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_table

_ERRORS = {
    "false_positive_rate": "False positives",
    "false_discovery_rate": "False discoveries",
    "family_wise_error": "Family-wise error",
    "coverage": "Coverage",
    "false_signal_rate": "A false signal",
    "set_false_discovery_rate": "False gene sets",
}
_POWERS = {
    "power": "Found without correction",
    "discovery_power": "Discovered",
    "signal_power": "In a signal",
}


def _contents(folder: Path, manifest: Manifest) -> dict[str, Table]:
    """Make the tables of error rates and of power, with scenarios in rows and measures in columns."""
    rows = read_table(folder / "calibration.parquet")
    marks = ["" if pd.isna(row.holds) or row.holds else "✗ " for row in rows.itertuples()]
    rows["cell"] = [
        f"{mark}{100 * row.value:.1f} ± {100 * row.mc_error:.1f}%"
        for mark, row in zip(marks, rows.itertuples(), strict=True)
    ]
    rows["scenario"] = rows["scenario"].where(
        rows["setting"] == CHOSEN, rows["scenario"] + ", with " + rows["setting"]
    )
    nominal = rows.groupby("measure")["nominal"].first().dropna().map(tables.percent)
    promised = {name: f"{heading} ({nominal[name]})" for name, heading in _ERRORS.items() if name in nominal}
    return {
        "errors": _by_measure(rows, ["scenario"], promised),
        "power": _by_measure(rows[rows["setting"] == CHOSEN], ["scenario", "effect_size"], _POWERS),
    }


def _by_measure(rows: pd.DataFrame, keys: list[str], headings: dict[str, str]) -> Table:
    """Pivot the cells into a row for each value of `keys`, and a column for each measure in `headings`."""
    rows = rows[rows["measure"].isin(list(headings))]
    cells = rows.pivot(index=keys, columns="measure", values="cell").reset_index()
    cells = rows[keys].drop_duplicates().merge(cells).reindex(columns=[*keys, *headings])
    return tables.table(
        [
            *(texts(key.replace("_", " ").capitalize(), cells[key]) for key in keys),
            *(_aligned(texts(heading, cells[name])) for name, heading in headings.items()),
        ]
    )


def _aligned(column: Cells) -> Cells:
    """Align a column of text as if it held numbers."""
    return column._replace(numeric=True)


def _add_verdict(folder: Path, manifest: Manifest, layout: Layout) -> None:
    """Word the verdict. The first response gave the samples and the settings."""
    first = manifest.responses[0]
    table = read_table(folder / "calibration.parquet")
    method = manifest.configuration["method"]
    manifest.calibration_verdict = write_verdict(
        table, method, first.family, first.usable_features, first.tau or 0
    )


def _summary(folder: Path, manifest: Manifest) -> Iterator[str]:
    return (paragraph("Calibration", sentence) for sentence in manifest.calibration_verdict or ())


SECTION = Section(_summary, _contents, _add_verdict)
