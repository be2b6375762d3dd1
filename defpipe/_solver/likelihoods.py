"""What a penalised fit needs of a model, as functions of the linear predictor η: a row for each problem."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from defpipe._solver.families import Family
from defpipe._solver.geometry import lengths
from defpipe._solver.spans import Strata
from defpipe._solver.state import Floats

# Multiplies each of a problem's rows by an A whose AᵀA is the Hessian in η.
Whitening = Callable[[Floats], Floats]


class Likelihood(Protocol):
    """A log-likelihood for each problem of a block."""

    @property
    def scale(self) -> Floats:
        """The size of the score's terms, which sets that of its rounding errors."""

    @property
    def strata(self) -> Strata | None:
        """A quicker form of the unpenalised basis. It serves only where the Hessian in η is diagonal."""

    def take(self, rows: np.ndarray) -> "Likelihood":
        """Return the likelihood of some of the problems."""

    def losses(self, eta: Floats) -> Floats:
        """Return terms that add up to −log-likelihood."""

    def score(self, eta: Floats) -> Floats:
        """Return the log-likelihood's gradient in η."""

    def quadratic(self, eta: Floats, score: Floats) -> tuple[Whitening, Floats]:
        """Approximate the loss near η by least squares: a move δ changes it as it does ½‖r − Aδ‖².

        Return the whitening A, and the r with Aᵀr = score.
        """


class Exponential(NamedTuple):
    """A generalised linear model's likelihood, on the live samples."""

    y: Floats
    family: Family
    live: NDArray[np.bool_]
    strata: Strata | None = None

    @property
    def scale(self) -> Floats:
        return lengths(self.y)

    def take(self, rows: np.ndarray) -> "Exponential":
        return Exponential(self.y[rows], self.family, self.live[rows], self.strata)

    def losses(self, eta: Floats) -> Floats:
        """Return each sample's cumulant and then its −yη, which add up to −log-likelihood."""
        terms = self.family.cumulant(eta), -self.y * eta
        return np.hstack([np.where(self.live, term, 0.0) for term in terms])

    def score(self, eta: Floats) -> Floats:
        """Return y − μ on the live samples, and 0 on the others."""
        return np.where(self.live, self.y - self.family.mean(eta), 0.0)

    def quadratic(self, eta: Floats, score: Floats) -> tuple[Whitening, Floats]:
        """Return the whitening by each sample's standard deviation, and the Pearson residuals."""
        root = _root(self.family.variance(eta) * self.live) * self.live
        return lambda rows: rows * root[..., None, :], _ratio(score, root)


