"""`calibrate`: the chosen test in every scenario, then other settings where it fails."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from defpipe._analyses.calibration.columns import CHOSEN
from defpipe._analyses.calibration.hidden import plan_hidden
from defpipe._analyses.calibration.remedies import remedies
from defpipe._analyses.calibration.scenarios import HIDDEN, Scenario, plan_scenarios
from defpipe._analyses.calibration.set_trials import SetChecks
from defpipe._analyses.calibration.summary import Measured, failures, mends, summarise
from defpipe._analyses.calibration.trial import asked_on, fits_each_feature, question_for, run_trials
from defpipe._engine.runner import Runner
from defpipe._engine.warm_starts import NodewiseFitter, discounted
from defpipe._errors import InputError
from defpipe._inference.correction import CONTROLS, Discount
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.registry import METHODS
from defpipe._inference.sets import fit_members
from defpipe._inference.whitening import without_background
from defpipe._solver.fits import Fits, empty_fits
from defpipe._solver.state import Indices

TRIALS = 10  # in one task
SLOW_CONTROLS = 100  # where each control takes a new fit for every response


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
) -> list[Measured]:
    """Measure the chosen test's error rates in every scenario, and try other settings where it fails.

    `question` gives the settings, and the response to shuffle. `nodewise` holds a fit for each feature.
    `tau` is how alike to make related samples, if the panel has any.
    """
    if replicates < 2:
        raise InputError(f"`replicates` is {replicates}, but a Monte Carlo error needs at least 2. Try 200.")
    if panel.controls and len(panel.controls.features) > SLOW_CONTROLS and fits_each_feature(panel, question):
        fewer = discounted(panel, _discount_of(panel), SLOW_CONTROLS)
        with runner.on(fewer) as on_fewer:
            return calibrate(on_fewer, fewer, question, nodewise, replicates, seed, signals, sets, tau)
    trials = _Trials(runner, panel, replicates, seed, signals, sets)
    if METHODS[question.settings.method].needs_nodewise:
        trials.fits[question.penalty] = nodewise
    scenarios, skipped = plan_scenarios(panel, question, nodewise, tau)
    chosen = trials.measure(CHOSEN, question, scenarios)
    tried = [row for scenario in scenarios for row in trials.remedy(question, scenario, chosen)]
    if HIDDEN not in skipped:
        part, question_on_part, hidden = plan_hidden(panel, question, scenarios[0], seed)
        with trials.on(part, question_on_part) as trials_on_part:
            chosen += trials_on_part.measure(CHOSEN, question_on_part, [hidden])
            tried += trials_on_part.remedy(question_on_part, hidden, chosen)
    return chosen + tried


def _discount_of(panel: Panel) -> Discount:
    """Read from a panel what was done to it."""
    controls = panel.controls
    return Discount(
        panel.background is not None, controls is not None, controls.penalty if controls else None
    )


def _discount_for(panel: Panel, question: Question) -> Discount:
    """Choose what a run with the question's settings would do to a panel's features."""
    is_weighted = panel.weighted or question.model.weights is not None
    return Discount.of(question.settings, panel.p, question.penalty, is_weighted)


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
    def on(self, panel: Panel, question: Question, sets: Sequence[Indices] = ()) -> Iterator["_Trials"]:
        """Yield the same trials on a panel, once it is treated as the question's settings would have it."""
        discount = _discount_for(panel, question)
        is_slow = not discount.whitens and fits_each_feature(panel, question)
        panel = discounted(without_background(panel), discount, SLOW_CONTROLS if is_slow else CONTROLS)
        with self.runner.on(panel) as runner:
            yield _Trials(runner, panel, self.replicates, self.seed, self.signals, sets)

    def measure(self, setting: str, question: Question, scenarios: list[Scenario]) -> list[Measured]:
        """Run the trials of one setting in some scenarios, and summarise them."""
        question = asked_on(self.panel, question, question.reported_model)
        settings = question.settings
        screens = whole_screens(self.replicates)
        checks = SetChecks(replicates=screens)
        if settings.test.tests_sets and (self.signals or self.sets):
            member_fits = self.runner.map(fit_members, [question.penalty], self.sets)
            checks = SetChecks(self.signals, self.sets, member_fits, screens)
        items = []
        for scenario in scenarios:
            slow = scenario.shuffle and fits_each_feature(self.panel, question)
            count, step = (screens, 1) if slow else (self.replicates, TRIALS)
            items += [(scenario, range(count)[start : start + step]) for start in range(0, count, step)]
        scores = self.runner.map(run_trials, [question, self._nodewise(question), self.seed, checks], items)
        return summarise([*chain.from_iterable(scores)], setting, settings.confidence_level, settings.fdr)

    def remedy(self, question: Question, scenario: Scenario, measured: list[Measured]) -> Iterator[Measured]:
        """If a level fails in the scenario, measure other settings there until one mends it."""
        failed = failures(row for row in measured if row.scenario == scenario.name)
        for rows in self._other_settings(question, scenario) if failed else ():
            yield from rows
            if mends(rows, failed):
                break

    def _other_settings(self, question: Question, scenario: Scenario) -> Iterator[list[Measured]]:
        """Measure each setting that may mend a scenario, the likeliest first."""
        question = question_for(self.panel, question, scenario)
        for setting, changed in remedies(self.panel, question, scenario.name == HIDDEN):
            if _discount_for(self.panel, changed) == _discount_of(self.panel):
                yield self.measure(setting, changed, [scenario])
                continue
            with self.on(self.panel, changed, self.sets) as trials:
                rows = trials.measure(setting, changed, [scenario])
            yield rows

    def _nodewise(self, question: Question) -> Fits:
        """Return every feature's nodewise fit at the question's penalty, if its method needs them."""
        if not METHODS[question.settings.method].needs_nodewise:
            return empty_fits(self.panel.p)
        if question.penalty not in self.fits:
            features = np.arange(self.panel.p, dtype=np.int32)
            self.fits[question.penalty] = NodewiseFitter().fit(
                self.runner, self.panel, question.penalty, features
            )
        return self.fits[question.penalty]
