"""What a run prints, and what it leaves behind."""

import re

import numpy as np
import pandas as pd
from runs import command_here


def summary(tmp_path, genes, responses):
    pd.concat([genes, responses], axis=1).rename(index="s{}".format).to_csv(
        tmp_path / "study.csv", index_label="sample"
    )
    return command_here("run", "--matrix", "study.csv", "--response", "y*", "--no-intervals", cwd=tmp_path)


def test_one_response_with_many_findings_fits_a_screen_and_ends_with_three_paths(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "160")
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(500, 4))
    genes = pd.DataFrame(rng.normal(size=(500, 120)) + np.repeat(factors * [1, 0.9, 0.8, 0.7], 30, axis=1))
    y = (genes.iloc[:, ::10].sum(axis=1) + rng.normal(size=500)).rename("y")
    lines = summary(tmp_path, genes.add_prefix("g"), y).splitlines()
    assert "  The report has 7 more." in lines
    assert len(lines) <= 24
    assert [line.split(":")[0] for line in lines[-3:]] == ["Report", "Private", "Results"]
    assert not list(tmp_path.glob("results/work/store/nodewise-*"))  # every gene was a control


def test_of_many_responses_only_what_holds_across_them_is_listed(tmp_path):
    rng = np.random.default_rng(0)
    genes = pd.DataFrame(rng.normal(size=(80, 30))).add_prefix("g")
    responses = pd.DataFrame(rng.normal(size=(80, 80))).add_prefix("y")
    responses["y5"] += 2 * genes["g3"]
    said = summary(tmp_path, genes, responses)
    table = pd.read_parquet(tmp_path / "results/results.parquet")
    assert table.query("q_value <= 0.05")["response"].nunique() > 1
    assert re.findall(r"^  (y\d+): (g\d+),", said, re.M) == [("y5", "g3")]


def test_work_keeps_only_what_is_read_again(first_run):
    work = first_run.output / "work"
    stored = {re.search("[0-9a-f]{20}", path.name)[0] for path in work.glob("store/*")}
    logs = [path.name for path in work.glob("logs/*") if not path.name.startswith("publish")]  # which tidies
    timed = {re.fullmatch(r"\w+-(\w+).*\.json(\.sha256)?", name)[1] for name in logs}
    assert timed == stored
    staged = {path.name for path in work.glob("runs/*/staged/*") if path.suffix != ".sha256"}
    assert "results.parquet" in staged
    assert staged.isdisjoint({"private", "explainers.parquet", "curves.parquet"})
