"""`network`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from defpipe._analyses.network.analysis import Network, network_task
from defpipe._api.arguments import Matrix, Variables
from defpipe._api.call import Call

if TYPE_CHECKING:
    from distributed import Client


def network(
    matrix: Matrix,
    fdr: float = 0.05,
    intervals: bool = True,
    *,
    covariates: Variables | None = None,
    penalty: str | float = "quantile",
    confidence_level: float = 0.95,
    threads: int = 1,
    client: "Client | None" = None,
    tails: str = "guarded",
    background: bool = True,
    accept: Iterable[str] | str = (),
) -> pd.DataFrame:
    """Test every pair of features for dependence given all the other features.

    Parameters
    ----------
    fdr : float
        Keep the pairs whose Benjamini–Hochberg q-value, over all pairs, is at most this. 1 keeps every pair.
    intervals : bool
        Estimate, with an interval, the coefficient of `feature_b` in the model for `feature_a`.

    The other arguments are those of `screen`.

    Returns
    -------
    DataFrame
        The columns of network.parquet, strongest pair first. Features that were set aside are named in a
        warning, and `attrs["set_aside"]` maps each to its status.

    References
    ----------
    Shah and Bühlmann (2023), Statistical Science 38(1), §3.1.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(100, 20))
    >>> X[:, 1] += X[:, 0]
    >>> defpipe.network(X, fdr=0.001)[["feature_a", "feature_b"]].to_numpy().tolist()
    [['0', '1']]
    """
    call = Call(locals())
    return call.run(
        call.read(), lambda setup: {Network.declared: [network_task(setup, call.options.fdr)]}, None
    )
