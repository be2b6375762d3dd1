"""Responses, covariates and weights, checked and turned into numbers."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from defpipe._errors import InputError, listing
from defpipe._inference.cox import Cox
from defpipe._inference.models import Model
from defpipe._inference.registry import MODELS, usual_model
from defpipe._notices.notice import some
from defpipe._notices.study import CovariateCoded, LevelsCoded, NumberCoded, ResponseCoded, TimeCoded
from defpipe._reading.formats.vocabulary import baseline_first, is_unknown
from defpipe._solver.geometry import lengths, normalised
from defpipe._solver.state import ZERO_RESIDUAL, Floats
from defpipe._study.covariate_space import FEWEST_STRATA, Factor
from defpipe._study.study import Event


def is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column.dtype)


def levels_of(column: pd.Series) -> list:
    """List the values that occur, with the reference level first."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(column.cat.remove_unused_categories().cat.categories)
    if is_numeric(column):
        return sorted(column.unique())
    return sorted(column.unique(), key=baseline_first)


def code_response(column: pd.Series, family: str, transform: str = "none") -> tuple[Model, ResponseCoded]:
    """Code a response under its family's model, guessing the family if it is auto. Also describe it.

    The `transform` is for a response under the linear model, of more than two levels.
    """
    levels = levels_of(column)
    if len(levels) < 2:
        raise InputError(
            f"The response {column.name!r} is constant: it is {levels[0]} in all {len(column):,} samples. "
            "Choose another.",
            gist="It is constant.",
        )
    kind = MODELS.get(family) or usual_model(has_two_levels=len(levels) == 2)
    model = kind.code(column, levels)
    if kind.has_two_levels or not is_numeric(column):
        assert model.case is not None
        cases = int(model.y.sum())
        reference = level_name(levels[0], column)
        return model, LevelsCoded(column.name, kind.name, model.case, reference, cases, is_numeric(column))
    if not kind.fits_by_least_squares or model.case is not None:
        transform = "none"
    if transform != "none":
        model = kind(transformed(column, transform))
    return model, NumberCoded(column.name, kind.name, (float(levels[0]), float(levels[-1])), transform)


def level_name(level: object, column: pd.Series) -> str:
    """Write a level of the column as text, with 1.0 as 1."""
    return f"{level:g}" if is_numeric(column) else str(level)


def transformed(column: pd.Series, transform: str) -> Floats:
    """Take a response's logarithm, or the normal quantiles of its ranks among these samples."""
    if transform == "rank-normal":
        return ndtri((column.rank().to_numpy() - 0.5) / len(column))
    if column.min() <= 0:
        raise InputError(
            f"The response {column.name!r} is {column.min():g} in sample {column.idxmin()!r}, which has no "
            "logarithm. Set `response_transform` to rank-normal, or shift the values above 0."
        )
    return np.log2(column.to_numpy(float))


def code_survival(
    time: pd.Series, event: Event, family: str, efron: bool, cohorts: np.ndarray | None
) -> tuple[Model, ResponseCoded]:
    """Check a censored time and code it, with its rule for ties and any `cohorts`. Also describe it."""
    subject = f"The response {time.name!r}"
    count = int(event.values.sum())
    if family not in ("auto", Cox.name):
        raise InputError(
            f"{subject} has an `event`, so its family is cox, not {family}. Leave it out of `family`."
        )
    if not is_numeric(time):
        raise InputError(
            f"{subject} is text, such as {time.iloc[0]!r}, but a time must be a number. Correct it."
        )
    if time.min() < 0:
        raise InputError(
            f"{subject} is a time, but is negative ({time.min():g}) in sample {time.idxmin()!r}. Correct it, "
            "or leave its cell empty."
        )
    if not count:
        # Naming the only level would turn the survivors into deaths, unless it was taken the wrong way round.
        remedy = "If that level is the event, name it in `case`" if event.doubtful else "Check the indicator"
        raise InputError(
            f"{subject} has no events: {event.name!r} marks all {len(time):,} times as censored. {remedy}, "
            "and check that no gap or `subset` has left the events out."
        )
    model = Cox.of(time.to_numpy(float), event.values.to_numpy(float), efron, cohorts)
    if np.abs(model.y).max() < 1e-12:
        raise InputError(f"{subject} puts the samples in no order: none outlives an event. Check its times.")
    span = float(time.min()), float(time.max())
    return model, TimeCoded(time.name, model.name, span, event.name, some(event.levels), count)


