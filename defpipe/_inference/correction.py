"""What the default test divides T by, once the samples are whitened for the background. It is ours.

Three things make a null statistic's spread differ from 1, and each has a divisor:

- **Patterns.** Whitening suits a response of covariance I + τK. With another, pattern i has a variance vᵢ,
  and T has the variance Σ vᵢ(uᵢᵀRˣ)². That may be under 1.
- **The scale.** Most features are null, so the median of the controls' |T| shows what spread is left.
- **Noisy samples.** Where the same samples are noisy in y and in x, a sandwich estimate takes over.
"""

from hashlib import blake2b
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from defpipe._inference.nodewise import probes
from defpipe._inference.panel import Controls, Panel, chunks
from defpipe._inference.patterns import pattern_variances, squares_by_pattern
from defpipe._inference.response_fit import ResponseFit, plain_statistics
from defpipe._solver.batch import residuals
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import normalised
from defpipe._solver.state import Floats, Indices

if TYPE_CHECKING:
    from defpipe._config.methods import MethodOptions

FEWEST_FEATURES = 100  # with fewer, the true features' own effects pass for patterns and for spread
CONTROLS = 2000
LEAST_PROBES = 128  # at once; with fewer, a product waits for the memory
NORMAL_MEDIAN = 0.6745  # of the size of a standard normal statistic
SANDWICH_SLACK = 1.3  # the sandwich is noisy, so it counts only where it is plainly the larger


class Discount(NamedTuple):
    """What is done to a panel before any response is tested on it. The default is nothing."""

    whitens: bool = False  # for the background
    has_controls: bool = False
    penalty: float | None = None  # of the controls' fits; None for a method that has none

    @classmethod
    def of(cls, settings: "MethodOptions", p: int, penalty: float, is_weighted: bool) -> Self:
        """Choose it for p features. A test that has no whitened form gets the controls alone."""
        if not settings.background or settings.test.is_baseline or p < FEWEST_FEATURES:
            return cls()
        whitens = settings.test.can_be_whitened and settings.has_linear_features and not is_weighted
        return cls(whitens, True, penalty if settings.test.correlates_residuals else None)


class Correction(NamedTuple):
    """What one response's statistics are divided by. The default leaves them as they are."""

    scale: float = 1.0
    variances: Floats | None = None  # along each pattern, of the residual
    residual: Floats | None = None  # of the fit on all features, by sample and at length 1

    def divisors(self, panel: Panel, probe: Floats) -> Floats:
        """Return the divisor for each row of `probe`: an Rˣ by sample, at length 1."""
        if self.residual is None:
            return np.full(len(probe), self.scale)
        return divisors_of([self], panel, probe)[0]


def divisors_of(corrections: list[Correction], panel: Panel, probe: Floats) -> Floats:
    """Do as `Correction.divisors` for several responses that have a residual, with a row for each."""
    scales = np.array([each.scale for each in corrections])
    variances = np.array([each.variances for each in corrections])
    modelled = scales[:, None] * np.sqrt(variances @ squares_by_pattern(panel, probe).T)
    by_sandwich = sandwiches(np.array([each.residual for each in corrections]), probe)
    divisors = np.maximum(modelled, by_sandwich / SANDWICH_SLACK)
    return np.where(divisors > 0, divisors, 1.0)  # a probe of 0 has no test


def sandwiches(y_residuals: Floats, probe: Floats) -> Floats:
    """Compute √(n Σ (Rˣe/(1 − Rˣ²))²) for each Rʸ and Rˣ, where e is Rʸ outside Rˣ, at length 1.

    The square of e = Rʸ − cRˣ is multiplied out, so that all the responses take three matrix products.
    """
    squares = probe * probe
    weights = squares / np.maximum(1 - squares, 1e-6) ** 2
    c = y_residuals @ probe.T
    total = y_residuals**2 @ weights.T
    total -= 2 * c * (y_residuals @ (weights * probe).T)
    total += c * c * np.einsum("fs,fs->f", weights, squares)
    return np.sqrt(probe.shape[1] * np.maximum(total, 0) / np.maximum(1 - c * c, 1e-12))


def choose_controls(panel: Panel, most: int = CONTROLS) -> Indices:
    """Choose up to `most` features by a digest of their names, so that no order or subset matters."""
    digests = [
        blake2b(name.encode(errors="backslashreplace"), digest_size=8).hexdigest()
        for name in panel.names.tolist()
    ]
    return np.sort(np.argsort(digests)[:most]).astype(np.int32)


def make_controls(panel: Panel, features: Indices, penalty: float | None, fits: Fits) -> Controls:
    """Gather the controls' nodewise fits, and what else every response needs of them."""
    if panel.background is None:
        return Controls(features, penalty, fits, None)
    squares = [
        squares_by_pattern(panel, probes(panel.design, features[chunk], fits.take(chunk)))
        for chunk in probe_chunks(len(features), panel.n)
    ]
    return Controls(features, penalty, fits, np.vstack(squares))


def probe_chunks(count: int, n: int) -> list[slice]:
    """Split `count` probes into runs that are long enough for a matrix product, and yet small in memory."""
    return chunks(count, min(n, 2**16 // LEAST_PROBES))


def scale_of(statistics: Floats) -> float:
    """Estimate how much wider than a standard normal the null statistics are. NaN marks no test."""
    sizes = np.abs(statistics[~np.isnan(statistics)])
    return max(1.0, float(np.median(sizes)) / NORMAL_MEDIAN) if len(sizes) else 1.0


def find_correction(panel: Panel, penalty: float, y: Floats, fit: ResponseFit) -> Correction:
    """Work out a response's correction, from its standardised values by sample and its fits."""
    full = fit.fits.take(slice(1))
    if panel.background is None or not (full.solved[0] and full.sigma[0] > 0):
        return Correction()
    controls = panel.controls
    assert controls is not None and controls.squares is not None and controls.penalty == penalty
    (residual,) = normalised(residuals(panel.design, y[None], full))
    variances = pattern_variances(panel, residual)
    statistics = plain_statistics(panel, fit, controls.features, controls.fits)
    spreads = np.sqrt(np.where(controls.fits.sigma > 0, controls.squares @ variances, 1.0))
    return Correction(scale_of(statistics / spreads), variances, residual)
