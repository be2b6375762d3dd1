"""An earlier study's findings, read from its output folder or from one of its tables."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses.lookups import member_signs, read_symbols, symbols_of
from defpipe._analyses.replication.orientation import coding_of
from defpipe._analyses.replication.steps import EarlierFinding
from defpipe._errors import InputError, listing
from defpipe._inference.panel import MODIFYING
from defpipe._inference.registry import MODELS
from defpipe._notices.results import Coding
from defpipe._results.files import digest
from defpipe._results.manifest import Manifest
from defpipe._results.parquet import read_parts, read_table
from defpipe._results.privacy import read_with_private
from defpipe._study.roster import Roster, id_digests

_SIGNAL_COLUMNS = ["response", "features", "statistic", "correlations", "p_adjusted"]
_HAS_MODIFIER = (
    "was run with a `modifier`, and such findings cannot be replicated by name. Run the new study with that "
    "`modifier`, and name the genes in `features`."
)
_SCREEN_COLUMNS = ["response", "feature", "statistic", "q_value"]


class EarlierStudy(NamedTuple):
    source: str  # for messages
    findings: list[EarlierFinding]
    codings: dict[str, Coding | None]  # of each of its responses; None where a table does not say
    roster: Roster | None  # None if it came without its private files, or its `attrs`
    sample_sets: frozenset[str] = frozenset()  # the digest of each response's ids
    matrix_digest: str | None = None
    name: str | None = None  # as its report has it


def read_folder(folder: Path) -> EarlierStudy:
    """Read the findings of the run whose output folder this is, whichever release wrote it."""
    manifest = read_with_private(folder)
    fdr = manifest.configuration["fdr"]
    if baseline := next(filter(None, (each.baseline for each in manifest.responses)), None):
        raise InputError(
            f"{folder} was run with `{baseline}`, a baseline that names no finding, so there is nothing to "
            "replicate. Run the earlier study again with the default test."
        )
    if manifest.configuration.get("modifier"):
        raise InputError(f"{folder} {_HAS_MODIFIER}")
    copies = {each.name: each.copies for each in manifest.responses}
    has_signals = "signals.parquet" in manifest.files
    signals = read_table(_unchanged(folder, "signals.parquet", manifest)) if has_signals else None
    parts = read_parts(_unchanged(folder, "results.parquet", manifest), _SCREEN_COLUMNS)
    discoveries = [row for part in parts for row in part[part["q_value"] <= fdr].itertuples()]
    return _with_findings(
        EarlierStudy(
            source=str(folder),
            findings=[*_findings(signals, discoveries, read_symbols(folder), copies)],
            codings={
                each.name: coding_of(MODELS[each.family].is_time, each.case, each.reference)
                for each in manifest.responses
            },
            roster=Roster(id_digests(manifest.sample_ids), manifest.value_digests)
            if manifest.has_ids
            else None,
            sample_sets=frozenset(each.samples_digest for each in manifest.responses),
            matrix_digest=manifest.inputs["matrix"].sha256 if "matrix" in manifest.inputs else None,
            name=manifest.title,
        )
    )


def read_frame(table: pd.DataFrame, fdr: float) -> EarlierStudy:
    """Read the findings in a table from `signals`, or the discoveries at `fdr` in one from `screen`."""
    if "term" in table and (table["term"] == MODIFYING).any():
        raise InputError(f"`findings` {_HAS_MODIFIER}")
    if set(_SIGNAL_COLUMNS) <= set(table):
        findings = _findings(table, [], {}, {})
    elif set(_SCREEN_COLUMNS) <= set(table):
        symbols = symbols_of(table) if "symbol" in table else {}
        findings = _findings(None, table[table["q_value"] <= fdr].itertuples(), symbols, {})
    else:
        raise InputError(
            f"`findings` has the columns {listing(map(str, table.columns))}, so it is no table from "
            "`signals` or `screen`. Give one of those, or an output folder."
        )
    codings = {name: _coding_in(table, name) for name in table["response"].unique()}
    roster = Roster.from_text(table.attrs["roster"]) if "roster" in table.attrs else None
    return _with_findings(EarlierStudy("`findings`", [*findings], codings, roster))


def _coding_in(table: pd.DataFrame, response: str) -> Coding | None:
    """Read a response's coding from a table's `attrs`, which saving the table may have lost."""
    if "reference" not in table.attrs:
        return None
    case = table.attrs["case"].get(response)
    reference = table.attrs["reference"].get(response)
    return coding_of(case is not None and reference is None, case, reference)


def _findings(
    signals: pd.DataFrame | None,
    discoveries: Iterable[Any],
    symbols: dict[str, str],
    copies: dict[str, dict[str, dict[str, int]]],
) -> Iterator[EarlierFinding]:
    """Yield the signals, and then the discoveries that are in none of them, each kind's strongest first.

    `copies` are those of each response's discoveries. They may differ from their twin in the next study.
    """
    in_signals = set()
    for row in () if signals is None else signals.sort_values("p_adjusted", kind="stable").itertuples():
        names = tuple(row.features)
        signs = tuple(map(float, member_signs(row).values()))
        in_signals |= {(row.response, name) for name in names}
        yield EarlierFinding(
            row.response, "signal", names, (*map(symbols.get, names),), signs, row.p_adjusted
        )
    for row in sorted(discoveries, key=lambda row: (row.q_value, row.feature)):
        if (row.response, row.feature) not in in_signals:
            alike = {row.feature: 1} | copies.get(row.response, {}).get(row.feature, {})
            signs = tuple(float(np.sign(row.statistic) * sign) for sign in alike.values())
            yield EarlierFinding(
                row.response, "discovery", (*alike,), (*map(symbols.get, alike),), signs, row.q_value
            )


def _unchanged(folder: Path, name: str, manifest: Manifest) -> Path:
    """Return the path of a table, once it is known to be the one that the manifest describes."""
    path = folder / name
    if not path.is_file() or digest(path) != manifest.files.get(name):
        raise InputError(
            f"{path} is missing, or has changed since it was written. Run the earlier study again to "
            "restore it."
        )
    return path


def _with_findings(study: EarlierStudy) -> EarlierStudy:
    """Return the study, and refuse it if it found nothing."""
    if not study.findings:
        raise InputError(
            f"{study.source} has no signal and no discovery, so there is nothing to replicate. To test genes "
            "of your own choice, use `features` or `gene_sets`."
        )
    return study