def code_covariates(table: pd.DataFrame, levels: dict[str, list]) -> tuple[Floats, list[str]]:
    """Code the covariates as a row for each number and for each level after the reference.

    Also returns the variable that each row belongs to. A level that is not listed is a gap.
    """
    rows = [np.empty((0, len(table)))]
    owners = []
    for name, present in levels.items():
        column = table[name]
        if is_numeric(column):
            rows.append(column.to_numpy(float)[None])
        else:
            codes = _level_codes(column, present)
            rows.append((codes == np.arange(1, len(present))[:, None]).astype(float))
            rows[-1][:, codes < 0] = np.nan
        owners += [name] * len(rows[-1])
    return np.vstack(rows), owners


def count_columns(table: pd.DataFrame, levels: dict[str, list]) -> dict[str, int]:
    """Count the rows that `code_covariates` would make of each covariate."""
    return {name: 1 if is_numeric(table[name]) else len(present) - 1 for name, present in levels.items()}


def largest_factor(table: pd.DataFrame, levels: dict[str, list], owners: list[str]) -> Factor | None:
    """Find the covariate with most levels, if they are not few. `owners` is from `code_covariates`."""
    columns = count_columns(table, levels)
    name = max(columns, key=columns.__getitem__, default=None)
    if name is None or columns[name] < FEWEST_STRATA:
        return None
    first = owners.index(name)
    return Factor(_level_codes(table[name], levels[name]), np.arange(first, first + columns[name]))


def _level_codes(column: pd.Series, levels: list) -> np.ndarray:
    """Give each sample the position of its level in `levels`, or -1 if it is not there."""
    return pd.Index(levels, dtype=object).get_indexer(column.astype(object))


def describe_covariate(column: pd.Series, levels: list) -> CovariateCoded:
    """Say how a covariate is coded, for the account of the reading."""
    if is_numeric(column):
        return CovariateCoded(column.name)
    unknown = some(level for level in levels if is_unknown(str(level)))
    return CovariateCoded(column.name, str(levels[0]), some(levels[1:]), unknown)


def check_weights(column: pd.Series) -> Floats:
    """Refuse weights that are not positive numbers, and return them scaled so that the largest is 1."""
    if not is_numeric(column):
        raise InputError(f"The weights {column.name!r} are text. Name a column of positive numbers.")
    if column.min() <= 0:
        raise InputError(
            f"The weights {column.name!r} must be positive, but sample {column.idxmin()!r} has "
            f"{column.min():g}. Leave its cell empty to drop the sample."
        )
    return column.to_numpy(float) / column.max()


def centred(rows: Floats) -> Floats:
    """Centre each row and scale it to length 1. A row of which only rounding is left becomes zero."""
    rows = rows / np.maximum(np.abs(rows).max(axis=-1, keepdims=True), 1e-300)
    left = rows - rows.mean(axis=-1, keepdims=True)
    return normalised(left * (np.abs(left).max(axis=-1, keepdims=True) > 1e-13))


def check_independent(covariates: Floats, owners: list[str], factor: Factor | None) -> None:
    """Refuse the first covariate that the others determine. A factor's own indicators are independent."""
    others = np.delete(np.arange(len(owners)), factor.rows if factor else [])
    rows = centred(covariates[others])
    outside = factor.less_means(rows, np.ones(rows.shape[1])) if factor else rows
    # R's diagonal holds the length of what the rows before leave of each.
    dependent = np.abs(np.diag(np.linalg.qr(outside.T, mode="r"))) <= ZERO_RESIDUAL
    if not dependent.any():
        return
    k = int(np.argmax(dependent))
    shares = np.linalg.lstsq(outside[:k].T, outside[k], rcond=None)[0]
    causes = [owners[i] for i in others[:k][np.abs(shares) > 1e-6]]
    if factor and lengths(rows[k] - shares @ rows[:k]) > 1e-6:
        causes.append(owners[factor.rows[0]])
    culprit = owners[others[k]]
    named = listing(dict.fromkeys(name for name in causes if name != culprit)) or "the intercept"
    raise InputError(
        f"The covariate {culprit!r} is collinear with {named}, so their effects cannot be told apart. Leave "
        "one of them out."
    )
