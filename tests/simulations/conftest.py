import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def genes_file(tmp_path_factory):
    """A table laid out like the riboflavin data, with skewed genes that share a factor."""
    rng = np.random.default_rng(0)
    genes = np.exp((rng.normal(size=(71, 1)) + rng.normal(size=(71, 520))) / 2)
    path = tmp_path_factory.mktemp("genes") / "genes.csv.gz"
    pd.DataFrame(genes).add_prefix("g").assign(y=100 * rng.normal(size=71)).rename(index="s{}".format).to_csv(
        path
    )
    return path
