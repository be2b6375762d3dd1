"""What the answer on the matrix as a whole adds to a default run's fits and tests."""

import os
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks import data
from benchmarks.measure import show, workflow

DRUGS = os.environ.get("DRUGS", "Drug_*")
NOT_FITTING = ("plan", "aggregate", "report", "publish")


def main() -> None:
    if not (data.REAL / "dlbcl.csv.gz").exists():
        print("It needs the real studies.")
        return
    real = data.REAL
    added(
        "DLBCL, survival", 1 / 3, "--matrix", real / "dlbcl.csv.gz", "--response", "time", "--event", "status"
    )
    leukaemia = "--matrix", real / "all_expression.tsv.gz", "--samples", real / "all_samples.csv"
    added("ALL, age", 1 / 3, *leukaemia, "--response", "age", "--covariate", "sex")
    drugs = "--matrix", real / "gdsc_lesions.csv.gz", "--samples", real / "gdsc_samples.csv.gz"
    added(
        "GDSC",
        1 / 4,
        *drugs,
        "--response",
        DRUGS,
        "--covariate",
        "TISSUE_FACTOR",
        "--covariate",
        "MSI_FACTOR",
    )


def added(name: str, most: float, *flags: object) -> None:
    """Set the CPU time of the rule `overall` against that of the other rules that fit, in one run."""
    with tempfile.TemporaryDirectory() as folder:
        timings = workflow(Path(folder, "results"), *flags).manifest["timings"]
    seconds: Counter[str] = Counter()
    for timing in timings:
        seconds[timing["job"].split("-")[0].split()[0]] += timing["cpu_seconds"]
    ladder = seconds.pop("overall")
    screen = sum(own for rule, own in seconds.items() if rule not in NOT_FITTING)
    show(
        f"{name}: the rule overall",
        ladder / screen,
        "of the screen",
        f"{ladder:.1f} s / {screen:.1f} s",
        most,
    )
