"""The prepared matrix that every test works on."""

from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from defpipe._config.methods import LINEAR
from defpipe._inference.covariance import Covariance
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import lengths, project_out
from defpipe._solver.spans import Spans, Strata, weighted_spans
from defpipe._solver.state import ZERO_RESIDUAL, Design, Floats, Indices, make_design

# With this many samples a feature, Cholesky coordinates are worth their cost.
COMPACT_RATIO = 3
# The Gram matrix squares rounding errors, so it is trusted only for residuals with this share of variance.
COMPACT_VARIANCE = 1e-4
MAIN, MODIFYING = "main", "modifier"  # a feature's two terms


class Controls(NamedTuple):
    """The fixed sample of features whose statistics set each response's scale."""

    features: Indices  # ascending
    penalty: float | None  # of their nodewise fits; None for a method that has none
    fits: Fits
    squares: Floats | None  # of their Rˣ along each pattern, if the panel is whitened for its background


@dataclass(frozen=True)
class Panel:
    """The usable features of one cohort: whitened(feature j) = scale[j]·columns[j] + loadings[j] @ basis."""

    names: NDArray[np.str_]  # (p,) for notes only
    sample_ranks: NDArray[np.intp]  # (n,) of their ids, to break ties. The ids stay off a Dask cluster
    design: Design  # W
    scale: Floats  # (p,)
    loadings: Floats  # (p, 1 + q)
    basis: Floats  # (1 + q, n) orthonormal, spanning whitened([1, covariates])
    root_weights: Floats  # (n,) Dˣ
    families: NDArray[np.str_]  # (p,) the model for each feature; "" where none fits its values
    compact: Design | None = None  # the same inner products in p + 1 coordinates, where n is much larger
    strata: Strata | None = None  # a quicker form of the basis, if a covariate has many levels
    relatedness: Covariance | None = None  # from groups and kinship
    background: Covariance | None = None  # from the features themselves, once whitened for the above
    plain_scale: Floats | None = None  # (p,) `scale` before the background was whitened
    controls: Controls | None = None  # only if the statistics are to be corrected
    is_modifying: NDArray[np.bool_] | None = None  # (p,) if the study has a modifier

    @property
    def n(self) -> int:
        """The number of samples."""
        return self.basis.shape[1]

    @property
    def m(self) -> int:
        """The sample size that the q covariates leave: n − q."""
        return self.n + 1 - len(self.basis)

    @property
    def p(self) -> int:
        """The number of features."""
        return len(self.scale)

    def by_term(self, features: Indices) -> list[np.ndarray]:
        """Split the places of some features into the families that are corrected apart."""
        return places_by_term(
            None if self.is_modifying is None else self.is_modifying[features], len(features)
        )

    @property
    def are_linear(self) -> NDArray[np.bool_]:
        """Which features take the linear model."""
        return self.families == LINEAR

    @property
    def weighted(self) -> bool:
        """Whether the samples differ in their weights Dˣ."""
        return bool(np.ptp(self.root_weights) > 0)

    @property
    def is_whitened(self) -> bool:
        """Whether each row of the design mixes several samples."""
        return bool(self.relatedness or self.background)

    def whitened(self, rows: Floats) -> Floats:
        """Multiply rows of the samples' values as the features were: by Dˣ, and by any covariance's root."""
        rows = rows * self.root_weights
        for covariance in filter(None, (self.relatedness, self.background)):
            rows = covariance.whiten(rows)
        return rows

    def unwhitened(self, rows: Floats) -> Floats:
        """Undo `whitened`."""
        for covariance in filter(None, (self.background, self.relatedness)):
            rows = covariance.colour(rows)
        return rows / self.root_weights

    def values(self, j: int | np.ndarray) -> Floats:
        """Rebuild feature j as it was given, to rounding; or a row for each of several."""
        return self.unwhitened(self.scale[j, None] * self.design.columns[j] + self.loadings[j] @ self.basis)

    def standardise(self, y: Floats) -> tuple[Floats, float]:
        """Whiten, adjust and scale a response like a feature. Return it, and its length before scaling."""
        size = float(np.abs(y).max())
        left = project_out(self.basis, self.whitened((y - y.mean()) / size))
        length = float(lengths(left))
        return left / length, length * size

    def plain_correlations(self, y: Floats) -> tuple[Floats, Floats]:
        """Return each feature's correlation with y and its slope on y, not whitened for the background."""
        if self.background is None:
            left, length = self.standardise(y)
            correlations = self.design.columns @ left
            return correlations, correlations * self.scale / length
        assert self.plain_scale is not None
        left, length = replace(self, background=None).standardise(y)
        products = self.design.columns @ self.background.colour(left) * self.scale
        return products / self.plain_scale, products / length

    def take(self, features: np.ndarray) -> "Panel":
        """Make the panel of some of the features. The background, which they all shape, must be undone."""
        assert self.background is None
        columns = self.design.columns[features]
        return replace(
            self,
            names=self.names[features],
            design=make_design(columns),
            scale=self.scale[features],
            loadings=self.loadings[features],
            families=self.families[features],
            compact=compact_design(columns),
            controls=None,
            is_modifying=None if self.is_modifying is None else self.is_modifying[features],
        )

    def design_for(self, rows: Floats) -> Design:
        """Return the design whose coordinates the rows are in: the compact one, or the samples' own."""
        return self.compact if self.compact and rows.shape[-1] < self.n else self.design

    def smallest_space(self, y: Floats) -> tuple[Design, Floats]:
        """Return the design and a standardised y in the fewest coordinates that keep their inner products."""
        if self.compact is not None:
            within = _solve_lower(self.compact.columns[:, :-1], self.design.columns @ y)
            outside = 1.0 - within @ within
            if outside > COMPACT_VARIANCE:
                return self.compact, np.append(within, np.sqrt(outside))
        return self.design, y

    def reweighted(self, *roots: Floats) -> tuple[Design, Spans]:
        """Build [D₁W, D₂W, …] for the root weights Dᵢ, with every Dᵢ·[1, covariates] projected out.

        Return that design, with its columns rescaled, and the one span that was projected out.
        """
        ratios = [root / self.root_weights for root in roots]
        ratios = [ratio / ratio.max() for ratio in ratios]
        span = weighted_spans(np.array([ratios]), self.basis, self.strata)
        columns = np.empty((len(ratios), self.p, self.n))
        for half, ratio in zip(columns, ratios, strict=True):
            for chunk in chunks(self.p, self.n):
                left = self.design.columns[chunk] * ratio
                before = lengths(left)
                span.take_out(left[None])
                length = lengths(left)
                # Rounding must not be scaled up into a column, even where the weights left nothing else.
                length[length <= np.maximum(ZERO_RESIDUAL * before, 1e-12)] = np.inf
                np.divide(left, length[:, None], out=half[chunk])
        return make_design(columns.reshape(-1, self.n)), span


