"""Samples, their covariates, and the features that vary in them. Responses with the same gaps share one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from defpipe._inference.panel import Panel, chunks, compact_design
from defpipe._solver.geometry import lengths, project_out
from defpipe._solver.state import ZERO_RESIDUAL, Floats, aligned, make_design


@dataclass(frozen=True)
class Triage:
    """One entry for each feature of the matrix."""

    status: NDArray[np.object_]
    note: NDArray[np.object_]
    families: NDArray[np.str_]  # "" where the values do not suit `feature_family`
    twins: dict[int, int] = field(default_factory=dict)  # the copy that is tested for each duplicate

    @property
    def usable(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.status == "ok")

    @property
    def summary(self) -> str:
        counts = Counter(self.status[self.status != "ok"])
        return ", ".join(f"{count:,} {status}" for status, count in sorted(counts.items()))


@dataclass(frozen=True)
class Cohort:
    rows: NDArray[np.intp]  # (n,) of the study's matrix
    covariates: Floats  # (q, n) coded, and independent of each other and of the intercept
    feature_weights: Floats  # (n,)
    levels: dict[str, list] = field(default_factory=dict)  # of each covariate that varies here
    triage: Triage = field(
        default_factory=lambda: Triage(np.empty(0, object), np.empty(0, object), np.empty(0, str))
    )

    @property
    def m(self) -> int:
        return len(self.rows) - len(self.covariates)

    def features(self, values: Floats, which: slice | NDArray[np.intp]) -> Floats:
        """Some columns of the study's matrix as rows, on these samples."""
        return np.ascontiguousarray(values[:, which][self.rows].T)

    def with_intercept(self, covariates: Floats) -> Floats:
        """[1, covariates] for any samples, shifted and scaled as this cohort's own are."""
        centre, spread = self.covariates.mean(axis=1), np.ptp(self.covariates, axis=1)
        return np.vstack([np.ones(covariates.shape[1]), (covariates - centre[:, None]) / spread[:, None]])

    def basis(self) -> Floats:
        weighted = self.with_intercept(self.covariates) * np.sqrt(self.feature_weights)
        return np.ascontiguousarray(np.linalg.qr(weighted.T)[0].T)

    def standardise(self, values: Floats, basis: Floats) -> tuple[Floats, Floats]:
        """Rows of `values`, weighted, with the basis projected out and at length 1; and their lengths before.

        A row with nothing left, or with a gap, gets length 0.
        """
        size = np.abs(values).max(axis=1)
        usable = size > 1e-290
        rows = np.where(usable[:, None], values, 0.0)
        size = np.where(usable, size, 1.0)
        rows -= rows.mean(axis=1, keepdims=True)
        rows /= size[:, None]
        rows *= np.sqrt(self.feature_weights)
        left = project_out(basis, rows)
        length = lengths(left)
        length[length <= np.maximum(ZERO_RESIDUAL * lengths(rows), 1e-13 * np.sqrt(len(self.rows)))] = 0.0
        left /= np.where(length > 0, length, np.inf)[:, None]
        return left, length * size

    def panel(self, values: Floats, names: Sequence[str], samples: Sequence[str]) -> Panel:
        usable, basis, root = self.triage.usable, self.basis(), np.sqrt(self.feature_weights)
        p, n = len(usable), len(self.rows)
        columns, scale, loadings = aligned(p, n), np.empty(p), np.empty((p, len(basis)))
        for chunk in chunks(p, n):
            block = self.features(values, usable[chunk])
            columns[chunk], scale[chunk] = self.standardise(block, basis)
            loadings[chunk] = block @ (basis * root).T
        labels, families = (
            (np.array(names, str)[usable], np.array(samples, str)[self.rows]),
            self.triage.families[usable],
        )
        return Panel(
            *labels, make_design(columns), scale, loadings, basis, root, families, compact_design(columns)
        )
