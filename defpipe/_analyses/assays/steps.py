"""How the assays are compared."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from functools import cache
from math import nan
from typing import Any

import numpy as np
from scipy.special import ndtr

from defpipe._analyses.tasks import Shard, Task
from defpipe._engine.blocks import BLOCK
from defpipe._engine.folds import score_held_out
from defpipe._inference.held_out import HELD_OUT_VARIANCE, FoldScores, deal_folds
from defpipe._inference.interface import ALWAYS_GUARDED, Question
from defpipe._inference.nodewise import fit_nodewise
from defpipe._inference.p_values import step_up
from defpipe._inference.panel import Panel
from defpipe._inference.performance import Estimate, estimate_concordance, estimate_r_squared
from defpipe._inference.prediction import Adjustment
from defpipe._inference.sets import SetWork, fit_for_sets, test_outside
from defpipe._inference.whitening import without_background
from defpipe._inference.whole_matrix import WhiteResponse, WholeMatrix
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import lengths
from defpipe._solver.state import Floats, Indices

LEAST_P = 1e-4  # of a gain, whose normal tail is not trusted further
OTHER_ASSAYS, COVARIATES = "other assays", "covariates"


@dataclass(frozen=True)
class AssaysTask(Task):
    white: WhiteResponse
    adjustment: Adjustment
    owners: np.ndarray  # the assay of each column of the panel
    tests_features: bool  # given those of the other assays, as only the usual test can

    @property
    def added_fields(self) -> tuple:
        model = self.response.own_model
        return self.white, self.adjustment, self.owners, self.tests_features, model.name, astuple(model)


def compare_assays(tasks: list[AssaysTask], shard: Shard) -> Iterator[list[dict[str, Any]]]:
    """Give each response two rows for each assay. All the models are judged on the same folds."""
    panel = shard.panel
    first = tasks[0]
    plain = without_background(panel)
    values = plain.values(np.arange(panel.p))
    folds = deal_folds(first.adjustment.units, panel.p)
    models = [task.response.own_model for task in tasks]
    assays = tuple(dict.fromkeys(first.owners.tolist()))

    @cache
    def held_out(some: tuple[str, ...]) -> list[FoldScores]:
        return score_held_out(
            shard.runner, values[np.isin(first.owners, some)], first.adjustment, models, folds
        )

    rows: list[list[dict[str, Any]]] = [[] for _ in tasks]
    for assay in assays:
        members = np.flatnonzero(first.owners == assay).astype(np.int32)
        others = tuple(name for name in assays if name != assay)
        whole = WholeMatrix(plain.take(members))
        blocks = [members[start : start + BLOCK] for start in range(0, len(members), BLOCK)]
        needs_fits = first.tests_features and others
        fits = shard.runner.map(_fit_outside, [first.question.penalty, members], blocks) if needs_fits else []
        for at, task in enumerate(tasks):
            shared = {"assay": assay, "features": len(members)}
            alone = held_out((assay,))[at]
            gain = _gain(task, alone, alone._replace(scores=alone.covariate_scores))
            rows[at].append(shared | gain | {"given": COVARIATES, "p_features": whole.p_value(task.white)})
            if others:
                gain = _gain(task, held_out(assays)[at], held_out(others)[at])
                tested = _test_features(shard, task.question, members, [*zip(blocks, fits, strict=False)])
                rows[at].append(shared | gain | tested | {"given": OTHER_ASSAYS})
    yield from rows


def _gain(task: AssaysTask, richer: FoldScores, poorer: FoldScores) -> dict[str, Any]:
    """Compare two models of the same samples, and test whether the richer is the better."""
    with_it, without = (_estimate(task, scores) for scores in (richer, poorer))
    gain = with_it.value - without.value
    error = np.sqrt(HELD_OUT_VARIANCE) * lengths(with_it.influence - without.influence)
    return {
        "measure": "r2" if task.response.own_model.as_order is None else "auc",
        "held_out": with_it.value,
        "held_out_without": without.value,
        "gain": gain,
        "ci_lower": gain - task.question.z * error,
        "ci_upper": gain + task.question.z * error,
        "p_gain": max(float(ndtr(-gain / error)), LEAST_P) if error > 1e-12 else 1.0,
    }


def _estimate(task: AssaysTask, held_out: FoldScores) -> Estimate:
    model = task.response.own_model
    if model.as_order is not None:
        return estimate_concordance(held_out.scores, model.as_order, task.adjustment.units)
    assert model.as_number is not None
    errors = model.as_number - held_out.means
    return estimate_r_squared(errors - held_out.scores, errors, task.adjustment.units)


def _test_features(
    shard: Shard, question: Question, members: Indices, blocks: list[tuple[Indices, Fits]]
) -> dict[str, Any]:
    """Test each feature of an assay given the other assays, and join the tests by Simes' rule."""
    if not blocks:
        return {"p_features": nan}
    shared = [question, fit_for_sets(shard.panel, question), members]
    log_p = np.nan_to_num(np.concatenate(shard.runner.map(_test_block, shared, blocks)))
    names = shard.panel.names[members]
    lead = names[np.lexsort((names, log_p.round(9)))[0]]
    return {"p_features": float(step_up(np.exp(np.sort(log_p)), len(log_p))[0]), "lead": str(lead)}


def _fit_outside(panel: Panel, penalty: float, members: Indices, block: Indices) -> Fits:
    return fit_nodewise(panel, penalty, block, members)


def _test_block(
    panel: Panel, question: Question, work: SetWork, members: Indices, item: tuple[Indices, Fits]
) -> Floats:
    return test_outside(panel, question, work, item[0], members[None], item[1], below=10 * ALWAYS_GUARDED)[1]
