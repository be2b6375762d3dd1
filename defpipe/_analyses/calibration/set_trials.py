"""Signals and gene sets on one replicate's response."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from defpipe._analyses.calibration.scenarios import Draw
from defpipe._engine.signal_search import SignalSearch
from defpipe._inference.interface import Question
from defpipe._inference.p_values import benjamini_hochberg
from defpipe._inference.panel import Panel
from defpipe._inference.sets import fit_for_sets, test_set
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices


class SetChecks(NamedTuple):
    """What to measure beside the screen, and on how many of the replicates."""

    signals: bool = False
    members: Sequence[Indices] = ()
    fits: Sequence[Fits] = ()  # of each set's members, which serve every response
    replicates: int = 0


def measure_sets(
    panel: Panel, question: Question, nodewise: Fits, truth: Draw, checks: SetChecks, search: SignalSearch
) -> Iterator[tuple[str, float, float]]:
    """Find the signals and test the gene sets for one response, and yield (measure, effect size, value)."""
    fdr = question.settings.fdr
    if checks.signals:
        found = [signal.members for signal in search.find_signals(question, nodewise)]
        any_false = any(not np.isin(members, truth.active).any() for members in found)
        yield "false_signal_rate", np.nan, float(any_false)
        for j, size in zip(truth.planted, truth.sizes, strict=True):
            yield "signal_power", size, float(any(j in members for members in found))
    if checks.members:
        work = fit_for_sets(panel, question)
        sets = zip(checks.members, checks.fits, strict=True)
        p_values = np.array([test_set(panel, question, work, members, fits)[0] for members, fits in sets])
        passed = benjamini_hochberg(p_values, len(p_values)) <= fdr
        null = [not np.isin(members, truth.active).any() for members in checks.members]
        yield "set_false_discovery_rate", np.nan, passed[null].sum() / max(passed.sum(), 1)
