"""Samples, their covariates, and the features that vary in them. Like responses share one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from defpipe._inference.correction import Discount
from defpipe._inference.covariance import Covariance
from defpipe._inference.panel import Panel, chunks
from defpipe._inference.whitening import with_background, with_compact, with_relatedness
from defpipe._solver.geometry import lengths
from defpipe._solver.state import ZERO_RESIDUAL, Floats, aligned, make_design
from defpipe._study import covariate_space
from defpipe._study.covariate_space import CovariateSpace, Factor

if TYPE_CHECKING:
    from defpipe._study.relatedness import Relatedness


FEW_GAPS = 0.1  # the share of a feature's values


def most_gaps(n: int) -> int:
    """Count the gaps, in n samples, that a feature may have and still be filled in and kept."""
    return max(1, int(FEW_GAPS * n))


@dataclass(frozen=True)
class Triage:
    """Which features a cohort can use, and why not the others. One entry for each feature of the matrix."""

    status: NDArray[np.object_]
    note: NDArray[np.object_]
    families: NDArray[np.str_]  # "" where the values do not suit `feature_family`
    twins: dict[int, int] = field(default_factory=dict)  # the copy that is tested for each duplicate
    mirrored: frozenset[int] = frozenset()  # the duplicates that fall where their twin rises
    deviations: Floats = field(default_factory=lambda: np.empty(0))  # each feature's standard deviation
    filled: int = 0  # the features in the model that had a few gaps

    @cached_property
    def copies(self) -> dict[int, list[int]]:
        """The duplicates of each feature that is tested for some."""
        found: dict[int, list[int]] = {}
        for copy, twin in self.twins.items():
            found.setdefault(twin, []).append(copy)
        return found

    def sign_of(self, j: int) -> int:
        """Return −1 for a duplicate that is the mirror image of its twin, and 1 for any other feature."""
        return -1 if j in self.mirrored else 1

    @cached_property
    def usable(self) -> NDArray[np.intp]:
        """The positions of the features that can be used."""
        return np.flatnonzero(self.status == "ok")

    @property
    def set_aside(self) -> tuple[tuple[str, int], ...]:
        """Each status but ok, with its number of features."""
        return tuple(sorted(Counter(self.status[self.status != "ok"]).items()))


@dataclass(frozen=True)
class Cohort:
    """The samples on which a response is analysed, with their coded covariates and how they are whitened."""

    rows: NDArray[np.intp]  # (n,) of the study's matrix
    covariates: Floats  # (q, n) coded, and independent of each other and of the intercept
    feature_weights: Floats  # (n,)
    levels: dict[str, list] = field(default_factory=dict)  # of each covariate that varies here
    triage: Triage = field(
        default_factory=lambda: Triage(np.empty(0, object), np.empty(0, object), np.empty(0, str))
    )
    largest_factor: Factor | None = None  # the covariate with most levels, if they are not few
    tau: float = 0.0  # the weight of the groups and the kinship in the samples' covariance
    mix: tuple[float, ...] = ()  # and of each of them, if those differ
    discount: Discount = field(default_factory=Discount)
    is_modifying: NDArray[np.bool_] | None = None  # of each feature, if the study has a modifier
    eigenvector_cells: int = 0  # that the panel holds in order to whiten, for estimates of its memory

    @property
    def m(self) -> int:
        """The number of samples less the number of covariate columns."""
        return len(self.rows) - len(self.covariates)

    @property
    def factor(self) -> Factor | None:
        """The covariate with most levels, if they are so many that even one dense basis is dear."""
        largest = self.largest_factor
        return largest if largest and largest.codes.max() >= covariate_space.MANY_LEVELS else None

    def features(self, values: Floats, which: slice | NDArray[np.intp]) -> Floats:
        """Take some columns of the study's matrix as rows, on these samples. A few gaps take the median.

        Leaving such a feature out would pass its effect on to whichever features follow it.
        """
        block = np.ascontiguousarray(values[:, which][self.rows].T)
        absent = np.isnan(block)
        gaps = np.count_nonzero(absent, axis=1)
        few = (gaps > 0) & (gaps <= most_gaps(len(self.rows)))
        if few.any():
            block[few] = np.where(absent[few], np.nanmedian(block[few], axis=1, keepdims=True), block[few])
        return block

    def sample_ranks(self, ids: Sequence[str]) -> NDArray[np.intp]:
        """Rank these samples by their ids, given those of the whole study."""
        return np.array(ids, str)[self.rows].argsort().argsort()

    def with_intercept(self, covariates: Floats) -> Floats:
        """Stack [1, covariates] for any samples, shifted and scaled as this cohort's own are."""
        centre = self.covariates.mean(axis=1)
        spread = np.ptp(self.covariates, axis=1)
        return np.vstack([np.ones(covariates.shape[1]), (covariates - centre[:, None]) / spread[:, None]])

    def space(self) -> CovariateSpace:
        """Work out the span of the intercept and the covariates, under the features' weights."""
        if self.factor is None:
            return CovariateSpace(self.with_intercept(self.covariates), np.sqrt(self.feature_weights))
        return self._space_with(self.factor)

    def _space_with(self, factor: Factor) -> CovariateSpace:
        others = np.delete(self.covariates, factor.rows, axis=0)
        others = (others - others.mean(axis=1, keepdims=True)) / np.ptp(others, axis=1, keepdims=True)
        return CovariateSpace(others, np.sqrt(self.feature_weights), factor)

    def standardise(self, values: Floats, space: CovariateSpace) -> tuple[Floats, Floats]:
        """Weight rows of `values`, project out the covariates and scale to length 1. Returns the scales too.

        A row with nothing left, or with a gap, gets length 0.
        """
        size = np.abs(values).max(axis=1)
        usable = size > 1e-290
        rows = np.where(usable[:, None], values, 0.0)
        size = np.where(usable, size, 1.0)
        rows -= rows.mean(axis=1, keepdims=True)
        rows /= size[:, None]
        rows *= np.sqrt(self.feature_weights)
        left = space.project_out(rows)
        length = lengths(left)
        length[length <= np.maximum(ZERO_RESIDUAL * lengths(rows), 1e-13 * np.sqrt(len(self.rows)))] = 0.0
        left /= np.where(length > 0, length, np.inf)[:, None]
        return left, length * size

    def panel(
        self,
        values: Floats,
        names: Sequence[str],
        samples: Sequence[str],
        relatedness: "Relatedness | None" = None,
    ) -> Panel:
        """Build the panel of the usable features, standardised on these samples, from the study's matrix.

        Its controls, which take fits, are still to be added.
        """
        columns = aligned(len(self.triage.usable), len(self.rows))
        panel = self._unwhitened_panel(values, names, samples, columns)
        if self.tau:
            spectrum = relatedness.spectrum(self.rows, self.mix) if relatedness else None
            assert spectrum is not None
            panel = with_relatedness(panel, Covariance(spectrum, self.tau))
        return with_compact(with_background(panel, out=columns) if self.discount.whitens else panel)

    def _unwhitened_panel(
        self, values: Floats, names: Sequence[str], samples: Sequence[str], columns: Floats
    ) -> Panel:
        """Fill `columns` with the standardised features, and make their panel."""
        usable = self.triage.usable
        space = self.space()
        basis = space.basis()
        root = np.sqrt(self.feature_weights)
        weighted_basis = (basis * root).T
        p = len(usable)
        n = len(self.rows)
        scale = np.empty(p)
        loadings = np.empty((p, len(basis)))
        for chunk in chunks(p, n):
            block = self.features(values, usable[chunk])
            columns[chunk], scale[chunk] = self.standardise(block, space)
            loadings[chunk] = block @ weighted_basis
        labels = np.array(names, str)[usable], self.sample_ranks(samples)
        families = self.triage.families[usable]
        factor = None if np.ptp(root) else self.largest_factor
        strata = self._space_with(factor).strata() if factor else None
        is_modifying = None if self.is_modifying is None else self.is_modifying[usable]
        is_final = not (self.tau or self.discount.whitens)  # only then will a pass need the float32 copy
        design = make_design(columns, None if is_final else np.empty((0, 0), np.float32))
        return Panel(
            *labels, design, scale, loadings, basis, root, families, strata=strata, is_modifying=is_modifying
        )
