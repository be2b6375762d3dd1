"""How well the run's model predicts real responses, beside scikit-learn's on the same folds."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import defpipe
from benchmarks import data
from benchmarks.measure import show
from defpipe._inference.held_out import deal_folds

DRAWS = 200


def main() -> None:
    coverage()
    if not (data.REAL / "nki.csv.gz").exists():
        print("The rest needs the real studies.")
        return
    gaps = []
    for name, matrix, y in responses():
        folds = PredefinedSplit(deal_folds(np.arange(len(y)), matrix.shape[1]))
        models = {
            "ours": defpipe.LassoRidge(),
            "LassoCV": make_pipeline(StandardScaler(), LassoCV(alphas=40, tol=1e-3)),
            "RidgeCV": make_pipeline(StandardScaler(), RidgeCV(np.logspace(-1, 6, 30))),
        }
        with warnings.catch_warnings(action="ignore"):
            errors = {key: y - cross_val_predict(model, matrix, y, cv=folds) for key, model in models.items()}
        r2 = {key: 1 - np.mean(left**2) / np.var(y) for key, left in errors.items()}
        show(name, r2["ours"], "R²", f"LassoCV {r2['LassoCV']:.3f}, RidgeCV {r2['RidgeCV']:.3f}")
        gaps.append(r2["ours"] - max(r2["LassoCV"], r2["RidgeCV"]))
    show("ours less the better of the two, on average", float(np.mean(gaps)), "R²", least=-0.02)


def responses() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield five real responses, each with its matrix. A class is 1, and the rest 0."""
    for name, column in (("riboflavin", "y"), ("golub", "y"), ("khan", "class")):
        table = pd.read_csv(data.REAL / f"{name}.csv.gz", index_col=0)
        y = table.pop(column)
        yield name, table.to_numpy(), (y == 2 if name == "khan" else y).to_numpy(float)
    for name in ("nki", "vdx"):
        sheet = data.REAL / f"{name}_samples.csv"
        matrix = defpipe.read_matrix(data.REAL / f"{name}.csv.gz", sheet, impute=True)
        y = pd.read_csv(sheet, index_col=0)["er"][matrix.index]
        yield f"{name}, er", matrix.to_numpy(), y.to_numpy(float)


def coverage() -> None:
    """Count how often a held-out interval holds what the final model achieves on 3,000 fresh samples."""
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(DRAWS):
        factors = rng.normal(size=(3100, 3))
        matrix = factors @ rng.normal(size=(3, 80)) + 2 * rng.normal(size=(3100, 80))
        y = factors[:, 0] + matrix[:, 0] / 4 + rng.normal(size=3100)
        rows = defpipe.overall(matrix[:100], np.column_stack([y, y > 0])[:100])
        r2 = defpipe.LassoRidge().fit(matrix[:100], y[:100]).score(matrix[100:], y[100:])
        scores = defpipe.LassoRidge().fit(matrix[:100], y[:100] > 0).predict(matrix[100:])
        auc = np.mean(scores[y[100:] > 0, None] > scores[y[100:] <= 0])
        covered.append(
            [
                rows["r2_lower"][0] <= r2 <= rows["r2_upper"][0],
                rows["auc_lower"][1] <= auc <= rows["auc_upper"][1],
            ]
        )
    for name, share in zip(("R²", "AUC"), np.mean(covered, axis=0), strict=True):
        show(f"100 simulated samples: the 95% interval of the {name} covers", 100 * share, "%")
