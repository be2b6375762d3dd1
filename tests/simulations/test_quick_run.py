import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from studies import sparse_counts

from experiments.__main__ import commands
from experiments.plan import EXPERIMENTS, QUICK_REPLICATES

SNAKEFILE = Path(__file__).resolve().parents[2] / "workflow" / "experiments" / "Snakefile"


def step(*arguments):
    commands([*map(str, arguments)], standalone_mode=False)


def snakemake(folder, *arguments):
    command = [sys.executable, "-m", "snakemake", "-s", SNAKEFILE, "--cores", "1", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def results(tmp_path_factory, genes_file):
    """Every step at the quick size, in this process."""
    folder = tmp_path_factory.mktemp("experiments")
    shard = folder / "shard.parquet"
    counts = pd.DataFrame(sparse_counts(np.random.default_rng(0), 69, 400).T).add_prefix("s")
    counts.rename(index="g{}".format).to_csv(folder / "pickrell_counts.tsv.gz", sep="\t", index_label="gene")
    genes = pd.read_csv(genes_file, index_col=0).drop(columns="y").rename_axis("sample")
    genes.to_csv(folder / "all_expression.tsv.gz", sep="\t")
    for name in ("genes.csv", "riboflavin.csv.gz", "dlbcl.csv.gz", "khan.csv.gz", "vdx.csv.gz"):
        genes.assign(y=0).to_csv(folder / name)
    pd.DataFrame({"probe": genes.columns, "symbol": genes.columns}).to_csv(
        folder / "all_symbols.csv.gz", index=False
    )
    (folder / "hallmark.gmt").write_text(
        "".join("\t".join([f"set{k}", "", *genes.columns[k::40]]) + "\n" for k in range(3))
    )
    mice = pd.DataFrame(np.random.default_rng(0).binomial(2, 0.4, (80, 60))).rename(index="m{}".format)
    mice.add_prefix("rs").to_csv(folder / "mice_genotypes.csv.gz", index_label="sample")
    litters = np.kron(np.eye(20), np.full((4, 4), 0.5)) + np.eye(80) / 2
    pd.DataFrame(litters, mice.index, mice.index).to_csv(folder / "mice_kinship.csv.gz")
    files = {"pickrell": folder / "pickrell_counts.tsv.gz", "dlbcl": folder / "genes.csv", "studies": folder}
    for name, experiment in EXPERIMENTS.items():
        data = {"signals": folder / "genes.csv", "leukaemia": folder}.get(name)
        data = data or files.get(experiment.data, genes_file)
        is_large = name in ("overall", "modifiers", "parts")  # each replicate is of many responses
        with mock.patch.multiple(f"experiments.{name}", RESPONSES=1, GENES=20) if is_large else nullcontext():
            step("simulate", name, 0, data, "--size=quick", "--seed=3", "--output", shard)
        step(
            "gather", name, shard, "--output", folder / f"{name}.parquet", "--figure", folder / f"{name}.png"
        )
    tables = [folder / f"{name}.parquet" for name in EXPERIMENTS]
    step("summarise", *tables, "--output", folder / "summary.parquet")
    return folder


@pytest.mark.long
def test_every_experiment_is_summarised(results):
    summary = pd.read_csv(results / "summary.tsv", sep="\t")
    assert set(summary["experiment"]) == set(EXPERIMENTS)
    # The members are scored only in replicates that have a true signal.
    in_every_replicate = summary.query("setting != 'network' and experiment != 'members'")
    assert (in_every_replicate["replicates"] == QUICK_REPLICATES).all()
    assert (
        summary.query("measure == 'untested' and experiment not in ('noise', 'pairs')")["value"] == 0
    ).all()

    # Contrasts so large that two replicates show them.
    summary = summary.query("experiment not in ('leukaemia', 'panels')")  # they repeat others' settings
    values = summary.set_index(["setting", "method", "measure"])["value"]
    assert (
        values["Toeplitz, linear", "def", "coverage"]
        > 0.7
        > values["Toeplitz, linear", "debiased", "coverage"]
    )
    assert values["chain, n = 800", "default", "power"] > 0.95 > values["chain, n = 100", "default", "power"]
    assert values["hub, n = 800", "default", "false_discovery_rate"] < 0.15


def test_the_workflow_gives_the_same_numbers(tmp_path, genes_file):
    shard = tmp_path / "shard.parquet"
    step("simulate", "separation", 0, genes_file, "--size=quick", "--seed=3", "--output", shard)
    step(
        "gather",
        "separation",
        shard,
        "--output",
        tmp_path / "separation.parquet",
        "--figure",
        tmp_path / "a.png",
    )
    config = ["--config", "size=quick", "seed=3", "output=my results", "riboflavin="]
    run = snakemake(tmp_path, "my results/separation.parquet", *config)
    assert run.returncode == 0, run.stderr
    tables = [
        pd.read_parquet(folder / "separation.parquet") for folder in (tmp_path, tmp_path / "my results")
    ]
    pd.testing.assert_frame_equal(*tables)


def test_without_riboflavin_the_rest_is_planned(tmp_path):
    plan = snakemake(tmp_path, "--dry-run").stdout
    assert [name for name in EXPERIMENTS if f"results-experiments/{name}.png" not in plan] == [
        "logistic",
        "lymphoma",
        "sample_size",
        "noise",
        "signals",
        "leukaemia",
        "donors",
        "relatives",
        "default",
        "panels",
        "overall",
        "modifiers",
        "parts",
        "members",
        "odds",
        "replication",
        "outcomes",
    ]


def test_a_wrong_key_is_explained(tmp_path):
    run = snakemake(tmp_path, "--config", "size=big")
    assert run.returncode != 0
    assert "`size` is 'big', but should be 'quick' or 'full'" in run.stderr
    assert "Traceback" not in run.stderr
