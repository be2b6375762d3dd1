"""Each feature's nearest neighbours, and its fit on the features beyond them. No response enters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from defpipe._inference.nodewise import fit_nodewise
from defpipe._inference.panel import Panel
from defpipe._solver import fits
from defpipe._solver.recruiting import rounding
from defpipe._solver.state import Floats, Indices

MOST_MEMBERS = 64
# A feature that correlates less with the lead cannot be what hides it, and leaving it out only adds noise.
WEAKEST = 0.3


class Neighbourhoods(NamedTuple):
    """The largest sets of some features. Each array has a row for each."""

    members: Indices  # the feature, then its neighbours, nearest first; padded with −1
    correlations: Floats  # with the feature
    fits: fits.Fits  # of the feature, on all the features that are not members

    def take(self, rows: np.ndarray | slice) -> "Neighbourhoods":
        return Neighbourhoods(self.members[rows], self.correlations[rows], self.fits.take(rows))


def concatenate(parts: Sequence[Neighbourhoods]) -> Neighbourhoods:
    return Neighbourhoods(
        np.concatenate([part.members for part in parts]),
        np.concatenate([part.correlations for part in parts]),
        fits.concatenate([part.fits for part in parts]),
    )


def find_neighbourhoods(panel: Panel, penalty: float, leads: tuple[Indices, fits.Fits]) -> Neighbourhoods:
    """Find each lead's neighbours that are not weak, and fit it on all the other features.

    The `leads` are features with their nodewise fits, from which the new fits start.
    """
    features, nodewise = leads
    members, correlations = nearest(panel, features, min(MOST_MEMBERS, panel.p))
    members[np.abs(correlations).round(10) < WEAKEST] = -1
    return Neighbourhoods(members, correlations, fit_nodewise(panel, penalty, features, members, nodewise))


def nearest(panel: Panel, features: Indices, count: int) -> tuple[Indices, Floats]:
    """Find each feature's `count` nearest features, itself first, and their correlations with it.

    The nearest are the most correlated, of either sign. Ties go by name. A float32 pass proposes candidates,
    and float64 ranks them.
    """
    design = panel.compact or panel.design
    scores = np.abs(design.columns[features].astype(np.float32) @ design.singles)
    if panel.is_modifying is not None:  # a set of both terms would say nothing of either
        scores *= panel.is_modifying[features, None] == panel.is_modifying
    slack = 2 * rounding(design.columns.shape[1])
    # Sorting is slow, so only the few above a bar that a sample of the columns sets are sorted.
    sample = scores[:, :: max(1, panel.p // (16 * count))]
    bars = np.partition(sample, -count)[:, -count] - slack
    members = np.empty((len(features), count), np.int32)
    correlations = np.empty(members.shape)
    for row, (feature, closeness, bar) in enumerate(zip(features, scores, bars, strict=True)):
        near = np.flatnonzero(closeness >= bar)
        near = near[closeness[near] >= np.partition(closeness[near], -count)[-count] - slack]
        exact = design.columns[near] @ design.columns[feature]
        if panel.is_modifying is not None:
            exact *= panel.is_modifying[near] == panel.is_modifying[feature]
        order = np.lexsort((panel.names[near], -np.abs(exact).round(10), near != feature))[:count]
        members[row] = near[order]
        correlations[row] = exact[order]
    return members, correlations
