"""How contrasts are tested."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from defpipe._analyses.tasks import Shard, Task, one_by_one
from defpipe._inference.contrasts import test_contrast, test_mean_response
from defpipe._inference.correction import Correction
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.registry import correction_for
from defpipe._inference.rows import Rows, blank_rows
from defpipe._solver.state import Floats


class Contrast(NamedTuple):
    """A signature or a new sample, in the terms of one response's panel."""

    name: str
    values: Floats  # (p,) the weights, or the new sample's features
    coordinates: Floats | None = None  # of a new sample's [1, covariates] in the panel's basis
    obstacle: str | None = None  # why it cannot be estimated


@dataclass(frozen=True)
class ContrastsTask(Task):
    contrasts: tuple[Contrast, ...]
    note: str | None  # on the scale of the estimates, if that is not the screen's


@one_by_one
def evaluate_contrasts(task: ContrastsTask, shard: Shard) -> Rows:
    """Test and estimate a shard's contrasts for one response."""
    shared = [task.question, correction_for(shard.panel, task.question)]
    # A new sample's name is its id, which stays off a Dask cluster.
    nameless = [contrast._replace(name="") for contrast in shard.share(task.contrasts)]
    rows = shard.runner.map(_test_one, shared, nameless)
    return np.concatenate([blank_rows(0), *rows])


def _test_one(panel: Panel, question: Question, correction: Correction, contrast: Contrast) -> Rows:
    """Test one signature or one new sample's mean, or give the reason why it cannot be tested."""
    if contrast.obstacle:
        return blank_rows(1, "not_estimable", contrast.obstacle)
    if contrast.coordinates is None:
        return test_contrast(panel, question, correction, contrast.values)
    return test_mean_response(panel, question, contrast.values, contrast.coordinates)
