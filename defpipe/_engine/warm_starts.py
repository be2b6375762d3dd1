"""Nodewise fits for cohorts that differ in a few samples, as responses with their own gaps do."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from defpipe._engine.blocks import fit_features
from defpipe._engine.runner import Runner, ThreadRunner
from defpipe._inference.correction import CONTROLS, Discount, choose_controls, make_controls
from defpipe._inference.panel import Panel
from defpipe._inference.whitening import with_background, with_compact
from defpipe._solver.batch import compile_kernels
from defpipe._solver.fits import Fits, concatenate, empty_fits
from defpipe._solver.state import Indices


class _Fitted(NamedTuple):
    samples: int
    names: np.ndarray  # of its panel's columns
    columns: Indices  # that were fitted
    fits: Fits


class NodewiseFitter:
    """Fits one cohort after another, each from the fits of the largest so far. The results are exact."""

    def __init__(self) -> None:
        self._largest: _Fitted | None = None

    def fit(self, runner: Runner, panel: Panel, penalty: float, columns: Indices) -> Fits:
        """Fit each of the panel's `columns` on all the others. Its controls have their fits already."""
        controls = panel.controls
        if controls is None or controls.penalty != penalty:
            return self._fit_anew(runner, panel, penalty, columns)
        is_new = ~np.isin(columns, controls.features)
        fits = concatenate([controls.fits, self._fit_anew(runner, panel, penalty, columns[is_new])])
        rows = np.searchsorted(controls.features, columns)
        rows[is_new] = len(controls.features) + np.arange(is_new.sum())
        return fits.take(rows)

    def with_controls(
        self, panel: Panel, discount: Discount, threads: int = 1, most: int = CONTROLS
    ) -> Panel:
        """Give a panel its controls, if it is to have any, and fit them on local threads."""
        if not discount.has_controls:
            return panel
        features = choose_controls(panel, most)
        fits = empty_fits(len(features))
        if discount.penalty is not None:
            compile_kernels()
            fits = self._fit_anew(ThreadRunner(panel, threads), panel, discount.penalty, features)
        return replace(panel, controls=make_controls(panel, features, discount.penalty, fits))

    def _fit_anew(self, runner: Runner, panel: Panel, penalty: float, columns: Indices) -> Fits:
        fits = fit_features(runner, penalty, columns, self._start_for(panel, columns))
        if len(columns) and (self._largest is None or panel.n > self._largest.samples):
            self._largest = _Fitted(panel.n, panel.names, columns, fits)
        return fits

    def _start_for(self, panel: Panel, columns: Indices) -> Fits | None:
        """Translate the largest cohort's fits to this panel's columns. A feature it lacks starts at 0."""
        earlier = self._largest
        if earlier is None:
            return None
        column_of = {name: column for column, name in enumerate(panel.names.tolist())}
        # The last entry serves the padding, −1.
        moved = np.array([*(column_of.get(name, -1) for name in earlier.names.tolist()), -1], np.int32)
        row_of = np.full(panel.p + 1, -1)
        row_of[moved[earlier.columns]] = np.arange(len(earlier.columns))
        rows = row_of[columns]
        start = earlier.fits.take(rows)
        support = np.where(rows[:, None] >= 0, moved[start.support], np.int32(-1))
        return start._replace(support=support, coef=start.coef * (support >= 0))


def discounted(plain: Panel, discount: Discount, most_controls: int = CONTROLS) -> Panel:
    """Do to a panel that is not whitened for its background all that a run would."""
    panel = with_compact(with_background(plain) if discount.whitens else replace(plain, controls=None))
    return NodewiseFitter().with_controls(panel, discount, most=most_controls)
