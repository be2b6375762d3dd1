"""From a network's blocks of pairs to its edges."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from defpipe._engine.blocks import blocks
from defpipe._engine.runner import Runner
from defpipe._inference.interface import Question, critical_value
from defpipe._inference.p_values import agree_with_p, log_p_value
from defpipe._inference.pairs import (
    PAIR,
    Aside,
    Demoted,
    feature_scales,
    guard_pairs,
    joined,
    make_graph,
    pair_intervals,
    pair_scales,
)
from defpipe._inference.panel import Panel
from defpipe._inference.ranking import Runs, Stretch, ranked_parts, weak_discoveries
from defpipe._inference.rows import INTERVAL_FIELDS, blank_rows
from defpipe._notices.notice import Doubt, some
from defpipe._notices.results import FailedPairs, NetworkLeavesOut, PairsWithoutInterval
from defpipe._solver.fits import Fits
from defpipe._study.cohort import Cohort

CELLS = 4_000_000  # in one block's product of residuals
PairColumns = dict[str, np.ndarray]


def pair_blocks(p: int) -> list[range]:
    """Cut the features into runs; each feature is paired with every later feature."""
    size = max(1, min(256, CELLS // p))
    return [range(start, min(start + size, p)) for start in range(0, p - 1, size)]


def pair_work(panel: Panel, question: Question, nodewise: Fits, level: float) -> list:
    """Gather what `test_pairs` needs in order to keep the pairs with p ≤ level."""
    return [
        make_graph(panel, question, nodewise),
        question,
        critical_value(level) / np.sqrt(panel.m) * (1 - 1e-12),
    ]


def left_out(cohort: Cohort, names: list[str], nodewise: Fits) -> tuple[dict[str, str], list[Doubt]]:
    """Find the status of each feature that is in no pair, and doubt each kind."""
    status = cohort.triage.status.copy()
    usable = cohort.triage.usable
    status[usable[nodewise.sigma == 0]] = "collinear"
    status[usable[~nodewise.solved]] = "not_converged"
    doubts: list[Doubt] = [
        NetworkLeavesOut(kind, some(np.array(names)[status == kind])) for kind in sorted(set(status) - {"ok"})
    ]
    return {names[j]: status[j] for j in np.flatnonzero(status != "ok")}, doubts


class Edges:
    """The last step of a network: from its blocks' sorted runs of pairs to their columns."""

    def __init__(
        self, runner: Runner, panel: Panel, question: Question, nodewise: Fits, asides: Sequence[Aside]
    ) -> None:
        self._runner = runner
        self._panel = panel
        self._question = question
        self._nodewise = nodewise
        self._demoted = [aside.demoted for aside in asides]
        self._failed = sum(aside.failed for aside in asides)
        self._failed_intervals = 0
        self.scales = feature_scales(panel, question, nodewise)
        tested = int((nodewise.solved & (nodewise.sigma > 0)).sum())
        self.tests = tested * (tested - 1) // 2

    def discoveries(
        self,
        runs: Runs,
        fdr: float,
        on_part: Callable[[PairColumns], None] | None = None,
    ) -> PairColumns:
        """Describe the pairs with q ≤ fdr. `on_part` sees every pair of the runs, the weakest part first."""
        found = [self._columns(Stretch(np.empty(0, PAIR), np.empty(0), np.empty(0), np.empty(0, object)), 0)]
        for part in ranked_parts(runs, self._panel.m, self.tests, demoted=self._guard(runs, fdr)):
            count = int((part.q_value <= fdr).sum())
            columns = self._columns(part if on_part else Stretch(*(column[:count] for column in part)), count)
            if on_part:
                on_part(columns)
            found.insert(0, {name: column[:count].copy() for name, column in columns.items()})
        return {name: np.concatenate([columns[name] for columns in found]) for name in found[0]}

    def _guard(self, runs: Runs, fdr: float) -> Demoted:
        """Guard the weak discoveries' p-values, and join those that it raises to the blocks' own."""
        weak = weak_discoveries(runs, self._panel.m, self.tests, fdr, self._question.guard_below)
        items = [weak[block] for block in blocks(len(weak), self._runner)]
        return joined(
            self._demoted + self._runner.map(guard_pairs, [self._nodewise, self._question.penalty], items)
        )

    def _columns(self, part: Stretch, discoveries: int) -> PairColumns:
        """Describe a part of the ranking, with intervals for its first `discoveries` pairs."""
        pairs = part.pairs
        bounds = {name: np.full(len(pairs), np.nan) for name in INTERVAL_FIELDS}
        if self._question.settings.intervals and discoveries:
            items = [pairs[:discoveries][block] for block in blocks(discoveries, self._runner)]
            shared = [self._nodewise, self._question, self.scales]
            rows = np.concatenate([blank_rows(0), *self._runner.map(pair_intervals, shared, items)])
            self._failed_intervals += int((rows["status"] != "ok").sum())
            for name, column in bounds.items():
                column[:discoveries] = rows[name]
        settings = self._question.settings
        statistics = np.sqrt(self._panel.m) * pairs["correlation"]
        normal = log_p_value(statistics)
        bounds["statistic"] = statistics
        if settings.background:
            agree_with_p(bounds, part.log_p, normal, 1 - settings.confidence_level)
        columns = {
            "feature_a": pairs["a"],
            "feature_b": pairs["b"],
            "partial_correlation": pairs["correlation"] * pair_scales(self.scales, pairs),
            "p_value": np.exp(part.log_p),
            "neg_log10_p": np.abs(part.log_p) / np.log(10),
            "q_value": part.q_value,
            "p_normal": np.exp(normal),
            "note": part.note,
        }
        return columns | bounds

    def doubts(self) -> Iterator[Doubt]:
        if self._failed:
            yield FailedPairs(self._failed)
        if self._failed_intervals:
            yield PairsWithoutInterval(self._failed_intervals)
