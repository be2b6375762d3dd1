"""The network's table."""

import numpy as np
import pandas as pd

from defpipe._analyses.network.edges import PairColumns
from defpipe._analyses.rows import NORMAL, TEST

NETWORK = {
    "feature_a": "string",
    "feature_b": "string",
    "partial_correlation": "double",
    **{name: column for name, column in TEST.items() if name != "p_holm"},
    **NORMAL,
    "note": "string",
}


def network_table(columns: PairColumns, names: np.ndarray) -> pd.DataFrame:
    """Make a table of some pairs, whose features are columns of a panel with these `names`."""
    named = {side: pd.Categorical.from_codes(columns[side], names) for side in ("feature_a", "feature_b")}
    return pd.DataFrame(columns | named | {"note": pd.Series(columns["note"], dtype=object)})[list(NETWORK)]
