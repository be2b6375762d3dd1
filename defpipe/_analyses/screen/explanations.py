"""explanations.parquet and curves.parquet: the details of a whole screen's top features."""

import numpy as np
import pandas as pd

from defpipe._analyses.rows import RESPONSE
from defpipe._analyses.screen.details import DRAWN, EXPLAINED, EXPLAINED_ALONE, Details

EXPLANATIONS = {
    **RESPONSE,
    "feature": "string",
    "variance_left": "double",
    "explained_by": "string",
    "coefficient": "double",
}
CURVES = {
    **RESPONSE,
    "feature": EXPLANATIONS["feature"],
    "t": "double",
    "statistic": "double",
}


def top_details(
    response: str, ranked: pd.DataFrame, shards: list[Details]
) -> tuple[list[tuple], list[tuple]]:
    """Pick the whole screen's rows of explanations and of curves from the shards'. `ranked` is best first."""
    is_tested = ranked["status"].to_numpy() == "ok"
    features = ranked["feature"].to_numpy()[is_tested]
    alone = np.argsort(-np.abs(ranked["marginal_statistic"].to_numpy()[is_tested]), kind="stable")
    explanations = []
    curves = []
    for rank, name in enumerate(dict.fromkeys([*features[:EXPLAINED], *features[alone[:EXPLAINED_ALONE]]])):
        for shard in shards:
            explanations += [(response, name, *row) for row in shard.explanations.get(name, ())]
            if rank < DRAWN:
                curves += [(response, name, *row) for row in shard.curves.get(name, ())]
    return explanations, curves
