"""Small seeded studies."""

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions
from defpipe._presentation.notices.account import lines_of
from defpipe._presentation.notices.warnings import warnings_of
from defpipe._reading.formats.source import Source
from defpipe._reading.load import read_files
from defpipe._reading.objects.load import read_objects
from defpipe._study.build import build_study

NUMBERS = ["statistic", "estimate", "ci_lower", "ci_upper"]


def toeplitz(rng, n, p, rho=0.6):
    W = rng.normal(size=(n, p))
    for j in range(1, p):
        W[:, j] = rho * W[:, j - 1] + np.sqrt(1 - rho**2) * W[:, j]
    return W


def sparse_counts(rng, n, p):
    """Like unfiltered RNA-seq: some genes are well expressed, and many have reads in a few samples."""
    means = np.exp(rng.normal(-0.5, 2.5, p))
    return rng.poisson(means * rng.gamma(2, 0.5, (n, p)))


def log_cpm(counts):
    return np.log2(1 + 1e6 * counts / counts.sum(axis=1, keepdims=True))


def study(seed, n=50, p=80, rho=0.6, q=0):
    """A matrix in arbitrary units, a response that depends on its first columns, and covariates or None."""
    rng = np.random.default_rng(seed)
    W = toeplitz(rng, n, p, rho)
    y = W[:, : min(p, 3)] @ [1.0, -0.7, 0.6][:p] + rng.normal(size=n)
    C = rng.normal(size=(n, q)) if q else None
    if q:
        W, y = W + C @ rng.normal(size=(q, p)) / 2, y + C.sum(axis=1)
    return W * rng.uniform(0.5, 3, p) + rng.normal(size=p), y + 2, C


def frames(seed, **shape):
    W, y, C = study(seed, **shape)
    ids = [f"s{i}" for i in range(len(y))]
    covariates = None if C is None else pd.DataFrame(C, ids, [f"c{k}" for k in range(C.shape[1])])
    return pd.DataFrame(W, ids, [f"g{j}" for j in range(W.shape[1])]), pd.Series(y, ids, name="y"), covariates


def hidden(seed, n=100, p=120, q=0):
    """g0, g1 and g2 are nearly one gene, which acts on y; so does g10, on its own."""
    matrix, y, covariates = frames(seed, n=n, p=p, q=q, rho=0.3)
    rng, scaled = np.random.default_rng([seed, 1]), (matrix - matrix.mean()) / matrix.std()
    for name in ("g1", "g2"):
        matrix[name] = scaled["g0"] + 0.1 * rng.normal(size=n)
    return matrix, (scaled["g0"] + scaled["g10"] + rng.normal(size=n)).rename(y.name), covariates


def untidy(matrix, sheet):
    """Put what real studies have ahead of the true genes and the complete samples.

    Three features are set aside: a constant, one with many gaps, and a copy of the last. A new first sample
    has no variables. So no usable feature, and no analysed sample, has the place that it has in the files.
    """
    last = matrix.iloc[:, -1]
    junk = {
        "constant": 1.0,
        "gapped": (last**2).mask(np.arange(len(last)) % 4 == 3),
        "copy_of_the_last": last,
    }
    matrix = pd.DataFrame(junk).join(matrix)
    ids = ["unmeasured", *matrix.index]
    return matrix.reindex(ids).fillna(matrix.mean().to_frame("unmeasured").T), sheet.astype(object).reindex(
        ids
    )


def censored(risk, seed=0):
    """Times in whole months, so that many are tied, and whether each event was seen."""
    death, end = np.random.default_rng([seed, 2]).exponential(size=(2, len(risk)))
    death, end = np.ceil(40 * death * np.exp(1.2 * (risk.mean() - risk) / risk.std())), np.ceil(80 * end)
    return np.minimum(death, end).rename("months"), (death <= end).rename("died")


def assert_same(a, b, tolerance=1e-9, columns=(*NUMBERS, "p_value", "p_holm", "q_value")):
    a, b = (table.set_index(["response", "feature"]).sort_index() for table in (a, b))
    assert list(a["status"].items()) == list(b["status"].items())
    np.testing.assert_allclose(a[list(columns)], b[list(columns)], rtol=tolerance, atol=tolerance)


def study_of(matrix, y, covariates=None, **given):
    """The study that a Python call with these arguments would build."""
    return build_study(read_objects(matrix, {"y": y, "covariates": covariates, **given}))


def load_study(options, roles):
    return build_study(read_files(options, roles))


def in_words(notices):
    """Some notices as the manifest would word them."""
    return {"warnings": [warned.text for warned in warnings_of(notices)], "reading": lines_of(notices)}


def side_file(path, role="gene_sets", **options):
    return Source.beside(path, role, InputOptions(**options), [])
