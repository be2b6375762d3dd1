"""`calibrate`: the chosen test in every scenario, then other settings where it fails."""

from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses.calibration.columns import CHOSEN
from defpipe._analyses.calibration.remedies import remedies
from defpipe._analyses.calibration.scenarios import Scenario, plan_scenarios
from defpipe._analyses.calibration.set_trials import SetChecks
from defpipe._analyses.calibration.summary import failures, summarise
from defpipe._analyses.calibration.trial import fits_each_feature, question_for, run_trials
from defpipe._analyses.calibration.verdict import mends, write_verdict
from defpipe._engine.blocks import fit_features
from defpipe._engine.runner import Runner
from defpipe._errors import InputError
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.registry import METHODS
from defpipe._inference.sets import fit_members
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices

TRIALS = 10  # in one task


class Findings(NamedTuple):
    table: pd.DataFrame  # with the columns of `CALIBRATION`
    verdict: list[str]  # the overall sentence first


def whole_screens(replicates: int) -> int:
    """Return how many of the replicates to use for work that needs many new fits each time."""
    return min(replicates, max(50, replicates // 4))


def calibrate(
    runner: Runner,
    panel: Panel,
    question: Question,
    nodewise: Fits,
    replicates: int,
    seed: int = 0,
    signals: bool = False,
    sets: Sequence[Indices] = (),
) -> Findings:
    """Measure the chosen test's error rates in every scenario, and try other settings where it fails.

    `question` gives the settings, and the response to shuffle. `nodewise` holds a fit for each feature.
    """
    if replicates < 2:
        raise InputError(f"`replicates` is {replicates}, but a Monte Carlo error needs at least 2. Try 200.")

    @cache
    def fits_at(penalty: float) -> Fits:
        """Return every feature's nodewise fit at a penalty, reusing those given where they apply."""
        if penalty == question.penalty and METHODS[question.settings.method].needs_nodewise:
            return nodewise
        return fit_features(runner, penalty, np.arange(panel.p, dtype=np.int32))

    def measure(setting: str, asked: Question, scenarios: list[Scenario]) -> pd.DataFrame:
        """Run the trials of one setting in some scenarios, and summarise them."""
        fits = fits_at(asked.penalty) if METHODS[asked.settings.method].needs_nodewise else nodewise
        checks = SetChecks(replicates=whole_screens(replicates))
        if asked.settings.method == "def" and (signals or sets):
            member_fits = runner.map(fit_members, [asked.penalty], sets)
            checks = SetChecks(signals, sets, member_fits, whole_screens(replicates))
        items = []
        for scenario in scenarios:
            slow = scenario.shuffle and fits_each_feature(panel, asked)
            count, step = (whole_screens(replicates), 1) if slow else (replicates, TRIALS)
            items += [(scenario, range(count)[start : start + step]) for start in range(0, count, step)]
        scores = runner.map(run_trials, [asked, fits, seed, checks], items)
        return summarise(
            [*chain.from_iterable(scores)], setting, question.settings.confidence_level, question.settings.fdr
        )

    scenarios, skipped = plan_scenarios(panel, question, nodewise)
    tables = [measure(CHOSEN, question, scenarios)]
    for scenario in scenarios:
        failed = failures(tables[0][tables[0]["scenario"] == scenario.name])
        if not len(failed):
            continue
        for setting, changed in remedies(panel, question_for(panel, question, scenario)):
            tables.append(measure(setting, changed, [scenario]))
            if mends(tables[-1], failed):
                break
    table = pd.concat([tables[0], *filter(len, tables[1:])], ignore_index=True)
    return Findings(table, write_verdict(table, question, panel.p, skipped))
