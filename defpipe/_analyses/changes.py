"""Which discoveries two sets of results disagree on."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from defpipe._analyses.catalogue import present
from defpipe._analyses.declaration import Declaration
from defpipe._analyses.interface import analysis_of
from defpipe._analyses.lookups import are_findings, read_symbols
from defpipe._errors import InputError
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_parts

TEST_KEYS = ["kind", "response", "feature", "partner"]


def changed_discoveries(
    before_folder: Path, before: Manifest, now_folder: Path, now: Manifest
) -> pd.DataFrame:
    """List the discoveries that were gained and lost. Each set counts at its own false discovery rate."""
    sides = ((before_folder, now_folder, before), (now_folder, before_folder, now))
    passing = [
        part[part["q"] <= manifest.configuration["fdr"]]
        for *folders, manifest in sides
        for part in _tests(*folders)
    ]
    found = _stacked(passing)[TEST_KEYS].drop_duplicates()
    old, new = (
        _stacked([part[part["feature"].isin(found["feature"])].merge(found) for part in _tests(*folders)])
        for *folders, _ in sides
    )
    both = old.merge(new, "outer", TEST_KEYS, suffixes=("_before", "_now"))
    was = _are_claimed(both, "q_before", before)
    is_now = _are_claimed(both, "q_now", now)
    table = both.assign(change=is_now.map({True: "gained", False: "lost"}))
    table = table[was != is_now].sort_values(["change", "kind", "response", "q_now", "q_before"])
    symbols = read_symbols(before_folder) | read_symbols(now_folder) if len(table) else {}
    return table.assign(symbol=[symbols.get(name, "") for name in table["feature"]])


def _are_claimed(tests: pd.DataFrame, column: str, manifest: Manifest) -> pd.Series:
    """Mark the tests that a set of results calls discoveries. A baseline calls none."""
    claims_no_edge = bool(manifest.network and manifest.network.baseline)
    return are_findings(tests, column, manifest) & ~((tests["kind"] == "edge") & claims_no_edge)


def with_findings(folder: Path) -> list[Declaration]:
    """List the analyses in a set of results that make discoveries."""
    return [declared for declared in present(folder) if analysis_of(declared).makes_discoveries]


def _tests(folder: Path, other: Path) -> Iterator[pd.DataFrame]:
    """Yield one set's tests with their q-values, a part at a time, from the tables that `other` has too."""
    shared = [declared for declared in with_findings(folder) if declared in with_findings(other)]
    if not shared:
        lacking = other if with_findings(folder) else folder
        raise InputError(f"{lacking} holds no result table. Name a run's output folder.")
    for declared in shared:
        analysis = analysis_of(declared)
        for part in read_parts(folder / declared.files[0], analysis.compared_columns):
            tests = analysis.findings(part, other / declared.files[0])[[*TEST_KEYS, "q_value"]]
            yield tests.astype(dict.fromkeys(TEST_KEYS, object)).rename(columns={"q_value": "q"})


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1])
