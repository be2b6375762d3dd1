"""Write trial.csv: g3 affects survival in both arms, and the drug works where g7 is high."""

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
genes = pd.DataFrame(rng.normal(size=(300, 100))).add_prefix("g").rename(index="patient{}".format)
treated = rng.random(300) < 0.5
death = rng.exponential(size=300) * np.exp(1.5 * genes["g7"] * (treated - 0.5) - 0.7 * genes["g3"])
trial = genes.assign(
    arm=np.where(treated, "drug", "placebo"), years=death.clip(upper=3), died=1 * (death < 3)
)
trial.to_csv("trial.csv", index_label="sample")
