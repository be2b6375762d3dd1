"""How the matrix is tested as a whole, and how its model is fitted and judged."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from defpipe._analyses.tasks import Shard, Task
from defpipe._engine.folds import score_held_out
from defpipe._inference.held_out import (
    HELD_OUT_VARIANCE,
    FoldScores,
    Moments,
    Predictor,
    deal_folds,
    fit_predictors,
)
from defpipe._inference.performance import Measure, concordance, r_squared
from defpipe._inference.prediction import Adjustment
from defpipe._inference.whole_matrix import Patterns, WhiteResponse, WholeMatrix
from defpipe._results.models import CovariateTerm
from defpipe._solver.state import Floats


class SheetVariable(NamedTuple):
    """A variable that is not in the model, in all the study's samples. A gap is NaN."""

    name: str
    values: Floats  # the codes of its levels, or the ranks of its numbers
    has_levels: bool


class Labels(NamedTuple):
    """What the tables need in order to describe a result. None of it changes a number of the step."""

    variable: str  # that the response was made from
    event: str | None
    censored: str | None  # the event indicator's other levels
    terms: list[CovariateTerm]
    split: list[str]  # the groups, or the kinship, that the folds could not keep together
    sheet: list[SheetVariable]
    gene_sets: dict[str, np.ndarray]  # each one's features in the study


@dataclass(frozen=True)
class OverallTask(Task):
    white: WhiteResponse
    adjustment: Adjustment
    labels: Labels

    @property
    def added_fields(self) -> tuple:
        model = self.response.own_model
        return self.white, self.adjustment, model.name, astuple(model)


class Performance(NamedTuple):
    """How well a model predicts held-out samples, and how well the covariates alone do."""

    r2: Measure
    r2_covariates: float
    auc: Measure
    auc_covariates: float


class OverallFit(NamedTuple):
    p_matrix: float
    patterns: Patterns  # this and `moments` are shared by the responses of one panel
    correlations: Floats  # of each pattern with the response
    pattern_p_values: Floats
    folds: int
    performance: Performance
    predictor: Predictor
    moments: Moments


def fit_overall(tasks: list[OverallTask], shard: Shard) -> Iterator[OverallFit]:
    """Test, fit and judge each response. They share the panel's decomposition, and that of each fold."""
    panel = shard.panel
    adjustment = tasks[0].adjustment
    models = [task.response.own_model for task in tasks]
    values = panel.values(np.arange(panel.p))
    folds = deal_folds(adjustment.units, panel.p)
    held_out = score_held_out(shard.runner, values, adjustment, models, folds)
    predictors, moments = fit_predictors(values, adjustment, models, held_out)
    whole = WholeMatrix(panel)
    for task, scores, predictor in zip(tasks, held_out, predictors, strict=True):
        yield OverallFit(
            whole.p_value(task.white),
            whole.patterns,
            *whole.test_patterns(task.white),
            int(folds.max()) + 1,
            _judge(task, scores),
            predictor,
            moments,
        )


def _judge(task: OverallTask, held_out: FoldScores) -> Performance:
    """Measure the held-out scores. Each fold's mean is left out of an order, since it runs against its y."""
    model = task.response.own_model
    units = task.adjustment.units
    z = task.question.z * np.sqrt(HELD_OUT_VARIANCE)
    r2 = r2_covariates = auc = auc_covariates = Measure()
    both = held_out.scores, held_out.covariate_scores
    if model.as_number is not None:
        errors = model.as_number - held_out.means
        r2, r2_covariates = (r_squared(errors - scores, errors, units, z) for scores in both)
    if model.as_order is not None:
        auc, auc_covariates = (concordance(scores, model.as_order, units, z) for scores in both)
    return Performance(r2, r2_covariates.value, auc, auc_covariates.value)