def places_by_term(is_modifying: NDArray[np.bool_] | None, count: int) -> list[np.ndarray]:
    """Split `count` places into those of the main terms and those of the modifying ones, if it has both."""
    if is_modifying is None or is_modifying.all() or not is_modifying.any():
        return [np.arange(count)]
    return [np.flatnonzero(~is_modifying), np.flatnonzero(is_modifying)]


def _solve_lower(factor: Floats, target: Floats, step: int = 64) -> Floats:
    """Solve a lower triangular system by blocks: numpy would factorise it, and scipy is slow to load."""
    solution = np.zeros(len(target))
    for start in range(0, len(target), step):
        block = slice(start, start + step)
        left = target[block] - factor[block, :start] @ solution[:start]
        solution[block] = np.linalg.solve(factor[block, block], left)
    return solution


def nearly_empty(rows: Floats) -> NDArray[np.bool_]:
    """Mark the rows that have one value, such as no reads, in at least four samples of five."""
    n = rows.shape[-1]
    rows = np.sort(rows)
    run = ceil(0.8 * n) - 1
    return (rows[..., run:] - rows[..., : n - run]).min(axis=-1) <= 1e-9 * (rows[..., -1] - rows[..., 0])


def chunks(p: int, n: int) -> list[slice]:
    """Split p columns of length n into runs small enough that their temporaries stay in cache."""
    step = max(1, 2**16 // n)
    return [slice(start, start + step) for start in range(0, p, step)]


def compact_design(columns: Floats) -> Design | None:
    """Return the rows of the Gram matrix's Cholesky factor, with a spare coordinate for the response.

    Return None if the samples are too few for that to pay, or if the factor is ill-conditioned.
    """
    p, n = columns.shape
    if n < COMPACT_RATIO * p:
        return None
    gram = columns @ columns.T
    try:
        factor = np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        return None
    if lengths(np.linalg.inv(factor).T).max() ** -2 < COMPACT_VARIANCE:
        return None
    return make_design(np.pad(factor, ((0, 0), (0, 1))), gram=gram)
