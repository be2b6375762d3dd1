"""Folders of results, made directly from tables so that no test waits for a fit."""

import columns
import numpy as np
import pandas as pd

from defpipe._analyses.screen.responses import RESPONSES, response_row, responses_table
from defpipe._config.model import Config
from defpipe._inference.correction import Discount
from defpipe._inference.p_values import benjamini_hochberg, holm, log_p_value
from defpipe._notices.files import Delimited
from defpipe._notices.records import as_record
from defpipe._presentation.page import write_report
from defpipe._results.manifest import InputFile, Manifest, ResponseSummary
from defpipe._results.parquet import write_table

SAMPLES, ERROR = 100, 0.1
HOSTILE = [
    "<b>x</b>",
    "</script><script>alert(1)</script>",
    "=1+1",
    "$a_b$",
    "$\\frac$",
    "../a/b",
    "<!--",
    "基因",
    "जीन",
    "a\x01\nb",
    '"><img src=x>',
    "long" * 100,
]


def results(features=200, response="age", strong=3, seed=0, **replaced):
    """The first `strong` features are discoveries, in that order. Every standard error is ERROR."""
    names = [f"g{j}" for j in range(features)] if isinstance(features, int) else features
    rng = np.random.default_rng(seed)
    z = rng.normal(size=len(names)).clip(-2.5, 2.5)
    z[:strong] = np.linspace(9, 6, strong) * (-1) ** np.arange(strong)
    log_p = log_p_value(z)
    alone = np.exp(log_p_value(np.broadcast_to(replaced.get("marginal_statistic", z), len(z))))
    return pd.DataFrame(
        {
            **dict.fromkeys(columns.RESULTS),
            "response": response,
            "feature": names,
            "status": "ok",
            "statistic": z,
            "p_value": np.exp(log_p),
            "neg_log10_p": -log_p / np.log(10),
            "p_holm": holm(np.exp(log_p)),
            "q_value": benjamini_hochberg(np.exp(log_p)),
            "q_across": benjamini_hochberg(np.exp(log_p)),
            "estimate": z * ERROR,
            "ci_lower": (z - 1.96) * ERROR,
            "ci_upper": (z + 1.96) * ERROR,
            "feature_sd": 2.0,
            "estimate_per_sd": 2 * z * ERROR,
            "n_samples": SAMPLES,
            "method": "def",
            "marginal_statistic": z,
            "marginal_p": alone,
            "marginal_q": benjamini_hochberg(alone),
            **replaced,
        }
    )


def summarise(rows, family, config):
    tested = rows.dropna(subset="p_value").sort_values("p_value")
    is_whitened = Discount.of(config, len(rows), 0.25, bool(config.weights or config.feature_weights)).whitens
    return ResponseSummary(
        name=rows["response"].iloc[0],
        family=family,
        case="ill" if family == "binomial" else None,
        samples=None,
        n_samples=SAMPLES,
        samples_digest="",
        m=SAMPLES,
        penalty=0.25 if config.method not in ("ols", "wald") else None,
        is_whitened=is_whitened,
        scale=1.07 if is_whitened else None,
        baseline=config.baseline,
        usable_features=len(tested),
        tests=len(tested),
        discoveries=(tested["q_value"] <= 0.05).sum(),
        statuses=rows["status"].value_counts().to_dict(),
        top_hits=tested.head(5).assign(estimate=None).to_dict("records"),
    )


def report(folder, *screens, settings=None, families=None, tables=None, unanalysed=None, **manifest_fields):
    """Write a folder with a table for each response, then its report, and return the page's path."""
    config = Config(**settings or {}, sample_values=False)
    families = families or ["gaussian"] * len(screens)
    defaults = {
        "algorithm_version": 1,
        "run_key": "key",
        "fingerprint": "print",
        "created": "2024-01-02T03:04:05+00:00",
        "inputs": {"matrix": InputFile(path="study.tsv", sha256="0" * 64)},
        "configuration": config.model_dump(mode="json"),
        "packages": {"defpipe": "1.2.3"},
        "notices": [
            *map(as_record, [Delimited("\t", file="study.tsv"), *manifest_fields.pop("notices", ())])
        ],
        "warnings": [],
        "responses": [summarise(*pair, config) for pair in zip(screens, families, strict=True)],
    }
    (folder / "manifest.json").write_text(Manifest(**defaults | manifest_fields).model_dump_json(), "utf-8")
    stacked = pd.concat(screens) if screens else pd.DataFrame(columns=list(columns.RESULTS))
    for name, table in {"results": stacked, **(tables or {})}.items():
        kinds = getattr(columns, name.upper())
        write_table(
            table.assign(**{column: None for column in kinds if column not in table}),
            kinds,
            folder / f"{name}.parquet",
        )
    rows = [response_row(*pair, None, None) for pair in zip(defaults["responses"], screens, strict=True)]
    write_table(responses_table(rows, unanalysed or {}), RESPONSES, folder / "responses.parquet")
    write_report(folder)
    return folder / "report.html"


def details(rows):
    """The explanations and curves of the first features: each is explained by the next."""
    top = rows.head(6)
    explanations = top.assign(variance_left=0.37, explained_by=np.roll(top["feature"], -1), coefficient=-0.5)
    curves = top.merge(pd.DataFrame({"supposed": [4, 1.96 - 4e-5, 0, 4e-5 - 1.96, -4]}), how="cross")
    curves = curves.assign(t=curves["estimate"] - ERROR * curves["supposed"], statistic=curves["supposed"])
    return {"explanations": explanations, "curves": curves[list(columns.CURVES)]}


def signal(features, shares, response="age", **replaced):
    """A table of one signal, whose first member leads it and whose likeliest have a share over a tenth."""
    row = {
        "response": response,
        "signal": 1,
        "lead": features[0],
        "size": len(features),
        "features": features,
    }
    row |= {
        "statistic": 6.0,
        "p_adjusted": 0.001,
        "p_across": 0.001,
        "copies": 0,
        "features_across": features,
    }
    row |= {"feature_sd": 2.0, "estimate_per_sd": 2 * np.log(2)}
    row |= {"correlations": [1.0] + [0.9] * len(features[1:]), "min_correlation": 0.9, "shares": shares}
    row |= {"evidence": [0.001] * 12, "estimate": np.log(2), "ci_lower": np.log(1.5), "ci_upper": np.log(4)}
    row["likeliest"] = [
        name for share, name in sorted(zip(shares, features, strict=True))[::-1] if share > 0.1
    ]
    return pd.DataFrame([row | replaced])


def edges(pairs):
    rows = results(len(pairs), strong=len(pairs))
    a, b = zip(*pairs, strict=True) if pairs else ((), ())
    return rows.assign(feature_a=a, feature_b=b, partial_correlation=rows["statistic"] / 10)
