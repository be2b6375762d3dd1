"""Whole screens of related samples, with their relatedness ignored and modelled."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._analyses.calibration.trial import screen_draw
from defpipe._experiments import signals
from defpipe._experiments.direct import Row, ask, fit_all, panel_of
from defpipe._experiments.figures import GUIDE, by_method, grid
from defpipe._experiments.measures import LEVEL
from defpipe._inference.covariance import Covariance
from defpipe._inference.models import Gaussian, Model
from defpipe._inference.p_values import benjamini_hochberg, guarded_log_p
from defpipe._inference.panel import Panel
from defpipe._inference.variance import RestrictedLikelihood
from defpipe._inference.whitening import with_background, with_relatedness
from defpipe._solver.fits import Fits
from defpipe._solver.state import Floats
from defpipe._study.relatedness import Relatedness

IGNORED = "ignored"
MODELLED = "modelled"
WITH_BACKGROUND = "modelled, with background"
MEASURES = ["false_discovery_rate", "power", "coverage"]


class RelatedStudy:
    """A matrix of related samples, which keeps its panel and its nodewise fits for each τ."""

    def __init__(self, values: Floats, relatedness: Relatedness) -> None:
        spectrum = relatedness.spectrum(np.arange(len(values)))
        assert spectrum is not None
        self.panel = panel_of(values)
        self._spectrum = spectrum
        self._likelihood = RestrictedLikelihood(spectrum, self.panel.basis)
        self._fitted: dict[tuple[float, bool], tuple[Panel, Fits]] = {}

    def compare(
        self, rng: np.random.Generator, kind: type[Model], shared: Floats, methods: tuple[str, ...]
    ) -> Iterator[tuple[str, Row]]:
        """Screen a response with no true gene and one with three, by each method. Yield each truth and row.

        `shared` is what related samples have in common, in standard deviations of the noise.
        """
        n = self.panel.n
        for truth, count in (("no gene", 0), ("three genes", 3)):
            true, effects = signals.plant(self.panel, count, rng)
            eta = effects @ self.panel.design.columns[true] * np.sqrt(n) + shared
            model = kind.simulate(kind.noise_unit * eta, np.ones(n), rng, False)
            coefficients = effects * np.sqrt(n) / self.panel.scale[true] if kind is Gaussian else None
            for method in methods:
                scores = self._score(model, method, true.astype(np.int32), coefficients)
                yield truth, {"method": method, **scores}

    def _score(self, model: Model, method: str, true: np.ndarray, coefficients: Floats | None) -> Row:
        """Screen one response as a run would, and hold the discoveries and intervals against the truth."""
        tau = 0.0
        if method != IGNORED:
            model = model.as_linear(self.panel.basis)
            tau = self._likelihood.fit(model.y).tau
        panel, nodewise = self._panel_with(tau, method == WITH_BACKGROUND)
        question = replace(ask(panel, [], tails="guarded"), model=model)
        others = np.delete(np.arange(panel.p, dtype=np.int32), true)
        rows = screen_draw(panel, question, nodewise, true, others)
        found = benjamini_hochberg(np.exp(guarded_log_p(rows, LEVEL)[0])) <= LEVEL
        scores = {"false_discovery_rate": found[len(true) :].sum() / max(found.sum(), 1), "tau": tau}
        if len(true):
            scores["power"] = found[: len(true)].mean()
        if len(true) and coefficients is not None:
            planted = rows[: len(true)]
            scores["coverage"] = np.mean(
                (planted["ci_lower"] <= coefficients) & (coefficients <= planted["ci_upper"])
            )
        return scores

    def _panel_with(self, tau: float, background: bool) -> tuple[Panel, Fits]:
        """Whiten the panel and fit its features, unless that has been done."""
        if (tau, background) not in self._fitted:
            panel = with_relatedness(self.panel, Covariance(self._spectrum, tau)) if tau else self.panel
            panel = with_background(panel) if background else panel
            self._fitted[tau, background] = panel, fit_all(panel)
        return self._fitted[tau, background]


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table[MEASURES]


def plot(table: pd.DataFrame) -> Figure:
    """Plot the false discovery rate and the power, by setting and method."""
    figure, axes = grid(2, 2)
    figure.set_size_inches(12, 4)
    axes[0].axvline(LEVEL, **GUIDE)
    for ax, column in zip(axes, MEASURES, strict=False):
        for rows, style in by_method(table):
            means = rows.groupby("setting", sort=False)[column].mean()
            ax.plot(means, means.index, "o", **style)
        ax.set(xlabel=column.replace("_", " ").capitalize(), xlim=(0, 1))
    axes[1].legend(frameon=False)
    return figure
