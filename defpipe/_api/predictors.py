"""The model of `defpipe predict`, as scikit-learn estimators."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from defpipe._api.arguments import Matrix, Variables
from defpipe._errors import InputError
from defpipe._inference.held_out import deal_folds, fit_predictors, join_folds, score_fold
from defpipe._inference.models import Model, predicted
from defpipe._inference.prediction import Adjustment, Training
from defpipe._inference.registry import usual_model
from defpipe._solver.state import Floats

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "The estimators need scikit-learn 1.6 or later: install defpipe's sklearn extra."
    ) from error


class LassoRidge(RegressorMixin, BaseEstimator):
    """Predict a number from a few features that stand out, and from the programme that many share.

    It is a square-root Lasso, fitted with the broad patterns discounted, plus a ridge fit of what that
    leaves. It scales the features itself, and has nothing to tune.

    Attributes
    ----------
    coef_, intercept_ : in the data's own units

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 201))
    >>> X, y = X[:, 1:], X[:, 0] + 2 * X[:, 1]
    >>> defpipe.LassoRidge().fit(X[:70], y[:70]).score(X[70:], y[70:]) > 0.5
    True
    """

    def fit(self, X: Matrix, y: Variables, groups: ArrayLike | None = None) -> Self:
        """Fit the model. `groups` labels the samples that resemble each other, such as one donor's."""
        x, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        training = Training(x.T, _adjustment(len(x), groups), np.arange(len(x)))
        ((_, weights),) = training.fit([usual_model(has_two_levels=False)(target.astype(float))])
        self.coef_ = weights.features
        self.intercept_ = float(weights.mean - weights.features @ training.feature_means)
        return self

    def predict(self, X: Matrix) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_ + self.intercept_


class LassoRidgeClassifier(ClassifierMixin, BaseEstimator):
    """Predict a class by `LassoRidge`'s score, which folds of the training samples make a probability.

    With several classes, each is set against the rest, and the probabilities are scaled to add up to 1.

    Attributes
    ----------
    classes_
    coef_, intercept_ : of the log odds, with a row for each class, or one for the second of two

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 201))
    >>> X, y = X[:, 1:], X[:, 0] + 3 * X[:, 1] > 0
    >>> defpipe.LassoRidgeClassifier().fit(X[:70], y[:70]).score(X[70:], y[70:]) > 0.75
    True
    """

    def fit(self, X: Matrix, y: Variables, groups: ArrayLike | None = None) -> Self:
        """Fit the model. `groups` labels the samples that resemble each other, such as one donor's."""
        x, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        if len(self.classes_) < 2:
            raise InputError("`y` has only one class. Give samples of at least two.")
        cases = self.classes_[1:] if len(self.classes_) == 2 else self.classes_
        models: list[Model] = [usual_model(has_two_levels=True)(1.0 * (labels == case)) for case in cases]
        values = np.ascontiguousarray(x.T)
        adjustment = _adjustment(len(x), groups)
        folds = deal_folds(adjustment.units, len(values))
        parts = [score_fold(values, adjustment, models, folds == fold) for fold in range(folds.max() + 1)]
        predictors, moments = fit_predictors(values, adjustment, models, join_folds(folds, parts))
        self.coef_ = np.array([each.feature_weights for each in predictors])
        self.intercept_ = (
            np.array([each.intercept for each in predictors]) - self.coef_ @ moments.feature_means
        )
        return self

    def predict_proba(self, X: Matrix) -> Floats:
        check_is_fitted(self)
        log_odds = validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_.T + self.intercept_
        chances = predicted(
            "logit", np.hstack([-log_odds, log_odds]) if len(self.classes_) == 2 else log_odds
        )
        return chances / chances.sum(axis=1, keepdims=True)

    def predict(self, X: Matrix) -> np.ndarray:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]


def _adjustment(n: int, groups: ArrayLike | None) -> Adjustment:
    """Describe n samples without covariates, each its own unit unless `groups` joins some."""
    units = np.arange(n) if groups is None else pd.factorize(np.asarray(groups))[0]
    if len(units) != n or units.min() < 0 or (groups is not None and not units.any()):
        raise InputError(f"`groups` needs a label for each of the {n:,} samples, and at least two labels.")
    return Adjustment(np.empty((0, n)), units)
