"""`calibrate`: the chosen test in every scenario, then other settings where it fails."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._analyses.calibration.columns import CHOSEN
from defpipe._analyses.calibration.hidden import plan_hidden
from defpipe._analyses.calibration.remedies import background_remedy, remedies
from defpipe._analyses.calibration.scenarios import HIDDEN, Scenario, plan_scenarios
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
from defpipe._solver.fits import Fits, empty_fits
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
    tau: float = 0,
) -> Findings:
    """Measure the chosen test's error rates in every scenario, and try other settings where it fails.

    `question` gives the settings, and the response to shuffle. `nodewise` holds a fit for each feature.
    `tau` is how alike to make related samples, if the panel has any.
    """
    if replicates < 2:
        raise InputError(f"`replicates` is {replicates}, but a Monte Carlo error needs at least 2. Try 200.")
    trials = _Trials(runner, panel, replicates, seed, signals, sets)
    if METHODS[question.settings.method].needs_nodewise:
        trials.fits[question.penalty] = nodewise
    scenarios, skipped = plan_scenarios(panel, question, nodewise, tau)
    chosen = [trials.measure(CHOSEN, question, scenarios)]
    tried = [table for scenario in scenarios for table in trials.remedy(question, scenario, chosen[0])]
    if HIDDEN not in skipped:
        part, question_on_part, hidden = plan_hidden(panel, question, scenarios[0], seed)
        with trials.on(part) as trials_on_part:
            chosen.append(trials_on_part.measure(CHOSEN, question_on_part, [hidden]))
            tried += trials_on_part.remedy(question_on_part, hidden, chosen[1])
    table = pd.concat([chosen[0], *filter(len, chosen[1:] + tried)], ignore_index=True)
    return Findings(table, write_verdict(table, question, panel, skipped))


@dataclass
class _Trials:
    """Runs the replicates of any setting on one panel."""

    runner: Runner
    panel: Panel
    replicates: int
    seed: int
    signals: bool
    sets: Sequence[Indices] = ()
    fits: dict[float, Fits] = field(default_factory=dict)  # nodewise, by penalty

    @contextmanager
    def on(self, panel: Panel) -> Iterator["_Trials"]:
        """Yield the same trials on another panel, without the gene sets."""
        with self.runner.on(panel) as runner:
            yield _Trials(runner, panel, self.replicates, self.seed, self.signals)

    def measure(self, setting: str, question: Question, scenarios: list[Scenario]) -> pd.DataFrame:
        """Run the trials of one setting in some scenarios, and summarise them."""
        settings = question.settings
        screens = whole_screens(self.replicates)
        checks = SetChecks(replicates=screens)
        if settings.method == "def" and (self.signals or self.sets):
            member_fits = self.runner.map(fit_members, [question.penalty], self.sets)
            checks = SetChecks(self.signals, self.sets, member_fits, screens)
        items = []
        for scenario in scenarios:
            slow = scenario.shuffle and fits_each_feature(self.panel, question)
            count, step = (screens, 1) if slow else (self.replicates, TRIALS)
            items += [(scenario, range(count)[start : start + step]) for start in range(0, count, step)]
        scores = self.runner.map(run_trials, [question, self._nodewise(question), self.seed, checks], items)
        return summarise([*chain.from_iterable(scores)], setting, settings.confidence_level, settings.fdr)

    def remedy(
        self, question: Question, scenario: Scenario, measured: pd.DataFrame
    ) -> Iterator[pd.DataFrame]:
        """If a level fails in the scenario, measure other settings there until one mends it."""
        failed = failures(measured[measured["scenario"] == scenario.name])
        for table in self._other_settings(question, scenario) if len(failed) else ():
            yield table
            if mends(table, failed):
                break

    def _other_settings(self, question: Question, scenario: Scenario) -> Iterator[pd.DataFrame]:
        """Measure each setting that may mend a scenario, the likeliest first."""
        if scenario.name == HIDDEN and (whitened := background_remedy(self.panel, question)):
            with self.on(whitened[0]) as trials:
                table = trials.measure("background: true", whitened[1], [scenario])
            yield table
        for setting, changed in remedies(self.panel, question_for(self.panel, question, scenario)):
            yield self.measure(setting, changed, [scenario])

    def _nodewise(self, question: Question) -> Fits:
        """Return every feature's nodewise fit at the question's penalty, if its method needs them."""
        if not METHODS[question.settings.method].needs_nodewise:
            return empty_fits(self.panel.p)
        if question.penalty not in self.fits:
            features = np.arange(self.panel.p, dtype=np.int32)
            self.fits[question.penalty] = fit_features(self.runner, question.penalty, features)
        return self.fits[question.penalty]
