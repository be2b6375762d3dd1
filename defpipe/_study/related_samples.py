"""From `groups` and `kinship` to each response's τ, with all that is refused or said on the way."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._inference.variance import Resemblance, RestrictedLikelihood
from defpipe._notices.notice import Doubt, Notice, some
from defpipe._notices.study import (
    ConstantWithinGroups,
    DonorsOfTwoSexes,
    FewGroups,
    GroupSizes,
    KinshipInverted,
    KinshipMatched,
    KinshipRepaired,
    NoRelatedSamples,
)
from defpipe._reading.formats.vocabulary import is_donor_name, is_sex_name, is_unknown
from defpipe._reading.joined import Joined, Variables
from defpipe._reading.kinship import looks_inverted
from defpipe._study.cohort import Cohort
from defpipe._study.kinship_join import find_join, join_by
from defpipe._study.relatedness import Relatedness
from defpipe._study.study import Study

FEW_GROUPS = 10
NEARLY_ALL = 0.9  # of the groups with several samples
WIDEST_RATIO = 256  # between the weights of two of K's terms
LEAST_GAIN = 0.05  # in deviance, for which a weight is moved
UNRELATED = Resemblance(0.0, 0.0, 0.0)


def relate_samples(read: Joined, variables: Variables) -> Relatedness | None:
    """Check the groups, and join the kinship to the samples. None if there is neither."""
    groups = variables.groups
    kinship = read.kinship
    notices = read.assay.source.notices
    if kinship is None and not groups.shape[1]:
        return None
    others = (read.others if read.unused is None else read.unused).set_axis(groups.index)
    notices += _check_donors(groups, [*variables.covariates.items(), *others.items()])
    if kinship is None:
        return Relatedness({name: _code_groups(column, notices) for name, column in groups.items()})

    if variables.kinship_ids.shape[1]:
        join = join_by(kinship, variables.kinship_ids.iloc[:, 0])
    else:
        join = find_join(kinship, groups, read.sheet_ids, others)
    if join.variable in groups and groups[join.variable].dropna().is_unique:  # it only names the individuals
        groups = groups.drop(columns=join.variable)
    codes = {name: _code_groups(column, notices) for name, column in groups.items()}
    if len(matched := np.flatnonzero(join.individuals >= 0)):
        example = groups.index[matched[-1]], kinship.ids[join.individuals[matched[-1]]]
        notices.append(KinshipMatched(len(matched), len(kinship.ids), join.label, example))
    if looks_inverted(kinship):
        notices.append(KinshipInverted())
    return Relatedness(codes, kinship, join.individuals)


def _check_donors(groups: pd.DataFrame, traits: list[tuple[str, pd.Series]]) -> Iterator[Doubt]:
    """Doubt donors that have two sexes, as they do when two studies both have a D1."""
    donors = [name for name in groups if is_donor_name(name) and "pair" not in name.casefold()]
    for name, (trait, values) in product(donors, traits):
        if is_sex_name(trait):
            known = values.astype(object).mask(values.astype(str).map(is_unknown))
            counts = known.groupby(groups[name].astype(object)).nunique()
            if (counts > 1).any():
                yield DonorsOfTwoSexes(name, trait, some(counts.index[counts > 1]))


def _code_groups(column: pd.Series, notices: list[Notice]) -> np.ndarray:
    """Number a variable's groups, with −1 for a gap. Refuse one group for all samples, or one for each."""
    codes, _ = pd.factorize(column.astype(object))
    sizes = np.bincount(codes[codes >= 0])
    subject = f"The group variable {column.name!r}"
    if not len(sizes):
        raise InputError(f"{subject} is empty in all {len(column):,} samples. Fill it in, or leave it out.")
    if len(sizes) == 1:
        raise InputError(f"{subject} puts all {sizes[0]:,} samples in one group. Leave it out of `groups`.")
    if sizes.max() == 1:
        raise InputError(
            f"{subject} gives each of the {len(sizes):,} samples a group of its own, so none are related. "
            "Name the variable that repeats, such as the donor, or leave it out of `groups`."
        )
    notices.append(GroupSizes(column.name, len(sizes), (int(sizes.min()), int(sizes.max()))))
    if len(sizes) < FEW_GROUPS:
        notices.append(FewGroups(column.name, len(sizes)))
    return codes


