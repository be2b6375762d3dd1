"""Whole screens of related samples, with their relatedness left undeclared and modelled."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._inference.covariance import Covariance
from defpipe._inference.models import Gaussian, Model
from defpipe._inference.variance import RestrictedLikelihood
from defpipe._inference.whitening import with_relatedness
from defpipe._solver.state import Floats
from defpipe._study.relatedness import Relatedness
from experiments import signals
from experiments.direct import Row, panel_of
from experiments.figures import means_by_setting
from experiments.screeners import Screener, both_tests

MEASURES = ["false_discovery_rate", "false", "power", "coverage"]


class RelatedStudy:
    """A matrix of related samples, which keeps its panel and its nodewise fits for each τ."""

    def __init__(self, values: Floats, relatedness: Relatedness) -> None:
        spectrum = relatedness.spectrum(np.arange(len(values)))
        assert spectrum is not None
        self._plain = panel_of(values)
        self._spectrum = spectrum
        self._likelihood = RestrictedLikelihood(spectrum, self._plain.basis)
        self._undeclared = both_tests(self._plain)
        self._declared = {0.0: self._undeclared["default"]}

    def compare(
        self, rng: np.random.Generator, kind: type[Model], shared: Floats
    ) -> Iterator[tuple[str, Row]]:
        """Screen a response with no true gene and one with three, by each method. Yield each truth and row.

        `shared` is what related samples have in common, in standard deviations of the noise. Every method
        takes the linear test.
        """
        plain = self._plain
        for truth, count in (("no gene", 0), ("three genes", 3)):
            true, effects = signals.plant(plain, count, rng)
            eta = effects @ signals.standardised(plain, true) + shared
            model = kind.simulate(kind.noise_unit * eta, np.ones(plain.n), rng, False)
            model = model.as_linear(lambda: plain.basis)
            screeners = self._undeclared | {"declared": self._screener_for(self._likelihood.fit(model.y).tau)}
            for method, screener in screeners.items():
                row = screener.score_screen(model, true) | screener.score_signals(model, true)
                if count and kind is Gaussian:
                    in_own_scale = effects * screener.plain.scale[true] / plain.scale[true]
                    row |= screener.score_intervals(model, true, in_own_scale)
                yield truth, {"method": method, **row}

    def _screener_for(self, tau: float) -> Screener:
        """Whiten the panel for its relatedness and fit its features, unless that has been done."""
        if tau not in self._declared:
            self._declared[tau] = Screener(with_relatedness(self._plain, Covariance(self._spectrum, tau)))
        return self._declared[tau]


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table[MEASURES]


def plot(table: pd.DataFrame) -> Figure:
    return means_by_setting(table, {"false_discovery_rate": "False discovery rate", "power": "Power"})
