"""scikit-learn estimators."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils import Tags
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "The estimators need scikit-learn 1.6 or later: install defpipe's sklearn extra."
    ) from error

from defpipe._api.screen import screen_with
from defpipe._config.methods import MethodOptions
from defpipe._config.validation import validate
from defpipe._errors import InputError
from defpipe._inference.penalty import resolve_penalty
from defpipe._solver.batch import solve
from defpipe._solver.state import Floats, make_design
from defpipe._study.cohort import Cohort
from defpipe._study.limits import FEWEST_SAMPLES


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
    """

    def __init__(self, penalty: str | float = "quantile") -> None:
        self.penalty = penalty

    def fit(self, X: Any, y: Any) -> Self:
        rule = validate(MethodOptions, {"penalty": self.penalty}).penalty
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        n = len(y)
        cohort = Cohort(np.arange(n), np.empty((0, n)), np.ones(n))
        columns, scale = cohort.standardise(np.vstack([X.T, y]), cohort.basis())
        self.penalty_ = resolve_penalty(rule, n, int(np.count_nonzero(scale[:-1])))
        fits = solve(make_design(columns[:-1]), columns[-1:], self.penalty_).fits
        if not fits.solved[0]:
            raise InputError("The fit failed its optimality check. Try a larger penalty.")
        self.coef_ = np.zeros(X.shape[1])
        self.coef_[fits.support[0]] = fits.coef[0] * scale[-1] / scale[fits.support[0]]
        self.intercept_ = float(y.mean() - X.mean(axis=0) @ self.coef_)
        self.sigma_ = float(fits.sigma[0] * scale[-1] / np.sqrt(n))
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_ + self.intercept_


class DEFSelector(SelectorMixin, BaseEstimator):
    """Keep the features that matter given all the others, at a false discovery rate.

    Parameters
    ----------
    fdr : float
        A feature is kept if its Benjamini–Hochberg q-value is at most this.
    method, family, feature_family, penalty, threads, tails
        As in `screen`.

    Attributes
    ----------
    results_ : the table that `screen` returns, without intervals
    pvalues_, qvalues_ : one for each feature; NaN where it was not tested
    """

    def __init__(
        self,
        fdr: float = 0.05,
        *,
        method: str = "def",
        family: str = "auto",
        feature_family: str = "gaussian",
        penalty: str | float = "quantile",
        threads: int = 1,
        tails: str = "guarded",
    ) -> None:
        self.fdr = fdr
        self.method = method
        self.family = family
        self.feature_family = feature_family
        self.penalty = penalty
        self.threads = threads
        self.tails = tails

    def fit(self, X: Any, y: Any) -> Self:
        settings = self.get_params()
        threads = settings.pop("threads")
        options = validate(MethodOptions, {**settings, "intervals": False})
        X, y = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=FEWEST_SAMPLES)
        matrix = pd.DataFrame(X, columns=getattr(self, "feature_names_in_", None))
        self.results_ = screen_with(options, matrix, y, threads=threads)
        self.pvalues_, self.qvalues_ = (
            self.results_["p_value"].to_numpy(),
            self.results_["q_value"].to_numpy(),
        )
        return self

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return self.qvalues_ <= self.fdr

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