class PartialLikelihood:
    """Cox's partial likelihood. Its score is the martingale residuals.

    Under Breslow's rule, tied events share one risk set. Under Efron's, the k-th of d tied events (from 0)
    sees that set with k/d of each of them gone.

    With the samples in order of time, weights w = exp(η) and Wᵢ = Σ_{l≥i} w_l, the Hessian is a sum of
    variances over risk sets. Each splits into the contrasts cᵢ of sample i with the weighted mean of those
    after it, and so xᵀHx = Σᵢ Λᵢ·wᵢ·(Wᵢ₊₁/Wᵢ)·cᵢ², where Λ is the cumulative hazard. That gives A in O(n).
    Under Efron's rule it is only near the Hessian, which costs a fit more steps and leaves its optimum exact.
    """

    strata = None

    def __init__(self, time: Floats, event: Floats, efron: bool = False) -> None:
        self.order = np.lexsort((-event, time))  # of one time, the events come first
        ascending = time[self.order]
        self.event = event[self.order]
        self.scale = lengths(event)
        self.first = np.searchsorted(ascending, ascending)  # of each sample's risk set
        self.deaths = np.bincount(self.first, self.event, len(time))  # counted at the first of a tie
        tied = self.deaths[self.first].astype(int)
        self._after_events = self.first + tied
        # The share of its tie that each event sees gone.
        self._gone = efron * self.event * (np.arange(len(time)) - self.first) / np.maximum(tied, 1)
        self._splits_ties = bool(self._gone.any())

    def take(self, rows: np.ndarray) -> "PartialLikelihood":
        """Return this likelihood, which all problems share."""
        return self

    def losses(self, eta: Floats) -> Floats:
        """Return terms that add up to −log-likelihood: those of the risk sets, then those of the events."""
        eta = eta[..., self.order]
        log_total = np.logaddexp.accumulate(eta[..., ::-1], axis=-1)[..., ::-1]
        log_whole = log_total[..., self.first]
        log_rest = _padded(log_total, -np.inf)[..., self._after_events]
        log_at_risk = log_whole + np.log1p(self._gone * np.expm1(log_rest - log_whole))
        return np.hstack([self.event * log_at_risk, -self.event * eta])

    def score(self, eta: Floats) -> Floats:
        """Return the martingale residuals: each sample's events, less those expected."""
        martingale = np.empty(eta.shape)
        martingale[..., self.order] = self.event - self._risks(eta)[2]
        return martingale

    def quadratic(self, eta: Floats, score: Floats) -> tuple[Whitening, Floats]:
        """Return the whitening A, whose AᵀA is the Hessian in η, and the r with Aᵀr = score."""
        weight, total, expected = self._risks(eta)
        martingale = score[..., self.order]
        root = _root(expected[..., :-1] * total[..., 1:] / total[..., :-1])

        shares = weight / total

        def whiten(rows: Floats) -> Floats:
            """Apply A: weigh each sample's contrast with the weighted mean of those after it."""
            from defpipe._solver.risk_sets import contrast_with_later  # brings in numba

            each_share, each_root = (np.array(part, order="C", ndmin=2) for part in (shares, root))
            blocks = rows if rows.ndim == 3 else np.tile(rows, (len(each_share), 1, 1))
            blocks = np.require(blocks, float, ["C", "W"])
            assert blocks.shape[::2] == each_share.shape  # the kernel checks no index
            out = np.empty((*blocks.shape[:2], root.shape[-1]))
            contrast_with_later(blocks, self.order.astype(np.uint32), each_share, each_root, out)
            return out if eta.ndim > 1 else out[0]

        earlier = np.cumsum(martingale, axis=-1) - martingale
        return whiten, (martingale + shares * earlier)[..., :-1] / root

    def _risks(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the weights w, their sums W from each sample on, and the expected events, in time order."""
        eta = eta.take(self.order, axis=-1)
        weight = np.exp(np.maximum(eta - eta.max(axis=-1, keepdims=True), -600.0))
        total = _sums_from(weight)
        at_risk = total.take(self.first, axis=-1)
        if self._splits_ties:
            rest = _padded(total, 0.0).take(self._after_events, axis=-1)
            at_risk = (1 - self._gone) * at_risk + self._gone * rest
        steps = self.event / at_risk
        hazard = _sums_before(steps).take(self._after_events, axis=-1)
        if self._splits_ties:
            missed = _sums_before(steps * self._gone)  # by an event, of the steps of its own tie
            hazard -= self.event * (
                missed.take(self._after_events, axis=-1) - missed.take(self.first, axis=-1)
            )
        return weight, total, weight * hazard


class StratifiedLikelihood:
    """A sum of partial likelihoods, so that each cohort has its own baseline hazard."""

    strata = None

    def __init__(self, time: Floats, event: Floats, efron: bool, cohorts: np.ndarray) -> None:
        members = (np.flatnonzero(cohorts == cohort) for cohort in np.unique(cohorts))
        self._parts = [
            (rows, PartialLikelihood(time[rows], event[rows], efron)) for rows in members if len(rows) > 1
        ]
        self.scale = lengths(event)
        self.deaths = np.concatenate([part.deaths for _, part in self._parts])

    def take(self, rows: np.ndarray) -> "StratifiedLikelihood":
        """Return this likelihood, which all problems share."""
        return self

    def losses(self, eta: Floats) -> Floats:
        return np.hstack([part.losses(eta[..., rows]) for rows, part in self._parts])

    def score(self, eta: Floats) -> Floats:
        martingale = np.zeros(eta.shape)
        for rows, part in self._parts:
            martingale[..., rows] = part.score(eta[..., rows])
        return martingale

    def quadratic(self, eta: Floats, score: Floats) -> tuple[Whitening, Floats]:
        pieces = [(rows, *part.quadratic(eta[..., rows], score[..., rows])) for rows, part in self._parts]

        def whiten(vectors: Floats) -> Floats:
            return np.concatenate([own(vectors[..., rows]) for rows, own, _ in pieces], axis=-1)

        return whiten, np.concatenate([residual for *_, residual in pieces], axis=-1)


def _root(variance: Floats) -> Floats:
    """Return the square roots of the variances, held above a floor.

    The floor only shortens steps, and keeps a badly fitted sample's residual finite.
    """
    return np.sqrt(np.maximum(variance, 1e-16 * variance.max(axis=-1, keepdims=True) + 1e-300))


def _sums_from(rows: Floats) -> Floats:
    """Sum each row from every position to its end."""
    return np.cumsum(rows[..., ::-1], axis=-1)[..., ::-1]


def _sums_before(rows: Floats) -> Floats:
    """Sum each row up to every position, and to its end."""
    return np.concatenate([np.zeros_like(rows[..., :1]), np.cumsum(rows, axis=-1)], axis=-1)


def _padded(rows: Floats, value: float) -> Floats:
    """Add a last entry to each row."""
    return np.concatenate([rows, np.full_like(rows[..., :1], value)], axis=-1)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Divide, giving 0 where the divisor is not positive."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
