"""`signals` and `gene_sets`."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from defpipe._analyses.gene_sets.analysis import GeneSets, sets_tasks
from defpipe._analyses.gene_sets.matching import GivenSets
from defpipe._analyses.signals.analysis import Signals, signals_tasks
from defpipe._api.arguments import (
    Matrix,
    Relatives,
    Variables,
    asked_for,
)
from defpipe._api.call import Call, Tasks
from defpipe._config.inputs import InputOptions
from defpipe._errors import InputError
from defpipe._notices.notice import Notice
from defpipe._reading.formats.source import Source
from defpipe._study.setup import Setup

if TYPE_CHECKING:
    from distributed import Client


def signals(
    matrix: Matrix,
    y: Variables,
    covariates: Variables | None = None,
    fdr: float = 0.05,
    *,
    features: Iterable[str | int] | str | None = None,
    family: str | Mapping[str, str] = "auto",
    penalty: str | float = "quantile",
    tails: str = "guarded",
    threads: int = 1,
    client: "Client | None" = None,
    event: Variables | None = None,
    progress: bool = False,
    groups: Variables | None = None,
    kinship: Relatives | None = None,
    background: bool = True,
    response_transform: str = "none",
    accept: Iterable[str] | str = (),
    modifier: Variables | None = None,
) -> pd.DataFrame:
    """Find small sets of correlated features of which at least one matters, given all the others.

    Parameters
    ----------
    fdr : float
        The chance of any false signal that is allowed for each response.
    features : names, optional
        Only these may lead a signal.

    The other arguments are those of `screen`. A two-level response gets the linear test, whatever its family.

    Returns
    -------
    DataFrame
        The columns of signals.parquet, with a row for each signal. Its lead need not be the one that matters.

    References
    ----------
    The test is that of Shah and Bühlmann (2023), §3.1. Its use for sets is defpipe's: see docs/methods.md.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 200))
    >>> X[:, 1] = X[:, 0] + 0.05 * X[:, 1]
    >>> [*map(sorted, defpipe.signals(X, X[:, 0] + rng.normal(size=100), fdr=0.01)["features"])]
    [['0', '1']]
    """
    call = Call(locals())
    wanted = asked_for(y, features)
    return call.run(
        call.read(), lambda setup: {Signals.declared: signals_tasks(setup, beside_screen=False)}, wanted
    )


def gene_sets(
    matrix: Matrix,
    y: Variables,
    sets: str | PathLike[str] | Mapping[str, Iterable[str | int]],
    covariates: Variables | None = None,
    *,
    family: str | Mapping[str, str] = "auto",
    penalty: str | float = "quantile",
    tails: str = "guarded",
    threads: int = 1,
    client: "Client | None" = None,
    event: Variables | None = None,
    annotation: str | PathLike[str] | None = None,
    groups: Variables | None = None,
    kinship: Relatives | None = None,
    background: bool = True,
    response_transform: str = "none",
    accept: Iterable[str] | str = (),
) -> pd.DataFrame:
    """Test whether each set of features adds anything to all the features outside it.

    Parameters
    ----------
    sets : path, or a mapping from names to features
        A GMT file or a table of set and feature. Members that the matrix lacks are counted, and left out.

    The other arguments are those of `screen`. A two-level response gets the linear test, whatever its family.

    Returns
    -------
    DataFrame
        The columns of gene_sets.parquet, with a row for each response and set.

    References
    ----------
    The test is that of Shah and Bühlmann (2023), §3.1. Its use for sets is defpipe's: see docs/methods.md.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 201))
    >>> X, y = X[:, 1:], X[:, 0] + X[:, 1]
    >>> table = defpipe.gene_sets(X, y, {"first": range(10), "second": range(10, 20)})
    >>> table.query("q_value < 0.001")[["gene_set", "lead"]].to_numpy().tolist()
    [['first', '0']]
    """
    call = Call(locals())
    asked_for(y, None)

    def tasks(setup: Setup) -> Tasks:
        return {GeneSets.declared: sets_tasks(setup, _as_sets(sets, setup.notices), check_fits=True)}

    return call.run(call.read(), tasks, [])


def _as_sets(sets: object, notices: list[Notice]) -> GivenSets:
    """Check the argument `sets`, and turn a mapping's names and members into text."""
    if isinstance(sets, str | PathLike):
        return Source.beside(Path(sets), "gene_sets", InputOptions.model_validate({}), notices)
    if isinstance(sets, Mapping) and all(isinstance(members, Iterable) for members in sets.values()):
        return {
            str(name): [members] if isinstance(members, str) else [*map(str, members)]
            for name, members in sets.items()
        }
    raise InputError("`sets` must be the path of a GMT file, or a mapping from names to features.")
