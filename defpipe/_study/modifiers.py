"""A modifier, such as a trial's arm: each feature gains a second term, its product with the arm."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._inference.panel import MAIN, MODIFYING
from defpipe._notices.notice import Notice
from defpipe._notices.study import Modifier, ModifierCoded
from defpipe._solver.geometry import lengths, project_out, span
from defpipe._study.preparation import Prepared
from defpipe._study.variables import centred, code_covariates, levels_of

FEWEST_IN_ARM = 5
LEAST_LEFT = 0.1  # the share of the modifier's variance that the covariates must leave
MOST_CHECKED = 500  # covariate columns. Beyond, only an exact copy is refused, with the other covariates


class Arms(NamedTuple):
    modifier: Modifier
    codes: np.ndarray  # 1 for the treated, 0 for the reference, and NaN for a gap


def code_modifier(
    covariates: pd.DataFrame, given: pd.DataFrame, complete: np.ndarray, notices: list[Notice]
) -> Arms | None:
    """Code the `given` modifier, which is among the covariates. Refuse one whose arms cannot be compared."""
    if not given.shape[1]:
        return None
    (name,) = given
    column = covariates[name]
    levels = levels_of(column[complete])
    subject = f"The modifier {name!r}"
    if len(levels) < 2:
        raise InputError(
            f"{subject} is constant in the samples that are analysed, so it has no effect to change."
        )
    if len(levels) > 2:
        raise InputError(
            f"{subject} has {len(levels):,} levels ({listing(levels)}), but needs two. Choose two arms with "
            "`subset`, or cut it into two."
        )
    reference, treated = levels
    codes = np.select([column == treated, column == reference], [1.0, 0.0], np.nan)
    sizes = int(codes[complete].sum()), int((1 - codes[complete]).sum())
    if min(sizes) < FEWEST_IN_ARM:
        raise InputError(
            f"{subject} has an arm of only {min(sizes)} samples, and each needs {FEWEST_IN_ARM}."
        )
    _check_apart(subject, codes[complete], covariates.drop(columns=name)[complete])
    modifier = Modifier(name, str(treated), str(reference))
    notices.append(ModifierCoded(modifier, sizes))
    return Arms(modifier, codes)


def _check_apart(subject: str, codes: np.ndarray, covariates: pd.DataFrame) -> None:
    """Refuse arms that the covariates all but determine."""
    levels = {name: levels_of(column) for name, column in covariates.items()}
    if (
        not levels
        or sum(len(own) for name, own in levels.items() if covariates[name].dtype != float) > MOST_CHECKED
    ):
        return
    rows, owners = code_covariates(covariates, levels)
    rows = centred(rows)
    arm = centred(codes)
    if len(rows) and (left := lengths(project_out(span(rows), arm)) ** 2) < LEAST_LEFT:
        raise InputError(
            f"{subject} is nearly a covariate: {owners[np.abs(rows @ arm).argmax()]!r}, with any others, "
            f"accounts for {1 - left:.0%} of it. What modifies the one cannot be told from what modifies "
            "the other. Leave that covariate out, if the arm alone is your question."
        )


def with_terms(
    prepared: Prepared, arms: Arms | None, known: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray, dict[bytes, np.ndarray]]:
    """Return the features, their values and the filters' masks, each followed by any modifying terms.

    Such a term is the feature, centred within each arm, times the centred arm.
    """
    main = prepared.features.assign(term=MAIN, assay=prepared.features.get("assay"))
    if arms is None:
        return main, prepared.values, prepared.passing
    modifying = main.assign(term=MODIFYING).rename(index=lambda name: name + arms.modifier.suffix)
    if len(taken := main.index.intersection(modifying.index)):
        raise InputError(f"The feature {taken[0]!r} has the name of a modifying term. Rename it.")
    products = np.full(prepared.values.shape, np.nan)
    share = np.nanmean(arms.codes[known])
    for arm in (0, 1):
        rows = arms.codes == arm
        means = pd.DataFrame(prepared.values[rows & known]).mean().to_numpy()
        products[rows] = (prepared.values[rows] - means) * (arm - share)
    passing = {key: np.tile(mask, 2) for key, mask in prepared.passing.items()}
    return pd.concat([main, modifying]), np.hstack([prepared.values, products]), passing
