"""The workflow's pieces that need no run."""

import errno
import os
import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from runs import command

from defpipe import InputError
from defpipe._config.model import Config
from defpipe._engine.blocks import blocks
from defpipe._engine.costs import Cost, nodewise_seconds
from defpipe._inference.penalty import resolve_penalty
from defpipe._pipeline.estimate import choose_shards, job_needs, threads_for
from defpipe._pipeline.outline import Needs
from defpipe._pipeline.resources import megabytes_to_ask, minutes_to_ask, reading_needs, threads_to_ask
from defpipe._results import history, store
from defpipe._results.display import show
from defpipe._results.spreadsheets import write_spreadsheet

TABLE = pd.DataFrame({"name": ["=1+1", "@a", "007", None], "value": [-1.5, np.inf, np.nan, 1e-300]})


def test_a_workbook_keeps_text_as_text(tmp_path):
    write_spreadsheet(TABLE, tmp_path / "table.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "table.xlsx").active.iter_rows(min_row=2))
    assert [(row[0].value, row[0].data_type) for row in rows[:3]] == [
        ("=1+1", "s"),
        ("@a", "s"),
        ("007", "s"),
    ]
    assert [row[1].value for row in rows] == [-1.5, "inf", None, 1e-300]


def test_delimited_text_holds_no_formula(tmp_path):
    write_spreadsheet(TABLE, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == "name,value\n'=1+1,-1.5\n'@a,inf\n007,\n,1e-300\n"


def test_a_column_of_lists_may_have_gaps(tmp_path):
    write_spreadsheet(pd.DataFrame({"a": [None, [1, 0]], "b": [[2], None]}), tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == 'a,b\n,2\n"1, 0",\n'


def test_a_work_folder_cannot_carry_code(tmp_path):
    with store.writing(tmp_path / "plan.pickle") as path:
        path.write_bytes(pickle.dumps(os.getcwd))
    with pytest.raises(InputError, match="never stores"):
        store.load(tmp_path / "plan.pickle")


def test_stored_files_hold_nothing_that_differs_between_pythons(tmp_path):
    table = pd.DataFrame({"a": [1.5]})
    store.save(tmp_path / "plan.pickle", (Config(matrix="m.tsv", network=True), table))
    content = (tmp_path / "plan.pickle").read_bytes()
    assert (b"pathlib" in content, b"pandas.core" in content) == (False, False)
    config, loaded = store.load(tmp_path / "plan.pickle")
    assert (config.matrix, loaded.equals(table)) == (Path("m.tsv"), True)


def test_a_stored_file_that_cannot_be_read_is_discarded(tmp_path):
    with store.writing(path := tmp_path / "plan.pickle") as temporary:
        temporary.write_bytes(b"cdefpipe._pipeline.long_gone\nPlan\n.")
    with pytest.raises(InputError, match="Run the same command again to rebuild it"):
        store.load(path)
    assert not path.exists()


def test_the_plan_s_memory_follows_the_files_sizes(tmp_path):
    asked = {}
    for name, size in (("small.tsv", 10**6), ("large.tsv", 10**9), ("large.tsv.gz", 10**9)):
        with (tmp_path / name).open("wb") as file:
            file.truncate(size)
        asked[name] = reading_needs(Config(matrix=tmp_path / name, network=True)).megabytes
    assert asked["small.tsv"] < 2000 < 8000 < asked["large.tsv"] < asked["large.tsv.gz"]


def test_auto_shards():
    config = Config()
    assert choose_shards(config, 71, 4088, 4088) == choose_shards(config, 123, 12625, 12625) == 1
    for n, p in [(1000, 60_000), (20_000, 5000), (10_000, 200_000)]:
        shards = choose_shards(config, n, p, p)
        assert 1 < shards <= 32
        assert shards * threads_for(1000, shards) >= 32


@pytest.mark.parametrize("cores", [7, 12, 32, 64])
@pytest.mark.parametrize(("n", "p"), [(500, 20_000), (1000, 60_000), (20_000, 2000)])
def test_a_study_with_the_work_fills_the_cores(n, p, cores):
    layout = SimpleNamespace(
        cohorts=[SimpleNamespace(eigenvector_cells=0)], names=range(p), shape=lambda _: (n, p)
    )
    shards = choose_shards(Config(), n, p, p)
    cost = Cost(p * nodewise_seconds(n, p, resolve_penalty("quantile", n, p)))
    threads = threads_to_ask(job_needs(layout, [cost], shards, fits=True), shards, cores)
    assert cores % threads == 0 == shards * threads % cores
    assert len(blocks(p // shards, SimpleNamespace(threads=threads))) >= threads


def test_a_retry_asks_for_more():
    needs = Needs(megabytes=3000, cpu_seconds=6000)
    assert [megabytes_to_ask(needs, attempt) for attempt in (1, 2)] == [3000, 6000]
    first, second = (minutes_to_ask(needs, 4, attempt) for attempt in (1, 2))
    assert 6000 / 60 / 4 < first < second


def test_a_file_system_without_links_gets_copies(first_run, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EOPNOTSUPP, "no links")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    folder, manifest = history.latest(first_run.output)
    added = history.add_run(tmp_path, manifest, {name: folder / name for name in manifest.files})
    for _ in range(2):
        show(tmp_path, added)
    assert history.is_whole(tmp_path, manifest)
    assert history.is_whole(tmp_path / "current", manifest)

    (tmp_path / "figures/mine.pdf").write_text("mine")
    (tmp_path / "top_hits.tsv").write_text("edited")
    show(tmp_path, history.add_run(tmp_path, manifest, {name: folder / name for name in manifest.files}))
    assert (tmp_path / "figures/mine.pdf").read_text() == "mine"
    assert [path.read_text() for path in tmp_path.glob("set-aside-*/**/*.*")] == ["edited"]
    assert history.manifest_in(tmp_path / "current").run == 2


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"]])
def test_help_imports_no_numerical_library(tmp_path, arguments):
    said = command(*arguments, cwd=tmp_path, env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {
        line.split("|")[-1].strip().split(".")[0] for line in said.splitlines() if "import time" in line
    }
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "pandas", "pyarrow", "numba", "dask", "matplotlib", "snakemake"}
