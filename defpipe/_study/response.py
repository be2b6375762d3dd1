"""One response, once it is set up."""

from typing import NamedTuple

from defpipe._inference.interface import Question
from defpipe._inference.models import Model
from defpipe._inference.variance import Resemblance


class Response(NamedTuple):
    """A response's name, the index of its cohort, and the question that it asks."""

    name: str
    cohort: int
    question: Question
    own_model: Model  # whatever stands in for it in the question
    case: str | None = None  # the level that a positive statistic points to: a class, or the event
    reference: str | None = None  # the other of two levels
    resemblance: Resemblance | None = None  # of related samples, with `groups` or `kinship`
