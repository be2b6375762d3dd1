"""scikit-learn estimators."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from defpipe._analyses.screen.analysis import Screen, screen_tasks
from defpipe._api.arguments import Matrix, Variables, options_from

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils import Tags
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "The estimators need scikit-learn 1.6 or later: install defpipe's sklearn extra."
    ) from error

from collections.abc import Iterable

from defpipe._api.call import Call
from defpipe._config.methods import LINEAR
from defpipe._errors import InputError
from defpipe._inference.penalty import resolve_penalty
from defpipe._solver.batch import solve
from defpipe._solver.state import Floats, make_design
from defpipe._study.cohort import Cohort
from defpipe._study.limits import FEWEST_SAMPLES

NOTHING_SELECTED = "nothing_selected"


class SqrtLasso(RegressorMixin, BaseEstimator):
    """The exact square-root Lasso: minimise ‖y − a − Xb‖₂/√n + λ Σ sd(xⱼ)|bⱼ|.

    Parameters
    ----------
    penalty : {"quantile", "universal", "light"} or float
        λ, or the rule for it. It does not depend on the noise level, so it needs no cross-validation.

    Attributes
    ----------
    coef_, intercept_ : in the data's own units
    penalty_ : the λ that was used
    sigma_ : the root mean square of the residuals. The fit is the Lasso's at penalty λσ on scaled columns.

    References
    ----------
    Shah and Bühlmann (2023), Statistical Science 38(1), §3.1.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 201))
    >>> X, y = X[:, 1:], X[:, 0] + X[:, 1]
    >>> int(defpipe.SqrtLasso().fit(X, y).coef_.argmax())
    0
    """

    def __init__(self, penalty: str | float = "quantile") -> None:
        self.penalty = penalty

    def fit(self, X: Matrix, y: Variables) -> Self:
        rule = options_from(self.get_params()).penalty
        x, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        n = len(x)
        cohort = Cohort(np.arange(n), np.empty((0, n)), np.ones(n))
        columns, scale = cohort.standardise(np.vstack([x.T, target]), cohort.space())
        self.penalty_ = resolve_penalty(rule, n, int(np.count_nonzero(scale[:-1])))
        fits = solve(make_design(columns[:-1]), columns[-1:], self.penalty_).fits
        if not fits.solved[0]:
            raise InputError("The fit failed its optimality check. Try a larger penalty.")
        self.coef_ = np.zeros(x.shape[1])
        self.coef_[fits.support[0]] = fits.coef[0] * scale[-1] / scale[fits.support[0]]
        self.intercept_ = float(target.mean() - x.mean(axis=0) @ self.coef_)
        self.sigma_ = float(fits.sigma[0] * scale[-1] / np.sqrt(n))
        return self

    def predict(self, X: Matrix) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_ + self.intercept_


class DEFSelector(SelectorMixin, BaseEstimator):
    """Keep the features that matter given all the others, at a false discovery rate.

    Often there is none. The output is then one column of zeros, named "nothing_selected", so that a pipeline
    predicts the mean. To predict well, use `LassoRidge`.

    Parameters
    ----------
    fdr : float
        A feature is kept if its Benjamini–Hochberg q-value is at most this.
    method, family, feature_family, penalty, threads, tails, background, accept
        As in `screen`.

    Attributes
    ----------
    results_ : the table that `screen` returns, without intervals
    pvalues_, qvalues_ : one for each feature; NaN where it was not tested

    References
    ----------
    Shah and Bühlmann (2023), Statistical Science 38(1), §3.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 201))
    >>> X, y = X[:, 1:], X[:, 0] + X[:, 1]
    >>> defpipe.DEFSelector(fdr=0.001).fit_transform(X, y).shape
    (100, 1)
    """

    def __init__(
        self,
        fdr: float = 0.05,
        *,
        method: str = "def",
        family: str = "auto",
        feature_family: str = LINEAR,
        penalty: str | float = "quantile",
        threads: int = 1,
        tails: str = "guarded",
        background: bool = True,
        accept: Iterable[str] | str = (),
    ) -> None:
        self.fdr = fdr
        self.method = method
        self.family = family
        self.feature_family = feature_family
        self.penalty = penalty
        self.threads = threads
        self.tails = tails
        self.background = background
        self.accept = accept

    def fit(self, X: Matrix, y: Variables) -> Self:
        call = Call({**self.get_params(), "intervals": False})
        X, y = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=FEWEST_SAMPLES)
        matrix = pd.DataFrame(X, columns=getattr(self, "feature_names_in_", None))
        read = call.read(matrix=matrix, y=y)
        self.results_ = call.run(read, lambda setup: {Screen.declared: screen_tasks(setup)}, None)
        self.pvalues_, self.qvalues_ = self.results_[["p_value", "q_value"]].to_numpy().T
        return self

    def transform(self, X: Matrix) -> Matrix:
        """Keep the selected features. If there is none, give one column of zeros."""
        if self._get_support_mask().any():
            return super().transform(X)
        given = validate_data(self, X, dtype=[np.float64, np.float32], reset=False)
        return np.zeros((len(given), 1), given.dtype)

    def inverse_transform(self, X: Matrix) -> Matrix:
        if self._get_support_mask().any():
            return super().inverse_transform(X)
        return np.zeros((len(X), self.n_features_in_))  # type: ignore[arg-type]

    def get_feature_names_out(self, input_features: Iterable[str] | None = None) -> np.ndarray:
        names = super().get_feature_names_out(input_features)
        return names if len(names) else np.array([NOTHING_SELECTED], object)

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return self.qvalues_ <= self.fdr

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
