"""Signals and gene sets on one replicate's response."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from defpipe._analyses.calibration.scenarios import Draw
from defpipe._inference.interface import Question
from defpipe._inference.p_values import benjamini_hochberg
from defpipe._inference.panel import Panel
from defpipe._inference.sets import fit_for_sets, test_set
from defpipe._inference.signals import follow_chains, promising, select_signals
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices


class SetChecks(NamedTuple):
    """What to measure beside the screen, and on how many of the replicates."""

    signals: bool = False
    members: Sequence[Indices] = ()
    fits: Sequence[Fits] = ()  # of each set's members, which serve every response
    replicates: int = 0


def measure_sets(
    panel: Panel, question: Question, nodewise: Fits, truth: Draw, checks: SetChecks
) -> Iterator[tuple[str, float, float]]:
    work, fdr = fit_for_sets(panel, question), question.settings.fdr
    if checks.signals:
        leads = promising(panel, work, np.arange(panel.p, dtype=np.int32), nodewise, panel.p)
        chains = [
            own
            for at in range(0, len(leads), 256)
            for own in follow_chains(panel, question, work, panel.p, leads[at : at + 256])
        ]
        found = [signal.members for signal in select_signals(chains, panel.names.tolist(), panel.p, fdr)]
        yield "false_signal_rate", np.nan, float(any(not np.isin(own, truth.active).any() for own in found))
        for j, size in zip(truth.planted, truth.sizes, strict=True):
            yield "signal_power", size, float(any(j in own for own in found))
    if checks.members:
        p_values = np.array(
            [
                test_set(panel, question, work, *own)[0]
                for own in zip(checks.members, checks.fits, strict=True)
            ]
        )
        passed, null = (
            benjamini_hochberg(p_values) <= fdr,
            [not np.isin(own, truth.active).any() for own in checks.members],
        )
        yield "set_false_discovery_rate", np.nan, passed[null].sum() / max(passed.sum(), 1)
