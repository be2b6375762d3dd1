"""The size of report.html, and the time to build it, at 20,000 features."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import data
from benchmarks.measure import show, workflow
from defpipe._analyses.screen.explanations import CURVES, EXPLANATIONS
from defpipe._analyses.screen.responses import RESPONSES, response_row, responses_table
from defpipe._analyses.screen.table import RESULTS
from defpipe._config.model import Config
from defpipe._inference.p_values import benjamini_hochberg, log_p_value
from defpipe._results.manifest import InputFile, Manifest, ResponseSummary
from defpipe._results.parquet import write_table, writing_parts

FEATURES, SAMPLES, REPEATS = 20_000, 200, 3
BUILD = (
    "import pathlib, sys, defpipe._presentation.page as page; page.write_report(pathlib.Path(sys.argv[1]))"
)


def simulate(response: str, rng: np.random.Generator) -> pd.DataFrame:
    """Make up results with symbols and positions, so that the page has every column and every plot."""
    z = rng.normal(size=FEATURES) + 7 * (np.arange(FEATURES) < 10)
    log_p = log_p_value(z)
    error = rng.lognormal(-2, 0.4, FEATURES)
    known = {
        "response": response,
        "feature": [f"ENSG{j:011d}" for j in range(FEATURES)],
        "symbol": [f"GENE{j}" for j in range(FEATURES)],
        "chromosome": rng.integers(1, 23, FEATURES).astype(str),
        "position": rng.integers(10**8, size=FEATURES),
        "status": "ok",
        "method": "def",
        "statistic": z,
        "marginal_statistic": z + 2 * rng.normal(size=FEATURES),
        "p_value": np.exp(log_p),
        "neg_log10_p": -log_p / np.log(10),
        "q_value": benjamini_hochberg(np.exp(log_p)),
        "q_across": benjamini_hochberg(np.exp(log_p)),
        "estimate": z * error,
        "ci_lower": (z - 1.96) * error,
        "ci_upper": (z + 1.96) * error,
    }
    return pd.DataFrame(dict.fromkeys(RESULTS) | known)


def summarise(rows: pd.DataFrame) -> ResponseSummary:
    """Make the manifest's summary of one response's results."""
    return ResponseSummary(
        name=rows["response"].iloc[0],
        family="gaussian",
        samples=[f"sample{i}" for i in range(SAMPLES)],
        n_samples=SAMPLES,
        samples_digest="",
        m=SAMPLES,
        penalty=0.3,
        usable_features=FEATURES,
        tests=FEATURES,
        discoveries=(rows["q_value"] <= 0.05).sum(),
        statuses={"ok": FEATURES},
        top_hits=rows.nsmallest(5, "p_value").to_dict("records"),
    )


def write_folder(folder: Path, responses: int) -> None:
    """Write a folder of made-up results for so many responses, from which a report can be built."""
    rng = np.random.default_rng(0)
    summaries = []
    response_rows = []
    tops = []
    with writing_parts(RESULTS, folder / "results.parquet") as write_results:
        for number in range(responses):
            rows = simulate(f"trait{number}", rng)
            write_results(rows)
            summaries.append(summarise(rows))
            response_rows.append(response_row(summaries[-1], rows, None, None))
            tops.append(rows.head(6).copy())
    top = pd.concat(tops)
    explanations = top.assign(variance_left=0.5, explained_by="another", coefficient=0.3)
    curves = top.merge(pd.DataFrame({"share": np.linspace(-0.5, 2, 61)}), how="cross")
    curves = curves.assign(
        t=curves.eval("share * estimate"), statistic=curves.eval("(1 - share) * statistic")
    )
    write_table(responses_table(response_rows, {}), RESPONSES, folder / "responses.parquet")
    write_table(explanations, EXPLANATIONS, folder / "explanations.parquet")
    write_table(curves, CURVES, folder / "curves.parquet")
    manifest = Manifest(
        algorithm_version=1,
        run_key="",
        fingerprint="",
        created="",
        inputs={"matrix": InputFile(path="simulated", sha256="")},
        configuration=Config().model_dump(mode="json"),
        packages={"defpipe": ""},
        reading=[],
        warnings=[],
        responses=summaries,
    )
    (folder / "manifest.json").write_text(manifest.model_dump_json())


def build_seconds(folder: Path) -> float:
    """Measure the CPU seconds to build a folder's report, in a new process so that the imports count."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-c", BUILD, folder], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def whole_page(responses: int, most: float, *settings: str) -> None:
    """Print the size of a real run's page, which has samples, signals and the data behind its features."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        matrix, y = data.factor_model(500, FEATURES)
        flags = data.write_study(
            folder, matrix, y if responses == 1 else data.draw_responses(matrix, responses)
        )
        genes = simulate("", np.random.default_rng(0)).assign(feature=[f"g{j}" for j in range(FEATURES)])
        genes[["feature", "symbol", "chromosome", "position"]].to_csv(folder / "genes.csv", index=False)
        flags += ["--response", "y*", "--annotation", str(folder / "genes.csv"), *settings]
        workflow(folder / "results", *flags)
        size = (folder / "results/report.html").stat().st_size / 1e6
    show(f"the page of a run on 500 × {FEATURES:,}, with responses: {responses}", size, "MB", most=most)


def main() -> None:
    whole_page(1, 8)
    whole_page(265, 15, "--no-intervals")
    print(f"{FEATURES:,} features\nresponses  page (MB)  CPU seconds  a response")
    for responses, repeats in ((1, REPEATS), (3, 1), (265, 1)):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_folder(folder, responses)
            seconds = min(build_seconds(folder) for _ in range(repeats))
            size = (folder / "report.html").stat().st_size / 1e6
        print(f"{responses:9}  {size:9.2f}  {seconds:11.2f}  {seconds / responses:10.2f}")
    show(f"the page of {responses} responses", size, "MB", most=15)
