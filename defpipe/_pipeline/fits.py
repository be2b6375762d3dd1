"""The part of a plan that no response enters: the panels and the nodewise fits.

It is stored apart, so that the jobs which make them need not import the analyses.
"""

from dataclasses import dataclass
from typing import NamedTuple

from defpipe._analyses.layout import Layout
from defpipe._solver.state import Indices


class Fitting(NamedTuple):
    """The nodewise fits of some columns of one panel."""

    panel: str  # its content key
    penalty: float
    columns: Indices


@dataclass(frozen=True)
class FitsPlan:
    layout: Layout
    cohorts: dict[str, int]  # each panel's place in the layout, by its content key
    fittings: dict[str, Fitting]  # by content key
