"""One gene set, once it is matched."""

from typing import NamedTuple

from defpipe._solver.state import Indices


class GeneSet(NamedTuple):
    """A named set of genes, as the features of a cohort that stand for them."""

    name: str
    members: Indices  # in the cohort's panel
    listed: int  # names that the set gives …
    found: int  # … and how many of them the matrix has
    status: str = "ok"
    note: str | None = None
