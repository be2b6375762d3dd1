"""What an analysis hands to the fitting code. Free of pandas, which a shard need not import."""

from dataclasses import dataclass
from typing import NamedTuple

from defpipe._inference.interface import Question
from defpipe._solver.state import Floats
from defpipe._study.cohort import Cohort
from defpipe._study.prepare import Triage


@dataclass(frozen=True)
class Group:
    """A cohort, and what becomes of the features in it."""

    cohort: Cohort
    triage: Triage
    levels: dict[str, list]  # of each covariate that varies in the cohort


@dataclass(frozen=True)
class Response:
    name: str
    group: int
    question: Question
    case: str | None = None  # the level that is coded 1


class Contrast(NamedTuple):
    """In the terms of one response's panel."""

    name: str
    values: Floats  # (p,) the weights, or the new sample's features
    coordinates: Floats | None = None  # of a new sample's [1, covariates] in the panel's basis
    obstacle: str | None = None  # why it cannot be estimated
