"""Write visits.csv: 40 simulated donors with four visits each. Only g7 acts on the score."""

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
donor = np.arange(160) // 4
genes = rng.normal(size=(40, 1000))[donor] * rng.uniform(0, 2, 1000) + rng.normal(size=(160, 1000))
score = genes[:, 7] + 2 * rng.normal(size=40)[donor] + rng.normal(size=160)
visits = pd.DataFrame(genes).add_prefix("g").assign(donor=[f"d{k}" for k in donor], score=score)
visits = visits.rename(index="visit{}".format).rename_axis("sample")
visits.to_csv("visits.csv")
