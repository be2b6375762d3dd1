"""`replicate`."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from defpipe._analyses.replication.analysis import Replication, replication_tasks
from defpipe._analyses.replication.earlier import EarlierStudy, read_folder, read_frame
from defpipe._analyses.replication.matching import match_findings
from defpipe._api.arguments import (
    Matrix,
    Relatives,
    Variables,
    asked_for,
)
from defpipe._api.call import Call, Tasks
from defpipe._errors import InputError
from defpipe._study.setup import Setup

if TYPE_CHECKING:
    from distributed import Client


def replicate(
    findings: pd.DataFrame | str | PathLike[str],
    matrix: Matrix,
    y: Variables,
    covariates: Variables | None = None,
    *,
    fdr: float = 0.05,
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
    """Test an earlier study's findings in this one, each in the direction that it had.

    Parameters
    ----------
    findings : DataFrame or path
        A table from `signals` or `screen`, or the output folder of a run. Features match by id, and otherwise
        by symbol. A table from `signals` has no symbols, so across platforms give a folder.
    fdr : float
        In a table from `screen`, the q-value up to which a row is a finding.

    The other arguments are those of `screen`. A two-level response gets the linear test, whatever its family.

    Returns
    -------
    DataFrame
        The columns of replication.parquet, with a row for each finding. `p_holm` allows for all of them.

    References
    ----------
    The test is that of Shah and Bühlmann (2023), §3.1. Its use for sets is defpipe's: see docs/methods.md.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(200, 101))
    >>> X, y = X[:, 1:], X[:, 0] + X[:, 1]
    >>> found = defpipe.signals(X[:100], y[:100], fdr=0.01)
    >>> defpipe.replicate(found, X[100:], y[100:]).query("p_holm < 0.001")["lead"].tolist()
    ['0']
    """
    call = Call(locals())
    earlier = _read_findings(findings, call.options.fdr)
    asked_for(y, None)

    def tasks(setup: Setup) -> Tasks:
        return {
            Replication.declared: replication_tasks(setup, match_findings(setup, earlier), check_fits=True)
        }

    return call.run(call.read(), tasks, [])


def _read_findings(findings: object, fdr: float) -> EarlierStudy:
    """Check the argument `findings`, and read it."""
    if isinstance(findings, pd.DataFrame):
        return read_frame(findings, fdr)
    if isinstance(findings, str | PathLike):
        return read_folder(Path(findings).expanduser())
    raise InputError(
        "`findings` must be a table from `signals` or `screen`, or the path of an output folder."
    )
