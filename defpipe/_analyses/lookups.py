"""What is looked up in a set of results: its signals, findings, strongest responses and symbols."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from defpipe._results.manifest import Manifest, ResponseSummary
from defpipe._results.parquet import read_parts, read_table, reading_responses


def by_term_id(results: pd.DataFrame) -> pd.DataFrame:
    """Name each row of results.parquet as the other tables do, in which a modifying term has its own id."""
    if "term_id" not in results or results["term_id"].isna().all():  # format 1 lacks it
        return results
    return results.assign(feature=results["term_id"].where(results["term_id"].notna(), results["feature"]))


@contextmanager
def reading_results(folder: Path) -> Iterator[Callable[[str], pd.DataFrame]]:
    """Yield a function that reads one response's rows of results.parquet, named `by_term_id`."""
    with reading_responses(folder / "results.parquet") as rows_of:
        yield lambda response: by_term_id(rows_of(response))


def read_signals(folder: Path) -> pd.DataFrame | None:
    """Read the signals, or return None if the run did not look for any."""
    path = folder / "signals.parquet"
    return read_table(path) if path.exists() else None


def signals_by_response(folder: Path) -> dict[str, pd.DataFrame] | None:
    """Read the signals of each response that has any, the strongest first. None if none were looked for."""
    if (signals := read_signals(folder)) is None:
        return None
    return dict(list(signals.sort_values("p_adjusted", kind="stable").groupby("response")))


def strongest_first(folder: Path, manifest: Manifest) -> list[ResponseSummary]:
    """Sort the responses: those with a finding by its adjusted p or its q, and the rest by the overall p."""
    table = read_signals(folder)
    signals = {} if table is None else table.groupby("response")["p_adjusted"].min()
    parts = read_parts(folder / "responses.parquet", ["response", "p_overall"]) if manifest.overall else ()
    overall = {name: p_value for part in parts for name, p_value in part.dropna().to_numpy()}

    def weakness(summary: ResponseSummary) -> tuple[float, float]:
        best = min([signals.get(summary.name, 2), *(hit.q_value for hit in summary.top_hits)])
        return 0 if best <= manifest.configuration["fdr"] else overall.get(summary.name, 1), best

    return sorted(manifest.responses, key=weakness)


def read_symbols(folder: Path) -> dict[str, str]:
    """Read each feature's symbol. Every response has the same features, so the first one's rows will do."""
    symbols: dict[str, str] = {}
    path = folder / "results.parquet"
    first = None
    for part in read_parts(path, ["response", "feature", "term_id", "symbol"]) if path.exists() else ():
        symbols |= symbols_of(by_term_id(part))
        first = first or next(iter(part["response"]), None)
        if (part["response"] != first).any():
            break
    return symbols


def symbols_of(results: pd.DataFrame) -> dict[str, str]:
    """Map the id of each feature that has a symbol to that symbol."""
    named = results[["feature", "symbol"]].dropna().drop_duplicates()
    return dict(zip(named["feature"], named["symbol"], strict=True))


def are_findings(rows: pd.DataFrame, column: str, manifest: Manifest) -> pd.Series:
    """Mark the rows that pass by this column, unless their response took a baseline."""
    baselines = [each.name for each in manifest.responses if each.baseline]
    return (rows[column] <= manifest.configuration["fdr"]) & ~rows["response"].isin(baselines)


def member_signs(signal: Any) -> dict[str, float]:
    """Find each member's direction in a row of signals.parquet: the lead's, turned where they are opposed."""
    return dict(
        zip(signal.features, np.sign(signal.statistic * np.asarray(signal.correlations)), strict=True)
    )


def read_replicated(folder: Path) -> pd.DataFrame:
    """Read the earlier findings that were tested here, the strongest first. Without any, it has no row."""
    path = folder / "replication.parquet"
    if not path.exists():
        return pd.DataFrame(columns=["response", "lead", "tested", "p_holm"])
    return read_table(path).query("status == 'ok'").sort_values("p_value", kind="stable")
