"""Screen many responses on one matrix, each as a run with the same settings would."""

from functools import cached_property
from typing import Any

import numpy as np

from defpipe._config.methods import MethodOptions
from defpipe._engine.procedures import test_features
from defpipe._engine.runner import ThreadRunner
from defpipe._engine.signal_search import SignalSearch
from defpipe._engine.warm_starts import NodewiseFitter, discounted
from defpipe._inference.correction import Discount
from defpipe._inference.interface import Question
from defpipe._inference.models import Model
from defpipe._inference.p_values import benjamini_hochberg, guarded_log_p
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import resolve_penalty
from defpipe._inference.registry import METHODS
from defpipe._inference.rows import INTERVAL_FIELDS, Rows
from defpipe._inference.signals import Signal
from defpipe._solver.fits import Fits, empty_fits
from defpipe._solver.state import Floats
from experiments.direct import Row, answer
from experiments.measures import LEVEL, score_sets


class Screener:
    """Holds what the responses on a matrix share: its treated panel, and its nodewise fits."""

    def __init__(self, plain: Panel, is_weighted: bool = False, **settings: Any) -> None:
        """Treat the `plain` panel as these settings, and otherwise the defaults, would have it."""
        self.plain = plain
        self._options = MethodOptions.model_validate(settings)
        self._penalty = resolve_penalty(self._options.penalty, plain.m, plain.p - 1)
        self.panel = discounted(plain, Discount.of(self._options, plain.p, self._penalty, is_weighted))
        self._runner = ThreadRunner(self.panel)
        self._features = np.arange(plain.p, dtype=np.int32)
        self._search = SignalSearch(self._runner, self.panel, self._penalty, plain.p)

    @cached_property
    def nodewise(self) -> Fits:
        if not METHODS[self._options.method].needs_nodewise:
            return empty_fits(self.panel.p)
        return NodewiseFitter().fit(self._runner, self.panel, self._penalty, self._features)

    def question(self, model: Model) -> Question:
        """Put a response under the test that the settings give it."""
        question = Question(model, self._penalty, self._options)
        return question.about(model, lambda: self.plain.basis, self.panel.background is not None)

    def rows(self, model: Model) -> Rows:
        """Test every feature, without intervals."""
        question = self.question(model).changed(intervals=False)
        return test_features(self._runner, self.panel, question, self._features, self.nodewise, LEVEL).rows

    def signals(self, model: Model) -> list[Signal]:
        return self._search.find_signals(self.question(model), self.nodewise)

    def estimates(self, model: Model, features: np.ndarray) -> list[Row]:
        """Test some features, with their intervals."""
        return answer(self.panel, self.question(model), features.tolist())

    def score_screen(self, model: Model, true: np.ndarray) -> Row:
        """Screen a response, and hold its p-values and discoveries against the `true` features."""
        p_values = np.exp(guarded_log_p(self.rows(model), LEVEL)[0])
        found = benjamini_hochberg(p_values, len(p_values)) <= LEVEL
        return {
            "nulls_rejected": np.mean(np.delete(p_values, true) <= LEVEL),
            "false_discovery_rate": np.delete(found, true).sum() / max(found.sum(), 1),
            "power": found[true].mean() if len(true) else np.nan,
        }

    def score_signals(self, model: Model, true: np.ndarray) -> Row:
        """Find a response's signals, and hold them against the `true` features."""
        return score_sets([signal.members for signal in self.signals(model)], true)

    def score_intervals(self, model: Model, true: np.ndarray, effects: Floats) -> Row:
        """Measure how many of some `effects`, each for one standard deviation, lie in their interval."""
        rows = self.estimates(model, true)
        truth = effects * np.sqrt(self.plain.n) / self.plain.scale[true]
        estimate, lower, upper = np.array([[row[key] for row in rows] for key in INTERVAL_FIELDS])
        return {
            "coverage": np.mean((lower <= truth) & (truth <= upper)),
            "shrinkage": np.mean(estimate / truth),
        }


def both_tests(plain: Panel) -> dict[str, Screener]:
    """Prepare a matrix for the paper's test, with the guard on its tail, and for the default."""
    return {"paper": Screener(plain, background=False), "default": Screener(plain)}
