"""Only what we can show that we wrote, unchanged, is ever removed or replaced."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from runs import command, in_process

from defpipe import InputError
from defpipe._results import history

OURS = [
    *("report.html", "results.parquet", "top_hits.tsv", "manifest.json", "changes.tsv", "network.parquet"),
    *("figures/1-y-qq.pdf", "figures/mine.pdf", "all_pairs/part-00001.parquet", "current/results.parquet"),
    *("history/2019/manifest.json", "history/0001/results.parquet", "history/0002/notes.txt", "history/0003"),
    *(
        "work/store/notes.txt",
        "work/receipts/bill.json",
        "work/staging/mine/draft.txt",
        "work/runs/mine/plan.pickle",
        "work/logs/shard-0.log",
    ),
    *(
        "work/plan.pickle",
        "work/schedule.json",
        "work/matrix.npy",
        "work/run.lock",
        "work/example/samples.csv",
    ),
    *("current", "figures", "top_hits.tsv/inside.txt", "curves.parquet/inside.txt", "work"),
]


def keys_of(project, **more):
    files = {"matrix": project.folder / "matrix.tsv", "samples": project.folder / "sheet.csv"}
    return files | {"responses": ["y"], "keep": 0} | more


@pytest.mark.parametrize("seed", range(12))
def test_every_foreign_byte_survives(fresh, seed, capsys):
    rng, output, planted = np.random.default_rng(seed), fresh.output, set()
    for step in range(4):
        # Besides our usual names, any file that a run has made may be edited, and any folder added to.
        made = [path for path in sorted(output.rglob("*")) if path.suffix not in (".log", ".sha256")]
        made = [path / "added.txt" if path.is_dir() else path for path in made if path.name != ".defpipe"]
        for path in rng.choice([*(output / name for name in OURS), *made], 10 if step or seed % 3 else 0):
            try:
                if not (path.is_file() and path.read_bytes() in planted):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(content := b"mine " + rng.bytes(16))
                    planted.add(content)
            except OSError:  # a file stands where it wants a folder, or the reverse
                continue
        if step == 2 and seed % 2:
            shutil.copytree(
                output, output := fresh.folder / "copied without links", ignore_dangling_symlinks=True
            )
        network = {"network": True, "all_pairs": True} if step % 2 else {}
        in_process(keys_of(fresh, fdr=0.01 * (step + 1), **network), output)

        assert planted <= {path.read_bytes() for path in output.rglob("*") if path.is_file()}
        folder, manifest = history.latest(output)
        assert manifest.configuration["fdr"] == 0.01 * (step + 1)
        assert all(history.is_whole(own, manifest) for own in (folder, output, output / "current"))
        assert len(history.runs(output)) == 1
    assert capsys.readouterr().out.count("was set aside") > 0


def test_an_undisturbed_folder_gets_nothing_set_aside_and_keeps_nothing_stale(fresh, capsys):
    for more in ({"network": True, "all_pairs": True}, {"covariates": ["c0"]}, {"fdr": 0.2}):
        in_process(keys_of(fresh, **more), fresh.output)
    assert "set aside" not in capsys.readouterr().out
    expected = {
        *(name.partition("/")[0] for name in fresh.manifest["files"]),
        "manifest.json",
        "current",
        "history",
        "work",
    }
    assert {path.name for path in fresh.output.iterdir()} == expected
    assert [
        len(list(fresh.output.glob(own))) for own in ("history/*", "work/runs/*", "work/store/panel*.pickle")
    ] == [1] * 3


def test_an_input_under_a_result_s_name_is_refused(fresh):
    pd.DataFrame({"name": ["a"], "g1": [1]}).to_parquet(path := fresh.folder / "contrasts.parquet")
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"`contrasts` is .*where a result would be written"):
        in_process(keys_of(fresh, contrasts=path), fresh.folder)
    assert path.read_bytes() == before


def test_the_current_folder_as_output(fresh):
    for name in ("report.html", "work/store/mine.txt"):
        (fresh.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (fresh.folder / name).write_text(name)
    said = fresh.run("--output", ".", "--quiet")
    (moved,) = fresh.folder.glob("set-aside-*/report.html")
    assert (moved.read_text(), str(moved) in said) == ("report.html", True)
    assert [path.name for path in (fresh.folder / "work").rglob("*")] == ["store", "mine.txt"]


def test_published_files_are_ordinary_and_an_edit_does_not_reach_the_history(finished):
    links = [path for path in finished.output.rglob("*") if path.is_symlink()]
    assert links == [finished.output / "current"]
    (finished.output / "top_hits.tsv").write_text("edited")
    assert history.is_whole(*history.latest(finished.output))
    assert "top_hits.tsv is not as defpipe wrote it" in finished.run("--quiet")
    assert [path.read_text() for path in finished.output.glob("set-aside-*/*")] == ["edited"]


def state(folder):
    return {
        path: (path.lstat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")
    }


def test_looking_touches_nothing(finished):
    in_process(
        keys_of(finished, keep=5, shards=2, covariates=["c0"], fdr=0.2, signals=False), finished.output
    )
    (finished.output / "top_hits.tsv").write_text("edited")
    before = state(finished.output)
    for flag in ("--dag", "--summary", "--dry-run"):
        finished.snakemake(flag, "--config", "keep=0", "fdr=0.2")
    assert "aggregate" in finished.run("--fdr", 0.3, "--", "--dry-run")
    assert state(finished.output) == before


def test_looking_at_the_example_writes_nothing(tmp_path):
    assert "checkpoint plan" in command("run", "--", "-n", cwd=tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_snakemake_s_report_without_the_work_folder(finished):
    shutil.rmtree(finished.output / "work")
    before = state(finished.output)
    finished.snakemake("--report", "snakemake.html")
    page = Path(finished.folder, "snakemake.html").read_text()
    assert all(name in page for name in ("results.parquet", "top_hits.tsv", "1-y-qq.pdf"))
    assert state(finished.output) == before