class VarianceFitter:
    """Chooses τ for one response after another. Those on the same samples share the work."""

    def __init__(self, study: Study) -> None:
        assert study.relatedness is not None
        self._study = study
        self._relatedness = study.relatedness
        self._latest: tuple[bytes, RestrictedLikelihood | None] | None = None
        self._checked = np.zeros(len(study.values), bool)
        self._lowest_eigenvalue = 0.0
        self._has_told_of_it = False

    def fit(self, cohort: Cohort, y: np.ndarray) -> Resemblance:
        """Estimate how alike related samples are in y, given the cohort's covariates."""
        if self._latest is None or self._latest[0] != cohort.rows.tobytes():
            self._latest = cohort.rows.tobytes(), self._likelihood(cohort)
        likelihood = self._latest[1]
        return self._with_best_mix(cohort, y, likelihood.fit(y)) if likelihood else UNRELATED

    def _with_best_mix(self, cohort: Cohort, y: np.ndarray, best: Resemblance) -> Resemblance:
        """Move the weight of each of K's terms, by factors of 4 and then 2, while y grows likelier.

        Under equal weights, a response that follows one term alone would be whitened too little for it.
        """
        terms = self._relatedness.count_terms(cohort.rows)
        if terms < 2:
            return best
        basis = cohort.space().basis()
        weights = np.ones(terms)
        tried = {tuple(weights)}
        for factor, term in product((4, 1 / 4, 2, 1 / 2), range(terms)):
            while True:
                moved = weights * np.where(np.arange(terms) == term, factor, 1)
                mix = tuple((moved / moved.max()).tolist())
                if mix in tried or min(mix) < 1 / WIDEST_RATIO:
                    break
                tried.add(mix)
                spectrum = self._relatedness.spectrum(cohort.rows, mix)
                assert spectrum is not None
                found = RestrictedLikelihood(spectrum, basis).fit(y)
                if found.deviance > best.deviance - LEAST_GAIN:
                    break
                best = found._replace(mix=mix)
                weights = moved
        return best

    def doubts(self, name: str, cohort: Cohort) -> Iterator[Doubt]:
        """Warn if the response that was just fitted has no related samples, or is constant within groups."""
        if self._lowest_eigenvalue and not self._has_told_of_it:
            self._has_told_of_it = True
            yield KinshipRepaired(round(self._lowest_eigenvalue, 3))
        if self._latest and self._latest[1] is None:
            yield NoRelatedSamples(response=name)
        response = self._study.responses[name].iloc[cohort.rows]
        for variable, codes in self._relatedness.groupings(cohort.rows).items():
            groups = response.groupby(codes)
            is_constant = (groups.nunique() == 1)[groups.size() > 1]
            # A rare class leaves most groups constant by chance, so there only all of them count.
            if is_constant.mean() >= (NEARLY_ALL if response.nunique() > 2 else 1):
                yield ConstantWithinGroups(variable, response=name)

    def _likelihood(self, cohort: Cohort) -> RestrictedLikelihood | None:
        """Check K on a cohort's samples, and set up τ's likelihood. None if τ makes no difference there."""
        rows = cohort.rows
        self._check_against_covariates(rows)
        if not self._checked[rows].all():  # a part of a sound kinship is sound
            samples = self._study.matrix.index.to_numpy()[rows]
            self._lowest_eigenvalue = self._relatedness.check_kinship(rows, samples)
            self._checked = np.isin(np.arange(len(self._checked)), rows)
        spectrum = self._relatedness.spectrum(rows)
        if spectrum is None:
            return None
        likelihood = RestrictedLikelihood(spectrum, cohort.space().basis())
        return None if likelihood.is_flat else likelihood

    def _check_against_covariates(self, rows: np.ndarray) -> None:
        """Refuse a covariate whose levels are a group variable's under another name."""
        labels = self._study.covariates.iloc[rows].select_dtypes(exclude="number")
        for variable, codes in self._relatedness.groupings(rows).items():
            twins = [name for name in labels if np.array_equal(pd.factorize(labels[name])[0], codes)]
            if twins:
                raise InputError(
                    f"The covariate {listing(twins[:1])} has a level for each group of {variable!r}, so that "
                    "is both a group and a covariate. Keep only one of the two."
                )
