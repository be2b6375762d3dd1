"""The check of each signal against the background: does it stand once broad patterns are discounted?"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from defpipe._engine.costs import nodewise_seconds, whitening_seconds
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.sets import as_rows, fit_for_sets, test_leads
from defpipe._inference.signals import Signal
from defpipe._inference.whitening import with_background

LABEL = "Background check"  # in the account of the run
LARGEST_SHARE = 0.25  # of a run's time, that the check may add
START_SECONDS = 8  # that any run takes, to read its study and draw its report


def check_seconds(n: int, p: int) -> float:
    return whitening_seconds(n, p, n * min(n, p))


def is_affordable(n: int, p: int, tests: int, penalty: float) -> bool:
    """Whether the check adds little to a run that tests this many of the p features."""
    return check_seconds(n, p) <= LARGEST_SHARE * (START_SECONDS + tests * nodewise_seconds(n, p, penalty))


class BackgroundCheck:
    """Tests signals again on a panel that is whitened for its background, once some response has one."""

    def __init__(self, panel: Panel, tests: int) -> None:
        self._panel = panel
        self._tests = tests

    def p_values(self, question: Question, signals: list[Signal]) -> list[float]:
        """Return the adjusted p of each signal's lead, given the features outside that signal."""
        if self._panel.background or not signals:
            return [signal.p_adjusted for signal in signals]
        question = replace(question, model=question.model.as_linear(self._panel.basis))
        work = fit_for_sets(self._whitened, question)
        sets = as_rows([signal.members for signal in signals])
        log_p = test_leads(self._whitened, question, work, sets, below=1 / self._tests)
        return np.minimum(self._tests * np.exp(log_p), 1).tolist()

    @cached_property
    def _whitened(self) -> Panel:
        return with_background(self._panel)
