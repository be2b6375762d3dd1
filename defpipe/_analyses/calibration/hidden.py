"""The scenario with a hidden factor. It is made of a quarter of the features, which are then left out."""

from dataclasses import replace

import numpy as np

from defpipe._analyses.calibration.scenarios import HIDDEN, Scenario
from defpipe._inference.hidden_factor import leading_components
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.penalty import resolve_penalty
from defpipe._inference.whitening import without_background
from defpipe._solver.geometry import normalised


def count_kept(p: int) -> int:
    """Count the features that stay in the matrix."""
    return p - p // 4


def plan_hidden(
    panel: Panel, question: Question, plain: Scenario, seed: int
) -> tuple[Panel, Question, Scenario]:
    """Leave features out at random, and return the plain panel, the question and the scenario for the rest.

    `plain` is a scenario with nothing unusual about its noise.
    """
    order = np.random.default_rng([seed, panel.p]).permutation(panel.p)
    kept, left_out = np.split(order, [count_kept(panel.p)])
    whole = without_background(panel)
    features = whole.unwhitened(whole.design.columns[left_out])
    components = leading_components(normalised(features - features.mean(axis=1, keepdims=True)))
    part = whole.take(np.sort(kept))
    penalty = resolve_penalty(question.settings.penalty, part.m, part.p - 1)
    return part, replace(question, penalty=penalty), plain._replace(name=HIDDEN, components=components)
