"""Put a new matrix's values on the scale of a model's features."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats.mstats import trimmed_mean

from defpipe._prediction.stored_models import StoredModel
from defpipe._solver.state import Floats
from defpipe._study.feature_finder import FeatureFinder
from defpipe._study.study import Study
from defpipe._study.tmm import RATIO_TRIM
from defpipe._study.transforms import PRIOR_COUNT

FEWEST_RESCALED = 10  # samples, whose own means and spreads can stand in for the run's
FAR_SHIFT = 1.0  # of the median feature's mean, in the run's standard deviations
FAR_RATIO = 2.0  # between the median feature's standard deviations
ALIGNING_STEPS = 3


class Matched(NamedTuple):
    """A model's features that a matrix measures, and how its scale compares with the run's."""

    places: np.ndarray  # among the model's features
    values: Floats  # samples × those, with NaN for gaps; the mean of several probes
    scores: Floats  # the same, with each probe standardised within these samples
    by_symbol: int  # the features that were not found by their id
    shift: float  # the median distance between the two means, in the run's standard deviations
    spread: float  # the median ratio of the standard deviations, new to old

    @property
    def is_on_another_scale(self) -> bool:
        """Whether the values differ from the run's by more than other samples of one platform would."""
        n = len(self.values)
        spreads_differ = n >= FEWEST_RESCALED and not 1 / FAR_RATIO <= self.spread <= FAR_RATIO
        return spreads_differ or self.shift > FAR_SHIFT * (1 + 1.5 / n**0.5)


class FeatureMatcher:
    def __init__(self, study: Study, needs_tmm: bool) -> None:
        """With `needs_tmm`, the study's values are log-cpm, and are still to be set against a run's."""
        self._values = study.values
        self._needs_tmm = needs_tmm
        self._finder = FeatureFinder(study)
        self._names = study.names
        self._measured = set(np.flatnonzero(~np.isnan(study.values).all(axis=0)).tolist())

    def match(self, model: StoredModel) -> Matched:
        """Find the model's features: by id, and otherwise by symbol."""
        features = model.features
        found = [
            self._finder.find(name, symbol if isinstance(symbol, str) else None, self._measured)
            for name, symbol in zip(features["name"], features["symbol"], strict=True)
        ]
        owners = np.repeat(np.arange(len(found)), [*map(len, found)])
        if not len(owners):
            nothing = np.empty((len(self._values), 0))
            return Matched(owners, nothing, nothing, 0, 0.0, 1.0)
        probes = pd.DataFrame(self._values[:, [j for columns in found for j in columns]])
        means, sds = (features[name].to_numpy() for name in ("mean", "sd"))
        if self._needs_tmm:
            probes = pd.DataFrame(_as_log_tmm(probes.to_numpy(), means[owners], model.library_size))
        standardised = (probes - probes.mean()) / probes.std().where(probes.max() > probes.min())
        values, scores = (table.T.groupby(owners).mean().T for table in (probes, standardised))
        places = values.columns.to_numpy()
        varies = values.max() > values.min()
        return Matched(
            places,
            values.to_numpy(),
            scores.to_numpy(),
            sum(self._names[found[at][0]] != features["name"].iat[at] for at in places),
            shift=float(((values.mean() - means[places]).abs() / sds[places]).median()),
            spread=float((values.std() / sds[places])[varies].median()) if varies.any() else 1.0,
        )


def _as_log_tmm(log_cpm: Floats, means: Floats, library_size: float | None) -> Floats:
    """Size each library so that the bulk of its well expressed genes agree with the run's `means`.

    The run's own reference was one participant, and is not stored. So no new sample affects another.
    """
    prior = PRIOR_COUNT * 1e6 / library_size if library_size else 1.0
    cpm = np.exp2(log_cpm) - 1
    is_expressed = means >= np.quantile(means, 0.25)
    for _ in range(ALIGNING_STEPS):
        ratios = np.ma.masked_invalid(np.log2(cpm[:, is_expressed] + prior) - means[is_expressed])
        cpm /= np.exp2(trimmed_mean(ratios, (RATIO_TRIM, RATIO_TRIM), axis=1).filled(0))[:, None]
    return np.log2((cpm + prior) / (1 + 2e-6 * prior))
