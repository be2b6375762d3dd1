"""The manual's commands run, and print what it says. A line that ends in … is the start of one.

Their jobs run in this process, since other tests cover the workflow. Those of the README go through it.
"""

import re
import runpy
import shlex
import subprocess

import numpy as np
import pandas as pd
import pytest
from runs import ROOT, command, command_here
from studies import censored, hidden

from defpipe._cli.commands import commands

PATHS = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = {str(path.relative_to(ROOT)): path.read_text() for path in PATHS}
SIMULATORS = {path.stem: path for path in ROOT.glob("docs/examples/*.py")}


def blocks(language, *names):
    pattern = rf"```{language}\n(.*?)```"
    return [own for name in names or PAGES for own in re.findall(pattern, PAGES[name], re.S)]


def shell_lines(program):
    """The arguments of each line of the manual's shell blocks that calls the program."""
    lines = "".join(blocks("sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith(f"{program} ")]


def sessions():
    """Each console block, as its commands' arguments with the lines that they print."""
    for block in blocks("console"):
        parts = [part.splitlines() for part in block.replace("\\\n", "").split("$ defpipe ")[1:]]
        steps = [(shlex.split(line), printed) for line, *printed in parts]
        arguments = steps[-1][0]
        marks = [pytest.mark.long] if arguments[-1] in ("drugs", "mice", "sex") else []
        yield pytest.param(
            steps, block in PAGES["README.md"], id=f"{arguments[0]} {arguments[-1]}", marks=marks
        )


@pytest.fixture
def defpipe(monkeypatch, tmp_path):
    """Run a command line in this process, and return what it prints."""

    def run(*arguments):
        return command_here(*arguments, cwd=tmp_path, expect=None if arguments[0] == "diff" else 0)

    monkeypatch.setenv("COLUMNS", "1000")
    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize(("steps", "is_in_readme"), [*sessions()])
def test_a_session_prints_what_the_manual_says(steps, is_in_readme, defpipe, tmp_path, request):
    if scripts := [
        SIMULATORS[stem] for stem, *_ in (own.split(".") for own in steps[0][0][:3]) if stem in SIMULATORS
    ]:
        runpy.run_path(scripts[0])
    else:
        for path in (request.getfixturevalue("shared") / "data").iterdir():
            (tmp_path / path.name).symlink_to(path)
    (tmp_path / "bcr_abl.yaml").write_text(blocks("yaml", "docs/recipes.md")[0])

    for arguments, printed in steps:
        said = (command(*arguments, cwd=tmp_path) if is_in_readme else defpipe(*arguments)).splitlines()
        for line in printed:
            assert any(is_quoted_as(own, line) for own in said), (line, said)
        for warning in (own for own in said if own.startswith("Warning")):
            is_quoted = any(is_quoted_as(warning, line) for line in printed)
            assert is_quoted or "Drug_*" in arguments, warning
        if arguments == ["run", "--config", "bcr_abl.yaml"]:
            check_the_case_study_s_figures(tmp_path / "bcr_abl")


def is_quoted_as(said, quoted):
    return said.startswith(quoted[:-1]) if quoted.endswith("…") else said == quoted


def check_the_case_study_s_figures(output):
    results = pd.read_parquet(output / "results.parquet").set_index("feature")
    alone = results["marginal_statistic"].abs()
    probes = alone.nlargest(3).index
    assert set(probes) == {"39730_at", "1636_g_at", "1635_at"}
    assert (results["marginal_q"] <= 0.05).sum() == 122
    assert results["p_value"].rank()[probes].min() > 200
    assert set(results.loc[probes, "marginal_effect"].round(1)) == {1.1, 1.2}
    best = pd.read_parquet(output / "explanations.parquet").query("feature == '39730_at'").iloc[0]
    assert (best["explained_by"], best["variance_left"] < 0.03) == ("1636_g_at", True)


@pytest.fixture
def own_study(tmp_path):
    """The files that the manual's commands name, for a small study."""
    matrix, age, _ = hidden(1, n=60, p=16)
    days, died = censored(age)
    sheet = pd.DataFrame({"age": age, "sex": np.resize(["F", "M"], 60), "days_to_death": days.where(died)})
    sheet = sheet.assign(vital_status=np.where(died, "Dead", "Alive"), days_to_last_follow_up=days.mask(died))
    sheet.to_csv(tmp_path / "sheet.csv", index_label="sample")
    tables = {
        "days_to_death": "demographic",
        "vital_status": "demographic",
        "days_to_last_follow_up": "diagnoses",
    }
    exported = sheet.rename(columns={name: f"{table}.{name}" for name, table in tables.items()})
    exported.to_csv(tmp_path / "clinical.tsv", sep="\t", index_label="sample")
    matrix.T.to_csv(tmp_path / "expr.tsv.gz", sep="\t", index_label="gene")
    np.exp(5 + matrix / matrix.std()).round().T.to_csv(tmp_path / "counts.tsv", sep="\t", index_label="gene")
    matrix.assign(y=age).to_csv(tmp_path / "riboflavin.csv.gz", index_label="sample")
    (tmp_path / "study.yaml").write_text(blocks("yaml", "README.md")[0])
    return tmp_path


def test_the_commands_for_a_study_of_your_own_run(defpipe, own_study):
    defpipe("run", "--config", "study.yaml", "--output", "results")

    lines = shell_lines("defpipe")
    assert {line[0] for line in lines} == set(commands.commands)
    (own_study / "new.tsv").symlink_to("expr.tsv.gz")
    (own_study / "new.csv").symlink_to("sheet.csv")
    readers = ("diff", "export", "predict")
    for line in sorted(lines, key=lambda line: (line[0] != "predict", line[0] in readers)):
        quick = ["--replicates", "20"] * (line[0] == "calibrate")
        in_one_folder = ["--accept", "other-study"] * (line[0] not in readers)
        defpipe(*line, *quick, *in_one_folder)
    assert len(pd.read_excel("all-genes.xlsx")) == 16


def test_the_snakemake_commands_run_from_a_clone(own_study):
    """SLURM's is a dry run here, and real in tests/cluster. test_rules.py runs the one for the graph."""
    for name in ("Snakefile", "workflow", "profiles", "envs", "config"):
        (own_study / name).symlink_to(ROOT / name)
    local, on_slurm = (line for line in shell_lines("snakemake") if "--rulegraph" not in line)
    assert "rule plan" in command(*on_slurm, "--dry-run", module="snakemake", cwd=own_study).replace(
        "checkpoint", "rule"
    )
    command(*local, module="snakemake", cwd=own_study)
    assert len(pd.read_parquet(own_study / "results-age/results.parquet")) == 16


def test_the_make_commands_name_targets_and_benchmarks_that_exist():
    for line in shell_lines("make"):
        assert subprocess.run(["make", "--dry-run", *line], cwd=ROOT, capture_output=True).returncode == 0
    (listed,) = re.findall(r"make bench ONLY=(\w+ +# or .*)", PAGES["docs/performance.md"])
    assert set(re.findall(r"\w+", listed)) - {"or"} == set(
        runpy.run_path(ROOT / "benchmarks/__main__.py")["NAMES"]
    )


@pytest.mark.long
def test_the_calibration_of_riboflavin_gives_the_manual_s_table(defpipe, shared, tmp_path):
    (line,) = (line for line in shell_lines("defpipe") if "riboflavin.csv.gz" in line)
    (tmp_path / "riboflavin.csv.gz").symlink_to(shared / "data/riboflavin.csv.gz")
    defpipe(*line)
    table = pd.read_parquet("results-riboflavin/calibration.parquet").query("setting == 'chosen'")
    percent = 100 * table.groupby(["scenario", "measure"])["value"].last()
    measures = "false_discovery_rate", "family_wise_error", "coverage", "discovery_power"
    example = PAGES["docs/validation.md"].partition("## The experiments")[0]
    quoted = {
        (scenario, measure): float(cell.split()[0])
        for scenario, cells in re.findall(r"^\| `(\w+)`[^|]*\|(.*)\|$", example, re.M)
        for measure, cell in zip(measures, cells.split("|"), strict=True)
        if cell.strip()
    }
    assert {scenario for scenario, _ in quoted} == set(table["scenario"])
    assert quoted == pytest.approx({key: percent[key] for key in quoted}, abs=0.051)
