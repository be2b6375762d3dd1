"""K: which samples share a group or a kinship, and how closely."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from defpipe._errors import InputError, listing
from defpipe._inference.covariance import NEGLIGIBLE, EigenBlocks, Spectrum
from defpipe._reading.kinship import MOST_RELATED, Kinship

if TYPE_CHECKING:  # a study of independent samples need not import it
    from scipy.sparse import csr_array

SLIGHTLY_NEGATIVE = 0.05  # an eigenvalue that any estimated kinship may have, at a mean diagonal of 1
# Dividing each pair by its own number of markers lowers eigenvalues by about the share of missing genotypes.
FROM_GENOTYPES = 0.3
DENSE = 0.25  # the share of entries that are not 0, above which a matrix is taken as one block
KEPT_CELLS = 3e7  # of the eigenvectors of one set of samples, under several mixes


@dataclass
class Relatedness:
    """The groups and the kinship of all a study's samples. K is a weighted sum of a term for each."""

    groups: dict[str, np.ndarray]  # each variable's code for each sample, or −1 for a gap
    kinship: Kinship | None = None
    individuals: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # in the kinship, or −1
    _spectra: dict[tuple[bytes, tuple[float, ...]], Spectrum] = field(default_factory=dict)

    def content(self, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """Collect all that K depends on for these samples, for a cache key."""
        groupings = tuple(self.groupings(rows).values())
        if self.kinship is None:
            return groupings
        kinship = self.kinship_of(rows)
        if isinstance(kinship, np.ndarray):
            return *groupings, kinship
        return *groupings, kinship.data, kinship.indices, kinship.indptr

    def groupings(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Number these samples' groups as they appear, for each variable that relates some but not all."""
        found = {}
        for name, codes in self.groups.items():
            _, firsts, inverse = np.unique(codes[rows], return_index=True, return_inverse=True)
            if 1 < len(firsts) < len(rows):
                found[name] = np.argsort(np.argsort(firsts))[inverse]
        return found

    def check_kinship(self, rows: np.ndarray, samples: np.ndarray) -> float:
        """Refuse a kinship that lacks any of these samples, has a gap for them, or is no covariance.

        Return its lowest eigenvalue if that is below what rounding explains, and otherwise 0.
        """
        kinship = self.kinship
        if kinship is None:
            return 0.0
        if len(lacking := samples[self.individuals[rows] < 0]):
            raise InputError(
                f"{kinship.origin} lacks {len(lacking):,} of the {len(rows):,} samples that are analysed: "
                f"{listing(lacking)}. Its ids are such as {listing(kinship.ids, 3)}. Make the ids agree, "
                "name the sheet's column that has them in `kinship_ids`, or leave those samples out with "
                "`exclude`."
            )
        values = self.kinship_of(rows)
        for places, blocks in diagonal_blocks(values):
            _check_filled(kinship, blocks, samples[places])
        scale = values.diagonal().mean()
        if values.diagonal().min() <= 0:
            raise InputError(
                f"{kinship.origin} gives {str(samples[values.diagonal().argmin()])!r} a relatedness of "
                f"{values.diagonal().min():.3g} with itself. Give a relationship matrix, whose diagonal is "
                "positive, and not distances."
            )
        return min(
            _check_definite(kinship, blocks, scale, samples[places])
            for places, blocks in diagonal_blocks(values)
        )

    def count_terms(self, rows: np.ndarray) -> int:
        """Count K's terms for these samples: one for each grouping, and the kinship's last."""
        return len(self.groupings(rows)) + (self.kinship is not None)

    def spectrum(self, rows: np.ndarray, mix: tuple[float, ...] = ()) -> Spectrum | None:
        """Decompose K for these samples, with its terms weighted by `mix` or alike. None if it has none."""
        key = rows.tobytes(), mix
        if key in self._spectra:
            return self._spectra[key]
        weights = mix or (1.0,) * self.count_terms(rows)
        if not weights:
            return None
        groupings = list(self.groupings(rows).values())
        members = _members(groupings, weights) if groupings else None
        if self.kinship is None:
            spectrum = _spectrum_of_groups(members)
        else:
            spectrum = _spectrum_of_sum(self.kinship_of(rows), weights[-1], members)
        same_samples = [item for item in self._spectra.items() if item[0][0] == key[0]]
        room = int(KEPT_CELLS // spectrum.cells)
        self._spectra = dict([*same_samples[max(0, len(same_samples) - room) :], (key, spectrum)])
        return spectrum

    def kinship_of(self, rows: np.ndarray) -> Any:
        """Take the kinship's rows and columns for these samples."""
        assert self.kinship is not None
        individuals = self.individuals[rows]
        return self.kinship.values[np.ix_(individuals, individuals)]


def _members(groupings: list[np.ndarray], weights: tuple[float, ...]) -> "csr_array":
    """Make the matrix of groups × samples that has the root of a grouping's weight for each member."""
    from scipy import sparse

    samples = np.arange(len(groupings[0]))
    indicators = [
        sparse.csr_array((np.full(len(codes), weight**0.5), (codes, samples)))
        for codes, weight in zip(groupings, weights, strict=False)
    ]
    return sparse.csr_array(sparse.vstack(indicators))


def _spectrum_of_groups(members: Any) -> Spectrum:
    """Decompose K = MᵀM through MMᵀ, which has the same eigenvalues and only a row for each group."""
    blocks = []
    for places, values, vectors in _decomposed(members @ members.T):
        kept = values > NEGLIGIBLE * values.max()
        factor = np.divide(1, np.sqrt(values), out=np.zeros_like(values), where=kept)
        blocks.append(EigenBlocks(places, values * kept, vectors * factor[..., None]))
    return Spectrum(blocks, members)


def _spectrum_of_sum(kinship: Any, weight: float, members: Any) -> Spectrum:
    """Decompose the sum of a kinship, scaled to a mean diagonal of `weight`, and any groups' MᵀM."""
    total = kinship / (kinship.diagonal().mean() / weight)
    if members is not None:
        _check_block_size(int((members > 0).sum(axis=1).max()))
        total = total + members.T @ members
    return Spectrum(list(_decomposed(total)))


def _decomposed(matrix: Any) -> Iterator[EigenBlocks]:
    """Find a symmetric matrix's eigenvalues and eigenvectors, block by block. Negative ones become 0."""
    for places, blocks in diagonal_blocks(matrix):
        values, vectors = np.linalg.eigh(blocks)
        yield EigenBlocks(places, np.maximum(values, 0), vectors.swapaxes(1, 2))


def diagonal_blocks(matrix: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Split a symmetric matrix, dense or sparse, into the blocks that no entry joins, such as families.

    For each size s, yield the blocks' rows in the matrix, shape (B, s), and their entries, shape (B, s, s).
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    if isinstance(matrix, np.ndarray) and np.count_nonzero(matrix) > DENSE * matrix.size:
        _check_block_size(len(matrix))
        yield np.arange(len(matrix))[None], matrix[None]
        return
    matrix = sparse.csr_array(matrix)
    _, block_of = connected_components(matrix != 0, directed=False)
    size_of = np.bincount(block_of)[block_of]
    _check_block_size(int(size_of.max()))
    by_block = np.argsort(block_of, kind="stable")
    for size in np.unique(size_of).tolist():
        rows = by_block[size_of[by_block] == size]
        entries = matrix[rows][:, rows].tocoo()
        entries.eliminate_zeros()
        blocks = np.zeros((len(rows), size))
        blocks[entries.row, entries.col % size] = entries.data
        yield rows.reshape(-1, size), blocks.reshape(-1, size, size)


def _check_block_size(size: int) -> None:
    if size > MOST_RELATED:
        raise InputError(
            f"The groups and the kinship link {size:,} samples or groups into one web, and the limit is "
            f"{MOST_RELATED:,}. Move a variable of few levels from `groups` to `covariates`, or make the "
            "kinship sparser."
        )


def _check_filled(kinship: Kinship, blocks: np.ndarray, samples: np.ndarray) -> None:
    """Refuse blocks of a kinship that have a gap. `samples` names each block's rows."""
    if not np.isfinite(blocks).all():
        block, row, column = np.argwhere(~np.isfinite(blocks))[0]
        first, second = str(samples[block, row]), str(samples[block, column])
        raise InputError(
            f"{kinship.origin} has a gap: it gives no number for {first!r} and "
            f"{'itself' if first == second else repr(second)}. Fill it in, with 0 for unrelated samples."
        )


def _check_definite(kinship: Kinship, blocks: np.ndarray, scale: float, samples: np.ndarray) -> float:
    """Refuse blocks of a kinship with an eigenvalue further below 0 than its estimation explains.

    Errors of size e in the k entries of each row move an eigenvalue by less than 2e√k.
    """
    size = blocks.shape[1]
    rounded = np.count_nonzero(blocks, axis=2).max()
    errors = kinship.rounding * np.sqrt(rounded) + kinship.cut_off * np.sqrt(size)
    allowance = SLIGHTLY_NEGATIVE * scale + 2 * errors
    try:
        np.linalg.cholesky(blocks + allowance * np.eye(size))  # far quicker than the eigenvalues
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(blocks)
        worst = int(values[:, 0].argmin())
        is_centred = (blocks < 0).mean() > DENSE  # as no pedigree's is
        if is_centred and values[worst, 0] > -FROM_GENOTYPES * scale - 2 * errors:
            return float(values[worst, 0] / scale)
        involved = samples[worst, np.argsort(-np.abs(vectors[worst, :, 0]))[:3]]
        raise InputError(
            f"{kinship.origin} has a clearly negative eigenvalue ({values[worst, 0] / scale:.2g}, at a mean "
            f"diagonal of 1), so it is no covariance. Check the entries of {listing(involved)}, and that it "
            "is a relationship matrix, such as PLINK's --make-rel or GCTA's --make-grm gives."
        ) from None
    return 0.0
