"""`network`."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from defpipe._api.arguments import check_threads, warn_caller
from defpipe._api.blas import one_blas_thread
from defpipe._api.columns import NETWORK
from defpipe._api.engine import blocks, fit_features
from defpipe._api.pairs import pair_blocks, weakest_candidate
from defpipe._api.runner import Runner, open_runner
from defpipe._config.methods import MethodOptions
from defpipe._config.validation import validate
from defpipe._errors import listing
from defpipe._inference.interface import INTERVAL_FIELDS, Question, blank_rows
from defpipe._inference.p_values import log_p_value
from defpipe._inference.pairs import (
    PAIR,
    Aside,
    Demoted,
    guard_pairs,
    joined,
    make_graph,
    pair_intervals,
    test_pairs,
)
from defpipe._inference.panel import Panel
from defpipe._inference.ranking import Part, Runs, ranked_parts, weak_discoveries
from defpipe._solver.fits import Fits
from defpipe._study.analysis import plan_analysis
from defpipe._study.frames import from_frames
from defpipe._study.records import Group


def network(
    matrix: Any,
    fdr: float = 0.05,
    intervals: bool = True,
    *,
    covariates: Any = None,
    penalty: str | float = "quantile",
    confidence_level: float = 0.95,
    threads: int = 1,
    client: Any = None,
    tails: str = "guarded",
) -> pd.DataFrame:
    """Test every pair of features for dependence given all the other features.

    Parameters
    ----------
    fdr : float
        Keep the pairs whose Benjamini–Hochberg q-value, over all pairs, is at most this. 1 keeps every pair.
    intervals : bool
        Estimate, with an interval, the coefficient of `feature_b` in the model for `feature_a`.

    The other arguments are those of `screen`.

    Returns
    -------
    DataFrame
        The columns of network.parquet, strongest pair first. Features that were set aside are named in a
        warning, and `attrs["set_aside"]` maps each to its status.
    """
    settings = {"fdr": fdr, "intervals": intervals, "penalty": penalty, "confidence_level": confidence_level}
    options = validate(MethodOptions, {**settings, "tails": tails})
    with one_blas_thread():
        data, warnings = from_frames(matrix, None, covariates)
        analysis = plan_analysis(data, options)
        question, panel = analysis.add_network().question, analysis.panel(0)
        with open_runner(panel, check_threads(threads), client) as runner:
            nodewise = fit_features(runner, question.penalty, analysis.columns(0))
            shared = [make_graph(panel, nodewise), question, weakest_candidate(panel, options.fdr)]
            runs, asides = zip(*runner.map(test_pairs, shared, pair_blocks(panel.p)), strict=True)
            edges = Edges(runner, panel, question, nodewise, asides)
            table = edges.discoveries([run.view for run in runs], options.fdr)
    aside = edges.set_aside(analysis.groups[0], data.names)
    table.attrs["set_aside"] = aside
    warn_caller([*warnings, *analysis.warnings, *edges.warnings(aside)])
    return table


class Edges:
    """The last step of a network: from its blocks' sorted runs of pairs to tables."""

    def __init__(
        self, runner: Runner, panel: Panel, question: Question, nodewise: Fits, asides: Sequence[Aside]
    ) -> None:
        failed, self._demoted = sum(aside.failed for aside in asides), [aside.demoted for aside in asides]
        self._runner, self._panel, self._question, self._nodewise = runner, panel, question, nodewise
        tested = int((nodewise.solved & (nodewise.sigma > 0)).sum())
        self.tests = tested * (tested - 1) // 2 - failed
        self._failed, self._failed_intervals = failed, 0

    def discoveries(
        self,
        runs: Runs,
        fdr: float,
        on_part: Callable[[pd.DataFrame], None] | None = None,
    ) -> pd.DataFrame:
        """The pairs with q ≤ fdr. `on_part` sees every pair of the runs, in parts, the weakest part first."""
        found = [self._table(Part(np.empty(0, PAIR), np.empty(0), np.empty(0), np.empty(0, object)), 0)]
        for part in ranked_parts(runs, self._panel.m, self.tests, demoted=self._guard(runs, fdr)):
            count = int((part.q_value <= fdr).sum())
            table = self._table(part if on_part else Part(*(column[:count] for column in part)), count)
            if on_part:
                on_part(table)
            found.insert(0, table.iloc[:count].copy())
        return pd.concat(found, ignore_index=True).astype({"feature_a": str, "feature_b": str})

    def _guard(self, runs: Runs, fdr: float) -> Demoted:
        weak = weak_discoveries(runs, self._panel.m, self.tests, fdr, self._question.guard_below)
        items = [weak[block] for block in blocks(len(weak), self._runner)]
        return joined(
            self._demoted + self._runner.map(guard_pairs, [self._nodewise, self._question.penalty], items)
        )

    def _table(self, part: Part, discoveries: int) -> pd.DataFrame:
        pairs, names = part.pairs, self._panel.names
        bounds = {name: np.full(len(pairs), np.nan) for name in INTERVAL_FIELDS}
        if self._question.intervals and discoveries:
            items = [pairs[:discoveries][block] for block in blocks(discoveries, self._runner)]
            shared = [self._nodewise, self._question]
            rows = np.concatenate([blank_rows(0), *self._runner.map(pair_intervals, shared, items)])
            self._failed_intervals += int((rows["status"] != "ok").sum())
            for name, column in bounds.items():
                column[:discoveries] = rows[name]
        columns = {
            "feature_a": pd.Categorical.from_codes(pairs["a"], names),
            "feature_b": pd.Categorical.from_codes(pairs["b"], names),
            "partial_correlation": pairs["correlation"],
            "statistic": np.sqrt(self._panel.m) * pairs["correlation"],
            "p_value": np.exp(part.log_p),
            "neg_log10_p": np.abs(part.log_p) / np.log(10),
            "q_value": part.q_value,
            "p_normal": np.exp(log_p_value(np.sqrt(self._panel.m) * pairs["correlation"])),
            "note": pd.Series(part.note, dtype=object),
        }
        return pd.DataFrame(columns | bounds)[list(NETWORK)]

    def set_aside(self, group: Group, names: list[str]) -> dict[str, str]:
        status, usable = group.triage.status.copy(), group.triage.usable
        status[usable[self._nodewise.sigma == 0]] = "collinear"
        status[usable[~self._nodewise.solved]] = "not_converged"
        return {names[j]: status[j] for j in np.flatnonzero(status != "ok")}

    def warnings(self, set_aside: dict[str, str]) -> Iterator[str]:
        for status in sorted(set(set_aside.values())):
            names = (name for name, own in set_aside.items() if own == status)
            yield f"The network leaves out features with status {status}: {listing(names)}."
        if self._failed:
            yield f"{self._failed:,} pairs were not tested: a fit failed its check. Try a larger penalty."
        if self._failed_intervals:
            yield f"{self._failed_intervals:,} pairs have no interval: a fit was exact, or failed its check."
