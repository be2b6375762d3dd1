"""Write cells.h5ad: 40 simulated donors, each with a treated and an untreated library."""

import anndata
import numpy as np
import pandas as pd
import scipy.sparse

rng = np.random.default_rng(0)
cell = np.arange(8000)
donor, treated, t_cell = cell // 200, cell // 100 % 2, cell % 2
level = rng.normal(0, 0.3, (40, 300))[donor] + rng.normal(0, 0.2, (80, 300))[cell // 100]
level[:, 1] += 1.5 * (donor % 2) * t_cell  # g1 is higher in the T cells of patients
level[:, 2] += treated  # g2 responds to treatment
obs = pd.DataFrame(
    {
        "donor": [f"d{k}" for k in donor],
        "library": [f"lib{k}" for k in cell // 100],
        "disease": np.array(["healthy", "lupus"])[donor % 2],
        "condition": np.array(["untreated", "treated"])[treated],
        "cell_type": np.array(["B", "T"])[t_cell],
    },
    index=[f"cell{k}" for k in cell],
)
counts = scipy.sparse.csr_matrix(rng.poisson(np.exp(level - 1)))
anndata.AnnData(counts, obs, pd.DataFrame(index=[f"g{j}" for j in range(300)])).write_h5ad("cells.h5ad")
